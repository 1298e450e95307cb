"""All that is known of what earlier releases saved. A document is upgraded here, once, as it is loaded.

An earlier detector's probabilities are on a scale of their own, and its user was told words that rest on
them. So its result keeps the rules of its version. Each class below says how one version differs from the
next. docs/development.md says what to add here when the detector changes.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from dsp.breaths.timing import by_phase
from dsp.events import Breath, Crackle, Kind, Timing, Wheeze
from streamer.findings.summary import (
    ENOUGH_BREATHS,
    ENOUGH_SECONDS,
    LONE_WHEEZE_SECONDS,
    WHEEZY_SHARE,
    Summary,
    Thresholds,
    Verdict,
    verdict_of,
)
from streamer.store.documents import checked

_FIRST_EXAM_FORMAT = "cracklescope-exam/1"


@dataclass(frozen=True)
class Rules:
    """What a version of the detector did, and how its breaths add up."""

    summary: type[Summary] = Summary
    seeks_wheezes: bool = True
    seeks_coughs: bool = True
    seeks_episodes: bool = True
    equalises: bool = True


class _Version5(Summary):
    thresholds = Thresholds(0.43, 0.6)

    @property
    def keeps_to_inspiration(self) -> bool:
        return False

    @property
    def coughs(self) -> int | None:
        return None

    @property
    def is_told_as_mixed(self) -> bool:
        return not self.kind and bool(self.fine + self.coarse)

    def _prevailing_kind(self) -> Kind | None:
        """The kind of two crackles in three."""
        crackles = Counter[Kind]({"fine": self.fine, "coarse": self.coarse})
        [(kind, most)] = crackles.most_common(1)
        return kind if most and 3 * most >= 2 * crackles.total() else None

    def _prevailing_timing(self) -> Timing | None:
        """The timing of most crackles, unless the counts by phase speak against it."""
        share = self.inspiratory_share
        for timing, _ in self._timings.most_common():
            if share is None or share == 0.5 or (timing == "expiratory") == (share < 0.5):
                return timing
        return None

    def _wheezing_recurs(self, seconds: float) -> bool:
        often = self.wheezy >= WHEEZY_SHARE * self.usable_breaths
        return often and (self.wheezy >= 2 or seconds >= LONE_WHEEZE_SECONDS)


class _Version4(_Version5):
    thresholds = Thresholds(0.42, 0.57)

    def _weight_of(self, breath: Breath) -> float:
        return 1

    def _add_wheeze(self, wheeze: Wheeze) -> None:
        self._tones[wheeze.kind] += wheeze.end - wheeze.start

    def _wheezing_recurs(self, seconds: float) -> bool:
        return self.wheezy >= self.usable_breaths / 3 and seconds >= 0.18 * self.usable_breaths

    @property
    def enough(self) -> bool:
        return (
            self.whole_breaths > 0
            and self.seconds >= ENOUGH_SECONDS
            and self.usable_breaths >= ENOUGH_BREATHS
        )

    @property
    def too_few(self) -> bool:
        return False


class _Version3(_Version4):
    thresholds = Thresholds(0.17, 0.25)

    def verdict_by(self, thresholds: Thresholds) -> Verdict | None:
        return verdict_of(self.crackling, self.median or 0, thresholds)


class _Version2(_Version3):
    thresholds = Thresholds(0.25, 0.6)

    def _wheezing_recurs(self, seconds: float) -> bool:
        return self.wheezy >= 2 or self.usable_breaths <= 2 * self.wheezy


_RULES = {5: Rules(_Version5, seeks_coughs=False, equalises=False)}
_RULES[4] = replace(_RULES[5], summary=_Version4, seeks_episodes=False)
_RULES[3] = replace(_RULES[4], summary=_Version3)
_RULES[2] = replace(_RULES[3], summary=_Version2)
_RULES[1] = replace(_RULES[2], seeks_wheezes=False)


def rules_of(detector_version: int) -> Rules:
    return _RULES.get(detector_version, Rules())


def upgrade_result(document: dict[str, Any]) -> dict[str, Any]:
    one_spot = {"start": 0, "end": document.get("duration")}
    return {"detector_version": 1, "version": None, "spots": [one_spot]} | document


def upgrade_breaths(breaths: list[Breath], crackles: list[Crackle]) -> list[Breath]:
    """The first versions saved each crackle's phase, but not each breath's counts by phase."""
    by_breath = defaultdict(list)
    for crackle in crackles:
        by_breath[crackle.breath].append(crackle)
    return [
        by_phase(breath, by_breath[number]) if breath.inspiratory is None else breath
        for number, breath in enumerate(breaths)
    ]


def upgrade_source(source: dict[str, Any], version: str | None) -> None:
    """The first releases told a simulated patient by the name alone."""
    if version is None and str(source.get("name")).startswith("simulated patient"):
        source["simulated"] = True


class _FirstExamSite(msgspec.Struct):
    site: str
    status: str
    take: str | None = None
    after_cough: str | None = None


class _FirstExam(msgspec.Struct):
    sites: list[_FirstExamSite]
    together: bool = False


def upgrade_exam(path: Path, document: dict[str, Any]) -> dict[str, Any]:
    """The first format named a recording for each site, and had no stretches."""
    if document.get("format") != _FIRST_EXAM_FORMAT:
        return document
    exam = checked(path, document, _FIRST_EXAM_FORMAT, _FirstExam)
    basis = "user" if exam.together else "first spot"
    stretches = [
        {"recording": recording, "site": site.site, "basis": basis, "after_cough": after_cough}
        for site in exam.sites
        if site.status == "done" and site.take
        for recording, after_cough in ((site.take, False), (site.after_cough, True))
        if recording
    ]
    return document | {"stretches": stretches}
