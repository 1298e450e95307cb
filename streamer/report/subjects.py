"""What a report is about: exams and single recordings, brought to one shape."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from streamer.analysis import analyze_file, saved_result
from streamer.store.exam import is_exam, open_exam
from streamer.store.method import Method
from streamer.store.recording import is_recording, open_sound
from streamer.store.result import RESULT_NAME, Result, summarise
from streamer.store.sites import SITES, is_for_site
from streamer.words.summary import Summary


class Counter(NamedTuple):
    detector: str
    version: int
    parameters: str


@dataclass
class Spot:
    """One place that was listened to, or that was meant to be."""

    name: str
    path: Path | None = None
    result: Result | None = None
    missing: str = ""  # why there is no result

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.result) if self.result else Summary()

    @property
    def counted_by(self) -> Counter | None:
        if not (result := self.result):
            return None
        parameters = sorted(dict(result.settings.get("parameters") or {}).items())
        return Counter(result.detector, result.detector_version, repr(parameters))

    @property
    def has_sound(self) -> bool:
        return self.path is not None and (self.path.is_file() or is_recording(self.path))

    @property
    def heard(self) -> bool:
        return self.summary.enough


@dataclass
class Subject:
    title: str
    spots: list[Spot]
    when: datetime | None = None
    note: str = ""
    is_exam: bool = False


def read_subject(path: Path, method: Method | None, recount: bool) -> Subject:
    """Saved results are used as they are, unless another `method` or a recount is asked for."""

    def result_of(sound: Path) -> Result:
        saved = is_recording(sound) or (sound / RESULT_NAME).is_file()  # its sound may be deleted
        if saved and not (is_recording(sound) and (method or recount)):
            return saved_result(sound)
        return analyze_file(open_sound(sound), method)

    if not is_exam(path):
        result = result_of(path)
        fits = [name for name in SITES if is_for_site(path, name)]
        site = result.source.get("site") or (fits[0] if len(fits) == 1 else "recording")
        return Subject(path.resolve().name, [Spot(str(site), path, result)])
    exam, spots = open_exam(path), []
    for visit in exam.visits:
        if take := exam.counted_take(visit):
            spots.append(Spot(visit.site, take, result_of(take)))
        else:
            spots.append(
                Spot(visit.site, missing="skipped" if visit.status == "skipped" else "not examined")
            )
    return Subject(
        exam.name or "Chest exam", spots, datetime.fromisoformat(exam.started), exam.note, True
    )
