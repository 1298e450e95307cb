"""One patient's exams side by side: each site's change, and what speaks against comparing them."""

from itertools import pairwise
from typing import NamedTuple

from streamer.chest.zones import Zone
from streamer.report.change import Change, change
from streamer.report.subjects import Spot, Subject
from streamer.store.review import NOBODY

_DATE_IT = "To set a date, run `cracklescope exam --resume FOLDER --date YYYY-MM-DD`."


class Row(NamedTuple):
    """A site in every exam, and the step to the newest from the last one in which it was heard."""

    name: str
    spots: list[Spot]
    since: Subject | None = None
    change: Change | None = None
    no_change: str = "can't compare"  # why there is none


class Visits:
    def __init__(self, exams: list[Subject]) -> None:
        self.exams = sorted(exams, key=lambda exam: exam.dated.earliest)
        compared = len(exams) > 1
        spots = [spot for exam in reversed(self.exams) for spot in exam.spots]
        zones = [[spot.zone for spot in exam.spots] for exam in exams]
        self._crowded = {zone for own in zones for zone in own if own.count(zone) > 1}
        examined = {self._place(spot) for spot in spots if spot.result}
        places = dict.fromkeys(place for place in map(self._place, spots) if place in examined)
        self.rows = [self._row(place) for place in places] if compared else []
        self.cautions = self._cautions() if compared else []

    def _place(self, spot: Spot) -> Zone | str:
        """One zone is one site under any name, unless an exam tells two apart in it."""
        return spot.zone if spot.zone and spot.zone not in self._crowded else spot.name

    def _row(self, place: Zone | str) -> Row:
        found = [[s for s in exam.spots if self._place(s) == place] for exam in self.exams]
        name = next(own[0].name for own in reversed(found) if own)
        spots = [own[0] if own else Spot(name, missing="not examined") for own in found]
        earlier = [n for n, spot in enumerate(spots[:-1]) if spot.heard]
        if not (earlier and spots[-1].heard):
            return Row(name, spots)
        since, newest, before, after = (
            self.exams[earlier[-1]],
            self.exams[-1],
            spots[earlier[-1]],
            spots[-1],
        )
        if not since.dated.is_before(newest.dated):
            return Row(name, spots, no_change="order not known, so no direction")
        step = change(before.summary.counts, after.summary.counts)
        unlike = {
            "counted differently, so not comparable": before.counted_by != after.counted_by,
            "only one is corrected, so not comparable": before.corrected != after.corrected,
            "only one is simulated, so not comparable": before.simulated != after.simulated,
            "the names differ": len({since.patient, newest.patient} - {""}) > 1,
            "heard through another device": step.clear and since.device != newest.device,
            "a recording has a warning": step.clear and (before.altered or after.altered),
        }
        doubt = next((why for why, holds in unlike.items() if holds), step.doubt)
        return Row(name, spots, since, step._replace(doubt=doubt))

    def _cautions(self) -> list[str]:
        exams, cautions = self.exams, []
        if not all(one.dated.is_before(other.dated) for one, other in pairwise(exams)):
            cautions.append(f"The order of these exams can't be told from their dates. {_DATE_IT}")
        elif any(exam.dated.origin == "files" for exam in exams):
            cautions.append(f"The order of these exams rests on the times of files. {_DATE_IT}")
        if len({exam.patient for exam in exams}) > 1:
            cautions.append(
                "These exams carry different names. Check that they are of one patient."
            )
        if len({exam.simulated for exam in exams}) > 1:
            cautions.append("Some of these exams are of simulated sound, and some of real sound.")
        if len(devices := dict.fromkeys(exam.device for exam in exams if not exam.simulated)) > 1:
            cautions.append(
                f"These exams were heard through different devices ({'; '.join(devices)}). Another "
                "stethoscope can change the count."
            )
        if len({exam.corrected for exam in exams}) > 1:
            cautions.append(
                "Only some of these exams are corrected. Review the others too, or make the report "
                f"with --reviewer {NOBODY} to compare the detector's own counts."
            )
        return cautions + _unlike_detectors([s for exam in exams for s in exam.spots if s.result])


def _unlike_detectors(spots: list[Spot]) -> list[str]:
    counters = {spot.counted_by for spot in spots if spot.counted_by}
    if len(counters) < 2:
        return []
    same = len({counter.detector for counter in counters}) == 1
    caution = (
        f"These exams used different {'versions of the detector' if same else 'detectors'}, "
        "whose counts can't be compared."
    )
    if all(spot.has_sound for spot in spots):
        option = "--recount" if same else "--detector bedside"
        caution += f" Their sound was saved: make the report with {option} to count it all alike."
    return [caution]
