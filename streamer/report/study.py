"""What a report is about. A study is one exam or one recording, as a list of sites."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

from dsp.events import Spot
from streamer.chest.reader import zone_of
from streamer.chest.zones import Zone
from streamer.findings.summary import Summary, Verdict
from streamer.findings.trend import Trend
from streamer.store.dates import RecordingDate
from streamer.store.exam import Exam
from streamer.store.excerpt import Span, excerpt
from streamer.store.result import Result, began_at, own_parts, summarise
from streamer.store.reviews.listener import Opinion, on_part
from streamer.words.changes import after_a_cough
from streamer.words.summary import Wording

NOT_EXAMINED = "not examined"
SKIPPED = "skipped"
IN_DOUBT = "in doubt"

ByEar = Literal["crackles", "clear", "disputed"]
Finding = ByEar | Verdict | Literal["counted"]
Stage = Literal["before", "after"]  # treatment
Placed = TypeVar("Placed", "Site", "Place")

# "Day 2 after surgery" and "post-op" tell of the stay, and not of that day's treatment.
_STAGE = re.compile(
    r"\b(?:(before|pre)|after|post)\b(?!\W*(?:op\b|operati|surg|admi|discharge))", re.IGNORECASE
)


class Clip(NamedTuple):
    """Where some of a site's sound lies."""

    path: Path
    start: float
    end: float


@dataclass
class Site:
    """One place that was listened to, or that was meant to be."""

    name: str
    path: Path | None = None
    result: Result | None = None
    missing: str = ""  # why there is no result
    opinions: Sequence[Opinion] = ()  # the listeners' own verdicts
    altered: bool = False  # its sound has a warning
    spot: Spot | None = None  # which it is, if its recording has several
    after_cough: "Site | None" = None
    uncorrected: Result | None = None
    problems: Sequence[str] = ()  # files of it that can't be read
    has_sound: bool = False
    clips: Sequence[Clip] = ()  # its result is of these, one after the other
    every_opinion: Sequence[Opinion] = ()  # on its recording, and on any spot of that

    @property
    def zone(self) -> Zone | None:
        return zone_of(self.name)

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.result) if self.result else Summary()

    @cached_property
    def detected(self) -> Summary:
        """The summary before any corrections."""
        return summarise(self.uncorrected) if self.uncorrected else self.summary

    def part(self, span: Span, is_all: bool = False) -> "Site":
        """A span of a whole recording. A verdict on the whole holds only for a part that `is_all` of it."""
        assert self.path is not None
        return replace(
            self,
            result=self.result and excerpt(self.result, *span),
            uncorrected=self.uncorrected and excerpt(self.uncorrected, *span),
            opinions=on_part(self.every_opinion, span, is_all),
            clips=[Clip(self.path, *span)],
        )

    def at(self, spot: Spot, name: str) -> "Site":
        """One spot of it alone."""
        return replace(self.part((spot.start, spot.end or spot.start)), name=name, spot=spot)

    def with_cough(self, after: "Site") -> "Site":
        return replace(self, after_cough=replace(after, name=f"{after.name}-after-cough"))

    @property
    def cough_words(self) -> str:
        """What the monitor says a cough did. Never "cleared" against a listener who still heard crackles."""
        if not (after := self.after_cough):
            return ""
        is_disputed = after.by_ear in ("crackles", "disputed") or self.by_ear == "clear"
        return after_a_cough(self.summary, after.summary, may_clear=not is_disputed)

    @property
    def words(self) -> Wording:
        return Wording(self.summary)

    @property
    def method(self) -> dict[str, object]:
        """What two counts must share to be compared, each under its name in a sentence."""
        assert self.result is not None
        result, settings = self.result, self.result.settings
        return {
            "detectors": (result.detector, (settings.get("own_detector") or {}).get("digest")),
            "weights": result.weights and result.weights["digest"],
            "versions of the detector": (result.detector_version, settings.get("parameters") or {}),
            "calibrations": result.calibration["shift"] if result.calibration else 0,
        }

    @property
    def corrected(self) -> bool:
        return bool(self.result and self.result.corrected)

    @property
    def unmarked(self) -> bool:
        """Whether it lacks a figure only because its blind review has not come far enough."""
        how = self.result and self.result.corrected
        return bool(how and how["blind"] and not how["finished"] and not self.heard)

    @property
    def simulated(self) -> bool:
        return bool(self.result and self.result.simulated)

    @property
    def heard(self) -> bool:
        return self.summary.enough

    @property
    def no_reading(self) -> str:
        """Why it has no figure, and what to do."""
        if self.unmarked:
            return "not yet marked"
        return self.missing or self.words.no_reading

    @property
    def by_ear(self) -> ByEar | None:
        return _by_ear(self.opinions)

    @property
    def finding(self) -> Finding | None:
        """A listener's verdict leads, and then the monitor's. A count is never made into a verdict."""
        if self.by_ear:
            return self.by_ear
        return (self.summary.verdict or "counted") if self.summary.enough else None


@dataclass(eq=False)
class Study:
    title: str
    sites: list[Site]
    exam: Exam | None = None
    # Of a long recording, whose sites are then its episodes if it has any.
    trend: Trend | None = None
    duration: float = 0
    began: datetime | None = None
    opinions: Sequence[Opinion] = ()  # of a whole recording that has several spots

    @property
    def dated(self) -> RecordingDate:
        assert self.exam is not None
        return self.exam.dated

    @property
    def date(self) -> str:
        """The date in words, also of a single recording."""
        if self.exam:
            return str(self.dated)
        if not (began := began_at(self.results[0].source)):
            return "date not known"
        return str(RecordingDate(began.isoformat(), began.isoformat(), "clock"))

    @property
    def own_parts(self) -> list[str]:
        """The user's own detectors, weights and calibrations that counted its sites."""
        return list(dict.fromkeys(part for result in self.results for part in own_parts(result)))

    @property
    def note(self) -> str:
        """The exam's note, on one line."""
        return " ".join(self.exam.note.split()) if self.exam else ""

    @property
    def stage(self) -> Stage | None:
        """Whether its note puts it before or after treatment."""
        if not (found := _STAGE.search(self.note)):
            return None
        return "before" if found[1] else "after"

    def is_on_the_day_of(self, other: "Study") -> bool:
        doubtful = self.dated.doubtful or other.dated.doubtful
        return not doubtful and self.dated.earliest.date() == other.dated.earliest.date()

    def precedes(self, other: "Study") -> bool:
        """False also where that can't be told. Notes tell it of two exams that have a day and no time."""
        by_notes = (self.stage, other.stage) == ("before", "after") and self.is_on_the_day_of(other)
        is_later = other.dated.is_before(self.dated)
        return self.dated.is_before(other.dated) or (by_notes and not is_later)

    @property
    def finished(self) -> bool:
        return not self.exam or self.exam.finished

    @property
    def results(self) -> list[Result]:
        return [site.result for site in self.sites if site.result]

    @property
    def every_site(self) -> list[Site]:
        """The sites, each followed by its recording after a cough."""
        return [part for site in self.sites for part in (site, site.after_cough) if part]

    @property
    def by_ear(self) -> ByEar | None:
        return _by_ear(self.opinions)

    @property
    def by_episode(self) -> bool:
        return bool(self.trend and self.trend.episodes)

    @property
    def problems(self) -> list[str]:
        return [problem for site in self.every_site for problem in site.problems]

    def device_at(self, site: Site) -> str:
        """Files don't say what recorded them, but another rate means another device or setting."""
        source = site.result.source if site.result else {}
        if self.exam and self.exam.source.get("kind") == "microphone":
            return str(source.get("name"))
        return f"a file at {source.get('sample_rate')} Hz"

    @property
    def simulated(self) -> bool:
        return any(site.simulated for site in self.sites)

    @property
    def corrected(self) -> bool:
        return any(site.corrected for site in self.sites)


class Place(NamedTuple):
    """One site in each of a patient's exams, whatever each calls it."""

    name: str  # as the newest exam has it
    zone: Zone | None
    sites: dict[Study, Site]

    def site_in(self, exam: Study) -> Site:
        return self.sites.get(exam) or Site(self.name, missing=NOT_EXAMINED)


def in_pairs(sites: Sequence[Placed]) -> list[list[Placed]]:
    """The left and the right site at one height go together. Any other stands alone."""
    groups: dict[object, list[Placed]] = {}
    zones = Counter(site.zone for site in sites)
    for site in sites:
        zone = site.zone
        height = (zone.level, zone.face) if zone and zone.side and zones[zone] == 1 else site.name
        groups.setdefault(height, []).append(site)
    return [sorted(group, key=lambda site: site.zone or ()) for group in groups.values()]


def _by_ear(opinions: Iterable[Opinion]) -> ByEar | None:
    """What the listeners' own verdicts add up to."""
    said = {bool(opinion.crackles) for opinion in opinions}
    if not said:
        return None
    if len(said) == 2:
        return "disputed"
    return "crackles" if said.pop() else "clear"
