"""The spots of one recording, and what each listener said of each."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from streamer.analysis.files import saved_result
from streamer.lab.cache import Cache
from streamer.lab.data.analyses import Track, analysis_of
from streamer.store.exam import Exam
from streamer.store.excerpt import Span, span_of
from streamer.store.method import Method
from streamer.store.recording import exam_of, is_recording, layout_in
from streamer.store.result import Result
from streamer.store.reviews.folder import Sound, saved_reviews
from streamer.store.reviews.listener import EXAMINER, Opinion, on_part, with_second_looks
from streamer.store.reviews.review import Review, same_name
from streamer.store.reviews.sheet import SheetRow
from streamer.words.text import counted


class Said(NamedTuple):
    """One listener's verdict."""

    crackles: bool
    blind: bool | None  # None if that is not known
    source: Literal["review", "exam", "sheet", "majority"]


class Part(NamedTuple):
    """The part of its recording that a spot takes up."""

    span: Span | None = None  # in seconds; None for all of it
    number: int | None = None  # counted from 1; None if it is the only one
    site: str | None = None


WHOLE = Part()
_ALL_TIME = 0, math.inf
ByListener = dict[str, Said]


class _Claim(NamedTuple):
    """A verdict that is yet to be checked against its listener's others."""

    part: Part
    listener: str
    said: Said
    where: str  # for a message


def verdicts_on(
    sound: Path, rows: list[SheetRow], cache: Path | None, problems: list[str]
) -> Iterator[tuple[Track, Part, ByListener]]:
    """`rows` are a sheet's rows on this recording. What can't be used is added to `problems`."""
    opinions = with_second_looks(sound, problems)
    reviews = saved_reviews(Sound(sound), [])
    rows_by_channel = defaultdict(list)
    for row in rows:
        if row.verdicts:
            rows_by_channel[row.channel].append(row)
    numbers = {opinion.channel for opinion in opinions} | set(rows_by_channel)
    for number in sorted(numbers, key=lambda number: number or 0):
        its_reviews = [review for review in reviews if review.channel == number]
        its_opinions = [opinion for opinion in opinions if opinion.channel == number]
        layout = layout_in(its_reviews[-1].detected.source if its_reviews else {})
        track = Track(sound, number, layout)
        channel = _Channel(track, its_opinions, its_reviews, rows_by_channel[number], problems)
        for part, verdicts in channel.verdicts(cache).items():
            yield track, part, verdicts


@dataclass
class _Channel:
    """All that was said of one channel."""

    track: Track
    opinions: list[Opinion]
    reviews: list[Review]
    rows: list[SheetRow]
    problems: list[str]

    @property
    def sound(self) -> Path:
        return self.track.path

    def verdicts(self, cache: Path | None) -> dict[Part, ByListener]:
        exam = exam_of(self.sound)
        result = self._result_that_was_heard(cache)
        parts = _sites(exam, self.sound.name, result) if exam and result else _spots(result)
        if not exam:  # in which a spot that was redone is meant to be left out
            self._name_stray_opinions(parts)
        verdicts = self._without_contradictions([*self._by_ear(parts), *self._by_sheet(parts)])
        if WHOLE in verdicts and len(parts) > 1:
            if not exam:
                return {WHOLE: self._of_the_whole(verdicts, parts)}
            for listener in verdicts.pop(WHOLE):
                self.problems.append(
                    f"The verdict of {listener} on {self.sound} is not used, since that holds several "
                    "sites. Give one for each spot."
                )
        return {part: verdicts[part] for part in parts if part in verdicts}

    def _result_that_was_heard(self, cache: Path | None) -> Result | None:
        """The result whose spots were judged, whichever method is scored on them later."""
        if self.reviews:
            return self.reviews[-1].detected
        if is_recording(self.sound):
            return saved_result(self.sound)
        if any(row.spot for row in self.rows):
            return analysis_of(self.track, Method(), Cache(cache) if cache else None)
        return None

    def _by_ear(self, parts: list[Part]) -> Iterator[_Claim]:
        is_all = len(parts) == 1
        by_part = {
            part: on_part(self.opinions, part.span or _ALL_TIME, is_all)
            for part in parts
            if part.span or is_all
        }
        if not is_all:
            anywhere = on_part(self.opinions, _ALL_TIME, is_all=True)
            by_part[WHOLE] = [
                opinion for opinion in anywhere if not opinion.span and opinion.at is None
            ]
        for part, opinions in by_part.items():
            for opinion in opinions:
                said = _said(opinion)
                yield _Claim(part, opinion.listener, said, f"the {said.source}")

    def _name_stray_opinions(self, parts: list[Part]) -> None:
        for opinion in self.opinions:
            has_a_part = any(opinion.lies_in(*(part.span or _ALL_TIME)) for part in parts)
            if opinion.span and opinion.crackles is not None and not has_a_part:
                self.problems.append(
                    f"A verdict of {opinion.listener} on {self.sound} is not used, since another "
                    "review divides that recording into other spots."
                )

    def _by_sheet(self, parts: list[Part]) -> Iterator[_Claim]:
        for row in self.rows:
            if (row.spot or 0) > len(parts):
                self.problems.append(
                    f"Line {row.line} of the sheet is not used: it names spot {row.spot}, and "
                    f"{self.sound} has {counted(len(parts), 'spot')}."
                )
                continue
            part = parts[(row.spot or 1) - 1] if row.spot or len(parts) == 1 else WHOLE
            for listener, crackles in row.verdicts.items():
                said = Said(crackles, row.blind, "sheet")
                yield _Claim(part, listener, said, f"line {row.line} of the sheet")

    def _without_contradictions(self, claims: list[_Claim]) -> dict[Part, ByListener]:
        repeats = defaultdict(list)
        for claim in claims:
            repeats[claim.part, claim.listener.casefold()].append(claim)
        verdicts: dict[Part, ByListener] = defaultdict(dict)
        for first, *others in repeats.values():
            against = [claim for claim in others if claim.said.crackles != first.said.crackles]
            if against:
                self.problems.append(
                    f"The verdicts on {self.sound} in {first.where} and in {against[0].where} "
                    "contradict each other, so neither is used. Keep one, or name their listeners."
                )
            else:
                verdicts[first.part][first.listener] = first.said
        return dict(verdicts)

    def _of_the_whole(self, verdicts: dict[Part, ByListener], parts: list[Part]) -> ByListener:
        """Someone judged the recording as a whole, so it is one spot for all, and is counted once.

        Whoever heard crackles at any of its spots heard crackles in it.
        """
        whole = dict(verdicts[WHOLE])
        at_spots = defaultdict(list)
        for part in parts:
            for listener, said in verdicts.get(part, {}).items():
                at_spots[listener].append(said)
        for listener, heard in at_spots.items():
            if any(same_name(listener, other) for other in whole):
                continue
            if len(heard) == len(parts) or any(said.crackles for said in heard):
                whole[listener] = max(heard, key=lambda said: said.crackles)
            else:
                self.problems.append(
                    f"The verdicts of {listener} on {self.sound} are not used, since it is scored as "
                    "a whole, and they are of only some of its spots. Judge the others too."
                )
        return whole


def _said(opinion: Opinion) -> Said:
    if opinion.blind is None and same_name(opinion.listener, EXAMINER):
        return Said(bool(opinion.crackles), False, "exam")  # with the monitor's screen in view
    return Said(bool(opinion.crackles), opinion.blind, "review")


def _spots(result: Result | None) -> list[Part]:
    if result is None or len(result.spots) < 2:
        return [WHOLE]
    return [
        Part((spot.start, spot.end or result.duration), number)
        for number, spot in enumerate(result.spots, 1)
    ]


def _sites(exam: Exam, recording: str, result: Result) -> list[Part]:
    """In an exam, the spots are the stretches that have a site."""
    stretches = [stretch for stretch in exam.parts_of(recording) if stretch.site]
    parts = []
    for number, stretch in enumerate(stretches, 1):
        span = span_of(stretch, result)
        parts.append(
            Part(
                None if span == (0, result.duration) else span,
                number if len(stretches) > 1 else None,
                exam.sure_site(stretch),
            )
        )
    return parts
