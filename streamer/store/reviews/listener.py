"""Listeners' own verdicts: who said what of which spot. Every output takes them from here.

A verdict is kept in its listener's review or, if it came with the sound, in the recording's manifest. Earlier
releases kept each in a file of its own, which is still read.
"""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Literal

import msgspec

from devices.errors import InputError
from streamer.store.documents import local_time, read_document
from streamer.store.excerpt import Span
from streamer.store.recording import MANIFEST_NAME, read_manifest
from streamer.store.result import Result
from streamer.store.reviews.folder import SoundDigests, reviews_folder, saved_reviews, trusted
from streamer.store.reviews.review import same_name

OLD_FORMAT = "cracklescope-listener/1"
EXAMINER = "examiner"  # who gives one during an exam
_WITHIN = 0.8  # of a verdict's spot, which a part must hold to get the verdict

_SECOND_LOOK = " second look"
_KEPT_LETTERS = 28  # of the listener's name, so that the whole is short enough for a reviewer's


@dataclass(frozen=True)
class Opinion:
    """One listener's verdict. A bare `verdict` is the monitor's."""

    listener: str
    crackles: bool | None  # None if it was taken back
    saved: str = ""
    channel: int | None = None
    span: Span | None = None  # its spot, if it is not of the whole recording
    at: float | None = None  # if it is, the moment at which it was given, where that is known
    blind: bool | None = None  # None if that is not known
    source: Literal["review", "exam", "sheet", "majority"] = "review"

    @property
    def words(self) -> str:
        return "crackles" if self.crackles else "clear"

    @property
    def has_no_place(self) -> bool:
        return self.span is None and self.at is None

    def lies_in(self, start: float, end: float) -> bool:
        if self.span is None:
            return self.at is not None and start <= self.at <= end
        first, last = self.span
        return min(last, end) - max(first, start) >= _WITHIN * (last - first)


def now() -> str:
    return datetime.now().astimezone().isoformat()


def opinions_of(path: Path, warnings: list[str]) -> list[Opinion]:
    """The verdicts that count. A second look is not one more listener, so it is left out."""
    given = with_second_looks(path, warnings)
    return [opinion for opinion in given if not is_second_look(opinion.listener)]


def given_by(listener: str, path: Path, channel: int | None, warnings: list[str]) -> list[Opinion]:
    """One listener's verdicts on a channel or, with no `channel`, on any."""
    given = with_second_looks(path, warnings)
    theirs = (opinion for opinion in given if same_name(opinion.listener, listener))
    return [opinion for opinion in theirs if channel in (None, opinion.channel)]


def with_second_looks(path: Path, warnings: list[str]) -> list[Opinion]:
    """Each listener's latest verdict on each channel and spot, also if it takes one back. Oldest first."""
    given = [
        # The examiner has the monitor's screen in view.
        replace(opinion, blind=False, source="exam")
        if same_name(opinion.listener, EXAMINER) and not opinion.blind
        else opinion
        for opinion in [*_of_earlier_releases(path, warnings), *_in_the_manifest(path, warnings)]
    ]
    for review in saved_reviews(path, warnings):
        listener = review.reviewer
        blind = review.blind and not is_second_look(listener)
        given += [
            Opinion(listener, verdict.crackles, verdict.saved, review.channel, span, blind=blind)
            for span, verdict in review.verdicts.items()
        ]
    given.sort(key=lambda opinion: datetime.fromisoformat(opinion.saved))
    latest = {(_whose(opinion), opinion.span, opinion.at): opinion for opinion in given}
    return [opinion for opinion in given if opinion in latest.values()]


def on_part(opinions: Iterable[Opinion], span: Span | None, is_all: bool = False) -> list[Opinion]:
    """Each listener's verdict on a span, or else on all of a recording that is one spot.

    A verdict on the whole recording holds for a span only if that `is_all` that counts of it.
    """
    relevant = [
        opinion
        for opinion in opinions
        if opinion.lies_in(*span or (0, math.inf)) or (not opinion.span and (is_all or not span))
    ]
    latest = {(_whose(opinion), opinion.span): opinion for opinion in relevant}
    # A verdict on a spot replaces an earlier one on the whole, and the other way round.
    by_spot = {_whose(opinion): bool(opinion.span) for opinion in relevant}
    return merged(
        opinion for opinion in latest.values() if bool(opinion.span) == by_spot[_whose(opinion)]
    )


def on_the_whole(opinions: Iterable[Opinion], result: Result | None = None) -> list[Opinion]:
    """What was said of one of several spots says nothing of the recording."""
    if result is None:
        opinions = (opinion for opinion in opinions if not opinion.span)
    elif len(result.spots) > 1:
        opinions = (opinion for opinion in opinions if opinion.has_no_place)
    return on_part(opinions, None)


def on_each_spot(opinions: list[Opinion], result: Result) -> list[list[Opinion]]:
    spans = [(spot.start, spot.end or result.duration) for spot in result.spots]
    return [on_part(opinions, span, is_all=len(spans) == 1) for span in spans]


def merged(opinions: Iterable[Opinion]) -> list[Opinion]:
    """Merges the verdicts on several parts of one site. Crackles in any part are crackles there."""
    standing = [opinion for opinion in opinions if opinion.crackles is not None]
    standing.sort(key=lambda opinion: bool(opinion.crackles))
    return list({_whose(opinion): opinion for opinion in standing}.values())


def second_look_of(listener: str) -> str:
    """The name under which a listener goes back to the recordings on which the monitor disagreed.

    That a recording is in such a list tells what the monitor said. So the first verdicts must stay as
    they were given.
    """
    return listener[:_KEPT_LETTERS].rstrip() + _SECOND_LOOK


def is_second_look(listener: str) -> bool:
    return listener.casefold().endswith(_SECOND_LOOK)


def _whose(opinion: Opinion) -> tuple[str, int | None]:
    return opinion.listener.casefold(), opinion.channel


def _in_the_manifest(path: Path, warnings: list[str]) -> list[Opinion]:
    try:
        verdicts = read_manifest(path).verdicts if os.path.isfile(path / MANIFEST_NAME) else []
    except InputError as error:
        warnings.append(f"{error} A verdict in it is not used.")
        return []
    return [Opinion(**msgspec.structs.asdict(verdict)) for verdict in verdicts]


class _OldVerdict(msgspec.Struct):
    listener: str
    crackles: bool
    saved: str
    channel: int | None
    sound_sha256: str

    def __post_init__(self) -> None:
        self.saved = local_time(self.saved)


def _of_earlier_releases(sound: Path, warnings: list[str]) -> list[Opinion]:
    found = []
    digests = SoundDigests(sound)
    for path in sorted(reviews_folder(sound).glob("[!.]*.verdict")):
        try:
            old = read_document(path, OLD_FORMAT, _OldVerdict)
        except InputError as error:
            warnings.append(f"{error} It is not used.")
            continue
        same = digests.matches(old.sound_sha256)
        if trusted(path, old.listener, old.channel, same, warnings):
            found.append(Opinion(old.listener, old.crackles, old.saved, old.channel))
    return found
