"""The spots of one recording, and what each listener said of each."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from devices.errors import InputError
from streamer.analysis import saved_result
from streamer.lab.cache import Cache
from streamer.lab.data.analyses import Track, analysis_of
from streamer.lab.data.sheet import SheetRow
from streamer.store.exam import Exam, is_exam, open_exam
from streamer.store.excerpt import Span, span_of
from streamer.store.method import Method
from streamer.store.recording import is_recording, layout_in, open_sound
from streamer.store.result import Result
from streamer.store.reviews.listener import EXAMINER, Opinion, is_second_look, on_part, opinions_of
from streamer.store.reviews.review import Review, same_name
from streamer.store.reviews.safeguards import Sound, saved_reviews
from streamer.words.text import counted


class Said(NamedTuple):
    """One listener's verdict."""

    crackles: bool
    blind: bool | None  # None if that is not known
    source: Literal["review", "exam", "sheet"]


class Place(NamedTuple):
    """Where a spot lies in its recording."""

    span: Span | None = None  # in seconds; None for all of it
    number: int | None = None  # counted from 1; None if it is the only one
    site: str | None = None


WHOLE = Place()
ByListener = dict[str, Said]


class _Given(NamedTuple):
    place: Place
    listener: str
    said: Said
    where: str  # for a message


def exam_of(sound: Path) -> Exam | None:
    folder = sound.absolute().parent
    return open_exam(folder) if is_recording(sound) and is_exam(folder) else None


def verdicts_on(
    sound: Path, rows: list[SheetRow], cache: Path | None, problems: list[str]
) -> Iterator[tuple[Track, Place, ByListener]]:
    """`rows` are a sheet's rows on this recording. What can't be used is added to `problems`."""
    opinions, reviews = opinions_of(sound, problems), saved_reviews(Sound(sound), [])
    rows_by_channel = defaultdict(list)
    for row in (row for row in rows if row.verdicts):
        try:
            rows_by_channel[_channel_meant(sound, row)].append(row)
        except InputError as error:
            problems.append(f"Line {row.line} of the sheet is not used: {error}")
    channels = {own.channel for own in opinions} | set(rows_by_channel)
    for channel in sorted(channels, key=lambda own: own or 0):
        listening = _Listening(
            sound,
            channel,
            [own for own in opinions if own.channel == channel],
            [own for own in reviews if own.channel == channel],
            rows_by_channel[channel],
            problems,
        )
        for place, verdicts in listening.verdicts(cache).items():
            yield listening.track, place, verdicts


def _channel_meant(sound: Path, row: SheetRow) -> int | None:
    """A row that names none is of the channel that the monitor would take."""
    if is_recording(sound):
        return None
    file = open_sound(sound, row.channel)
    return file.channel if file.channels > 1 else None


@dataclass
class _Listening:
    """All that was said of one channel."""

    sound: Path
    channel: int | None
    opinions: list[Opinion]
    reviews: list[Review]
    rows: list[SheetRow]
    problems: list[str]

    @property
    def track(self) -> Track:
        source = self.reviews[-1].detected.source if self.reviews else {}
        return Track(self.sound, self.channel, layout_in(source))

    def verdicts(self, cache: Path | None) -> dict[Place, ByListener]:
        exam, result = exam_of(self.sound), self._result_that_was_heard(cache)
        places = _sites(exam, self.sound.name, result) if exam and result else _spots(result)
        given = [*self._by_ear(places, exam is not None), *self._by_sheet(places)]
        verdicts = self._without_contradictions(given)
        if WHOLE not in verdicts or len(places) < 2:
            return {place: verdicts[place] for place in places if place in verdicts}
        if not exam:
            return {WHOLE: self._of_the_whole(verdicts, places)}
        self.problems += [
            f"The verdict of {listener} on {self.sound} is not used, since that holds several sites. "
            "Give one for each spot."
            for listener in verdicts.pop(WHOLE)
        ]
        return {place: verdicts[place] for place in places if place in verdicts}

    def _result_that_was_heard(self, cache: Path | None) -> Result | None:
        """Its spots are the ones that were judged, whichever method is scored on them later."""
        if self.reviews:
            return self.reviews[-1].detected
        if is_recording(self.sound):
            return saved_result(self.sound)
        if any(row.spot for row in self.rows):
            return analysis_of(self.track, Method(), Cache(cache) if cache else None)
        return None

    def _by_ear(self, places: list[Place], in_exam: bool) -> Iterator[_Given]:
        on_all = on_part(self.opinions, (0, math.inf), is_all=True)
        if len(places) == 1 and not places[0].span:
            standing = {places[0]: on_all}
        else:
            is_all = len(places) == 1
            standing = {own: on_part(self.opinions, own.span, is_all) for own in places if own.span}
            if not is_all:
                standing[WHOLE] = [own for own in on_all if not own.span and own.at is None]
        for place, opinions in standing.items():
            for opinion in opinions:
                said = self._said(opinion)
                yield _Given(place, opinion.listener, said, f"the {said.source}")
        if not in_exam:  # where a spot that was redone is meant to be left out
            self._name_the_stray(places)

    def _name_the_stray(self, places: list[Place]) -> None:
        for own in (own for own in self.opinions if own.span and own.crackles is not None):
            if not any(own.lies_in(*(place.span or (0, math.inf))) for place in places):
                self.problems.append(
                    f"A verdict of {own.listener} on {self.sound} is not used, since another review "
                    "divides that recording into other spots."
                )

    def _said(self, opinion: Opinion) -> Said:
        crackles = bool(opinion.crackles)
        for review in self.reviews:
            saved = [verdict.saved for verdict in review.verdicts.values()]
            if same_name(review.reviewer, opinion.listener) and opinion.saved in saved:
                blind = review.blind and not is_second_look(review.reviewer)
                return Said(crackles, blind, "review")
        if same_name(opinion.listener, EXAMINER):  # who has the monitor's screen in view
            return Said(crackles, False, "exam")
        return Said(crackles, None, "review")

    def _by_sheet(self, places: list[Place]) -> Iterator[_Given]:
        for row in self.rows:
            if (row.spot or 0) > len(places):
                self.problems.append(
                    f"Line {row.line} of the sheet is not used: it names spot {row.spot}, and "
                    f"{self.sound} has {counted(len(places), 'spot')}."
                )
                continue
            place = places[(row.spot or 1) - 1] if row.spot or len(places) == 1 else WHOLE
            for listener, crackles in row.verdicts.items():
                said = Said(crackles, row.blind, "sheet")
                yield _Given(place, listener, said, f"line {row.line} of the sheet")

    def _without_contradictions(self, given: list[_Given]) -> dict[Place, ByListener]:
        repeats = defaultdict(list)
        for own in given:
            repeats[own.place, own.listener.casefold()].append(own)
        verdicts: dict[Place, ByListener] = defaultdict(dict)
        for first, *others in repeats.values():
            against = [own for own in others if own.said.crackles != first.said.crackles]
            if against:
                self.problems.append(
                    f"The verdicts on {self.sound} in {first.where} and in {against[0].where} "
                    "contradict each other, so neither is used. Keep one, or name their listeners."
                )
            else:
                verdicts[first.place][first.listener] = first.said
        return dict(verdicts)

    def _of_the_whole(self, verdicts: dict[Place, ByListener], places: list[Place]) -> ByListener:
        """Someone judged the recording as a whole, so it is one spot for all, and is counted once.

        Whoever heard crackles at any of its spots heard crackles in it.
        """
        whole = dict(verdicts[WHOLE])
        at_spots = defaultdict(list)
        for place in places:
            for listener, said in verdicts.get(place, {}).items():
                at_spots[listener].append(said)
        for listener, heard in at_spots.items():
            if any(same_name(listener, other) for other in whole):
                continue
            if len(heard) == len(places) or any(own.crackles for own in heard):
                whole[listener] = max(heard, key=lambda own: own.crackles)
            else:
                self.problems.append(
                    f"The verdicts of {listener} on {self.sound} are not used, since it is scored as "
                    "a whole, and they are of only some of its spots. Judge the others too."
                )
        return whole


def _spots(result: Result | None) -> list[Place]:
    if result is None or len(result.spots) < 2:
        return [WHOLE]
    return [
        Place((spot.start, spot.end or result.duration), number)
        for number, spot in enumerate(result.spots, 1)
    ]


def _sites(exam: Exam, recording: str, result: Result) -> list[Place]:
    """In an exam, the spots are the stretches that have a site."""
    stretches = [own for own in exam.parts_of(recording) if own.site]
    places = []
    for number, stretch in enumerate(stretches, 1):
        span = span_of(stretch, result)
        places.append(
            Place(
                None if span == (0, result.duration) else span,
                number if len(stretches) > 1 else None,
                exam.sure_site(stretch),
            )
        )
    return places
