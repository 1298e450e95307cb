"""What speaks against comparing a patient's exams."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from streamer.chest.sites import spoken
from streamer.report.comparison import Row
from streamer.report.site import Site
from streamer.report.study import Study
from streamer.report.visits import precedes
from streamer.store.reviews.review import NOBODY

_DATE_IT = "To set a date, run `cracklescope exam --resume FOLDER --date YYYY-MM-DD`."


class Caution(NamedTuple):
    words: str
    remedy: str = ""  # in terms of the command line

    def __str__(self) -> str:
        return f"{self.words} {self.remedy}".strip()


def cautions_of(exams: list[Study], rows: list[Row]) -> Iterator[Caution]:
    """`rows` are those of every comparison among them."""
    if not all(precedes(one.exam, other.exam) for one, other in pairwise(exams)):
        yield Caution("The order of these exams can't be told from their dates.", _DATE_IT)
    elif any(exam.dated.origin == "files" for exam in exams):
        yield Caution("The order of these exams rests on the times of files.", _DATE_IT)
    if len({exam.simulated for exam in exams}) > 1:
        yield Caution("Some of these exams are of simulated sound, and some of real sound.")
    if unlike := [row for row in rows if row.devices[0] != row.devices[1]]:
        names = dict.fromkeys(spoken(row.name) for row in unlike)
        where = "" if len(unlike) == len(rows) else f" at {', '.join(names)}"
        devices = dict.fromkeys(device for row in unlike for device in row.devices)
        yield Caution(
            f"These exams were heard through different devices{where}, which can change the count.",
            f"They are: {'; '.join(devices)}.",
        )
    if len({exam.corrected for exam in exams}) > 1:
        yield Caution(
            "Only some of these exams are corrected, so a change is given only if it holds "
            "without the corrections too.",
            f"Review the others too, or make the report with --reviewer {NOBODY}.",
        )
    yield from _unlike_detectors([site for exam in exams for site in exam.sites if site.result])


def _unlike_detectors(sites: list[Site]) -> list[Caution]:
    setups = {site.detector_setup for site in sites if site.detector_setup}
    if len(setups) < 2:
        return []
    what, option = "calibrations", "--recount, or with one --calibration,"
    if len({setup.detector for setup in setups}) > 1:
        what, option = "detectors", "--detector bedside"
    elif len({setup.weights for setup in setups}) > 1:
        what, option = "weights", "one --weights, or with --detector bedside,"
    elif len({setup._replace(shift=0) for setup in setups}) > 1:
        what, option = "versions of the detector", "--recount"
    remedy = f"Their sound was saved: make the report with {option} to count it all alike."
    words = f"These exams used different {what}, whose counts can't be compared."
    return [Caution(words, remedy if all(site.has_sound for site in sites) else "")]
