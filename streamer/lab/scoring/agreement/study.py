"""The monitor's own word on each judged spot, beside what the listeners heard there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

from devices.errors import InputError
from streamer.findings.summary import Verdict
from streamer.lab.data.analyses import analysis_of
from streamer.lab.data.datasets import evenly
from streamer.lab.data.verdicts import MAJORITY, ByListener, JudgedSpot, Verdicts
from streamer.lab.executor import Executor
from streamer.lab.scoring.leakage import was_trained_on
from streamer.live.warmup import warm_up
from streamer.store.method import Method
from streamer.store.result import Result, summarise
from streamer.store.reviews.listener import Opinion
from streamer.store.reviews.review import same_name

Word = Verdict | Literal["can't hear"]
WORDS: tuple[Word, ...] = ("likely", "unsure", "unlikely", "can't hear")
CRACKLING_FROM = 2  # crackles a breath, for a detector that counts and gives no verdict


class Reading(NamedTuple):
    """What the monitor made of one spot."""

    spot: JudgedSpot
    word: Word
    median_crackles: float | None = None
    crackling: float | None = None
    simulated: bool = False
    trained_on: bool = False

    @property
    def is_by_count(self) -> bool:
        return self.word != "can't hear" and self.crackling is None


class Reference(NamedTuple):
    """What the monitor is held against: one listener's verdicts, or those of most."""

    name: str
    heard: list[tuple[Reading, Opinion]]


@dataclass(frozen=True)
class Selection:
    """Which of a folder's verdicts are wanted."""

    split: str | None = None
    listeners: Sequence[str] = ()  # all of them, if none is named
    limit: int | None = None  # of recordings

    def of(self, spots: list[JudgedSpot]) -> list[JudgedSpot]:
        known = sorted({name for spot in spots for name in spot.first_verdicts})
        for name in self.listeners:
            if known and not any(same_name(name, other) for other in known):
                raise InputError(f"{name} gave no verdicts here. Choose from {', '.join(known)}.")
        spots = [replace(spot, verdicts=self._wanted(spot)) for spot in spots]
        spots = [spot for spot in spots if spot.first_verdicts and self.split in (None, spot.split)]
        names = list(dict.fromkeys(spot.name for spot in spots))
        chosen = set(evenly(names, self.limit))
        return [spot for spot in spots if spot.name in chosen]

    def _wanted(self, spot: JudgedSpot) -> ByListener:
        return {
            name: said
            for name, said in spot.verdicts.items()
            if not self.listeners or any(same_name(name, wanted) for wanted in self.listeners)
        }


@dataclass(frozen=True)
class Study:
    method: Method
    readings: list[Reading]
    problems: list[str]  # why any verdicts could not be used
    split: str | None = None
    simulated_left_out: int = 0  # spots, which are never pooled with those of real patients

    @property
    def label(self) -> str:
        method = self.method
        parts = ["bedside" if method.detector == "bedside" else "", method.title]
        parts += [f"{name} {value:g}" for name, value in sorted(method.parameters.items())]
        return ", ".join(filter(None, parts))

    @property
    def spots(self) -> list[JudgedSpot]:
        return [reading.spot for reading in self.readings]

    @property
    def listeners(self) -> list[str]:
        """Second looks are of disputed spots alone, so figures of them would mean nothing."""
        names = {name for spot in self.spots for name in spot.first_verdicts}
        return sorted(names, key=str.casefold)

    @property
    def references(self) -> list[Reference]:
        """A listener whose verdicts are blind in part is followed by that part alone."""
        references = []
        judged = [(reading, reading.spot.with_majority) for reading in self.readings]
        for name in [*self.listeners, MAJORITY]:
            heard = [(reading, said[name]) for reading, said in judged if name in said]
            blind = [(reading, said) for reading, said in heard if said.blind]
            if heard:
                references.append(Reference(name, heard))
            if 0 < len(blind) < len(heard) and name != MAJORITY:
                references.append(Reference(f"{name}, blind only", blind))
        return references


def run_study(found: Verdicts, selection: Selection, method: Method, executor: Executor) -> Study:
    """A recording that can't be analysed is named among the problems, and left out."""
    executor.problems += found.problems
    spots = selection.of(found.spots)
    tracks = list(dict.fromkeys(spot.track for spot in spots))
    results = {}
    if tracks:
        analyse = partial(analysis_of, method=method, cache=executor.cache)
        warm_up(method)
        results = dict(executor.attempt("Analysing", analyse, tracks))
    readings = [
        reading_of(spot, results[spot.track])._replace(trained_on=was_trained_on(spot, method))
        for spot in spots
        if spot.track in results
    ]
    scored = [reading for reading in readings if not reading.simulated] or readings
    left_out = len(readings) - len(scored)
    return Study(method, scored, executor.problems.copy(), selection.split, left_out)


def reading_of(spot: JudgedSpot, result: Result) -> Reading:
    summary = summarise(result, *spot.span) if spot.span else summarise(result)
    if not summary.enough or summary.median is None:
        return Reading(spot, "can't hear", simulated=result.simulated)
    by_count: Word = "likely" if summary.median >= CRACKLING_FROM else "unlikely"
    word = summary.verdict or by_count
    return Reading(spot, word, summary.median, summary.crackling, result.simulated)
