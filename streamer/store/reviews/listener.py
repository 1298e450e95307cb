"""Listeners' own verdicts on a whole recording. Each is part of its listener's review.

Earlier releases kept a verdict in a file of its own, which is still read.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import msgspec

from devices.errors import InputError
from streamer.store.documents import local_time, read_document
from streamer.store.result import Result
from streamer.store.reviews.review import (
    Review,
    blank_review,
    channel_of,
    read_review,
    review_path,
    reviews_folder,
    same_name,
)
from streamer.store.reviews.safeguards import Sound, saved_reviews, trusted

OLD_FORMAT = "cracklescope-listener/1"
EXAMINER = "examiner"  # who gives one during an exam


@dataclass(frozen=True)
class Opinion:
    listener: str
    crackles: bool | None  # None if it was taken back
    saved: str
    channel: int | None

    @property
    def words(self) -> str:
        return "crackles" if self.crackles else "clear"


def opinions_of(path: Path, warnings: list[str]) -> list[Opinion]:
    """Each listener's latest on each channel, but for those that were taken back. Oldest first."""
    sound = Sound(path)
    given = [
        Opinion(own.reviewer, own.verdict, own.verdict_saved, own.channel)
        for own in saved_reviews(sound, warnings)
        if own.verdict_saved
    ]
    given = [*_of_earlier_releases(sound, warnings), *given]
    given.sort(key=lambda own: datetime.fromisoformat(own.saved))
    latest = {(own.listener.casefold(), own.channel): own for own in given}
    return [own for own in given if own in latest.values() and own.crackles is not None]


def verdict_by(listener: str, path: Path, channel: int | None = None) -> bool | None:
    own = (each for each in opinions_of(path, []) if same_name(each.listener, listener))
    return next((each.crackles for each in own if each.channel == channel), None)


def record_verdict(path: Path, detected: Result, listener: str, crackles: bool | None) -> None:
    """For a listener who has no review open. None takes it back."""
    file = review_path(path, listener, channel_of(detected))
    review: Review = read_review(file) if file.exists() else blank_review(path, detected, listener)
    review.with_verdict(crackles).save(file, corrections=False)


class _OldVerdict(msgspec.Struct):
    listener: str
    crackles: bool
    saved: str
    channel: int | None
    sound_sha256: str

    def __post_init__(self) -> None:
        self.saved = local_time(self.saved)


def _of_earlier_releases(sound: Sound, warnings: list[str]) -> list[Opinion]:
    found = []
    for path in sorted(reviews_folder(sound.path).glob("[!.]*.verdict")):
        try:
            own = read_document(path, OLD_FORMAT, _OldVerdict)
        except InputError as error:
            warnings.append(f"{error} It is not used.")
            continue
        if trusted(path, own.listener, own.channel, sound.matches(own.sound_sha256), warnings):
            found.append(Opinion(own.listener, own.crackles, own.saved, own.channel))
    return found
