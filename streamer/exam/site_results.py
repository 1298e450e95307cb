"""The readings of an exam's sites, from its saved results, and which of them are in doubt."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from devices.errors import InputError
from streamer.analysis.files import saved_result
from streamer.findings.summary import Summary
from streamer.store.exam import Exam, Stretch
from streamer.store.excerpt import excerpt, joined, span_of
from streamer.store.recording import ByEar, add_verdicts
from streamer.store.result import Result, summarise
from streamer.store.reviews.listener import EXAMINER, Opinion, merged, now, on_part, opinions_of
from streamer.store.reviews.review import same_name

_TWO_SITES = 1.7  # a stretch that is so much longer than the others may hold two
_LONG_ALONE = 20  # seconds, where there is no other to go by
_CERTAIN_BASES = ("user", "first spot")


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

    def read(self, recording: str) -> list[str]:
        """Reads a recording that is whole on disk, and returns any warnings. Raises InputError."""
        folder = self._exam.folder / recording
        if not folder.is_dir():
            raise InputError(f"{folder} is no longer there.")
        self._results[recording] = saved_result(folder)
        warnings: list[str] = []
        self._opinions[recording] = opinions_of(folder, warnings)
        return warnings

    def has(self, stretch: Stretch) -> bool:
        return stretch.recording in self._results

    def span(self, stretch: Stretch) -> tuple[float, float]:
        return span_of(stretch, self._results[stretch.recording])

    def seconds(self, stretch: Stretch) -> float:
        """0 while it is being heard."""
        start, end = self.span(stretch) if self.has(stretch) else (0, 0)
        return end - start

    def of(self, stretches: Sequence[Stretch]) -> SiteResult | None:
        stretches = [stretch for stretch in stretches if self.has(stretch)]
        key = tuple((stretch.recording, stretch.start, stretch.end) for stretch in stretches)
        if stretches and key not in self._joined:
            parts = [
                excerpt(self._results[stretch.recording], *self.span(stretch))
                for stretch in stretches
            ]
            said = merged(
                opinion
                for stretch in stretches
                for opinion in on_part(
                    self._opinions[stretch.recording], self.span(stretch), stretch.is_whole
                )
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

    def doubtful_sites(self, is_over: bool) -> set[str]:
        """A slip moves every later spot to another site, so the doubt runs from the first slip on.

        A missed move shows only when the exam `is_over`, by the sites that are then left.
        """
        exam, long = self._exam, self.overlong_sites()
        walk = [stretch for stretch in exam.stretches if not stretch.after_cough]
        is_full = all(exam.take(site.name) for site in exam.sites if site.status != "skipped")
        slips = [n for n, stretch in enumerate(walk) if stretch.basis == "doubtful move"]
        if any(stretch.basis == "spare" for stretch in walk):  # any move may have been false
            slips += [n + 1 for n, stretch in enumerate(walk) if stretch.site]
        if is_over and not is_full:
            slips += [n for n, stretch in enumerate(walk) if stretch.basis == "too short"]
            slips += [n for n, stretch in enumerate(walk) if stretch.site in long]
        later = walk[min(slips, default=len(walk)) :]
        doubts = {part.site for part in later if part.site and part.basis not in _CERTAIN_BASES}
        # After a missed move the screen asks for the next site, which is then heard a second time.
        was_prompted = exam.source.get("kind") != "walk"
        has_a_usual_length = len({stretch.site for stretch in walk if stretch.site}) > 2
        return doubts.union(long) if is_full and was_prompted and has_a_usual_length else doubts

    def overlong_sites(self) -> list[str]:
        """The sites that have a stretch which may run on into the next site."""
        walk = [part for part in self._exam.stretches if part.site and not part.after_cough]
        lengths = {stretch: self.seconds(stretch) for stretch in walk}
        long = []
        for stretch, length in lengths.items():
            others = [
                lengths[other] for other in walk if other.site != stretch.site and lengths[other]
            ]
            limit = _TWO_SITES * statistics.median(others) if others else _LONG_ALONE
            if stretch.site and length > limit and stretch.basis not in _CERTAIN_BASES:
                long.append(stretch.site)
        return long
