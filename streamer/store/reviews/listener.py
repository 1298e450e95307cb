"""Listeners' own verdicts on a whole recording. Each is part of its listener's review.

Earlier releases kept a verdict in a file of its own, which is still read.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from devices.errors import InputError
from streamer.store.documents import check_format, checked, read_json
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


def _of_earlier_releases(sound: Sound, warnings: list[str]) -> list[Opinion]:
    found = []
    for path in sorted(reviews_folder(sound.path).glob("[!.]*.verdict")):
        try:
            opinion, digest = _read(path)
        except InputError as error:
            warnings.append(f"{error} It is not used.")
            continue
        if trusted(path, opinion.listener, opinion.channel, sound.matches(digest), warnings):
            found.append(opinion)
    return found


def _read(path: Path) -> tuple[Opinion, str]:
    document = read_json(path)
    check_format(path, document, OLD_FORMAT)
    try:
        opinion = Opinion(
            checked("listener", document["listener"], str),
            checked("crackles", document["crackles"], bool),
            datetime.fromisoformat(document["saved"]).astimezone().isoformat(),
            checked("channel", document["channel"], int | None),
        )
        return opinion, checked("sound_sha256", document["sound_sha256"], str)
    except KeyError as error:
        raise InputError(f"{path} is damaged: the field {error} is missing.") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}.") from error
