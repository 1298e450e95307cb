"""The readings of an exam's sites, from the results that its recordings were saved with."""

from collections.abc import Sequence
from typing import NamedTuple

from devices.errors import InputError
from streamer.analysis import saved_result
from streamer.findings.summary import Summary
from streamer.store.exam import Exam, Stretch
from streamer.store.excerpt import excerpt, joined, span_of
from streamer.store.recording import ByEar, add_verdicts
from streamer.store.result import Result, summarise
from streamer.store.reviews.listener import EXAMINER, Opinion, merged, now, on_part, opinions_of
from streamer.store.reviews.review import same_name


class SiteResult(NamedTuple):
    result: Result  # of its stretches, one after the other
    summary: Summary
    opinion: bool | None  # the examiner's own: whether it crackles


class SiteResults:
    def __init__(self, exam: Exam) -> None:
        self._exam = exam
        self._results: dict[str, Result] = {}
        self._opinions: dict[str, list[Opinion]] = {}
        self._joined: dict[tuple[tuple[str, float, float | None], ...], SiteResult] = {}

    def read(self, recording: str, warnings: list[str]) -> None:
        """Once it is whole on disk. Raises InputError."""
        folder = self._exam.folder / recording
        if not folder.is_dir():
            raise InputError(f"{folder} is no longer there.")
        self._results[recording] = saved_result(folder)
        self._opinions[recording] = opinions_of(folder, warnings)

    def has(self, stretch: Stretch) -> bool:
        return stretch.recording in self._results

    def span(self, stretch: Stretch) -> tuple[float, float]:
        return span_of(stretch, self._results[stretch.recording])

    def seconds(self, stretch: Stretch) -> float:
        """0 while it is being heard."""
        start, end = self.span(stretch) if self.has(stretch) else (0, 0)
        return end - start

    def of(self, stretches: Sequence[Stretch]) -> SiteResult | None:
        stretches = [own for own in stretches if self.has(own)]
        key = tuple((own.recording, own.start, own.end) for own in stretches)
        if stretches and key not in self._joined:
            parts = [excerpt(self._results[own.recording], *self.span(own)) for own in stretches]
            said = merged(
                opinion
                for own in stretches
                for opinion in on_part(self._opinions[own.recording], self.span(own), own.is_whole)
                if same_name(opinion.listener, EXAMINER)
            )
            result = joined(parts)
            self._joined[key] = SiteResult(
                result, summarise(result), said[0].crackles if said else None
            )
        return self._joined.get(key)

    def save_opinion(self, stretch: Stretch, crackles: bool | None, at: float) -> None:
        """Saves the examiner's verdict, given `at` a moment of the stretch's recording."""
        folder = self._exam.folder / stretch.recording
        whole = stretch.is_whole or not self.has(stretch)
        verdict = ByEar(EXAMINER, crackles, now(), at, None if whole else self.span(stretch))
        add_verdicts(folder, [verdict])
        self._opinions[stretch.recording] = opinions_of(folder, [])
        self._joined.clear()
