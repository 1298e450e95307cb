"""Which of the files beside a recording really are its listeners' words on this very sound."""

import contextlib
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from devices.errors import InputError
from streamer.store.reviews.review import (
    FOLDER,
    Review,
    is_named_for,
    read_review,
    review_paths,
    reviewed_sound,
    reviews_folder,
    samples_digest,
    sound_digest,
)


class Sound:
    """A recording, whose digests are worked out only if they are wanted."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def matches(self, file: str, samples: str = "") -> bool:
        """New tags change the file and not its samples. Sound that was lost matches anything."""
        if self._file_digest in (file, "") or (bool(samples) and samples == self._samples_digest):
            return True
        return self.path.is_dir() and not self._samples_digest

    @cached_property
    def _file_digest(self) -> str:
        return sound_digest(self.path)

    @cached_property
    def _samples_digest(self) -> str:
        return samples_digest(self.path)


def saved_reviews(sound: Sound, warnings: list[str], strict: bool = False) -> list[Review]:
    """A sound's reviews. One that can't be read is an error if `strict`, and otherwise a warning."""
    reviews = []
    paths = review_paths(sound.path)
    for path in paths:
        try:
            review = read_review(path)
        except InputError as error:
            if any(re.match(rf"{re.escape(other.stem)}\W", path.stem) for other in paths):
                warnings.append(f"{path} is not used: it can't be read, and may be a stray copy.")
            elif strict:
                raise
            else:
                warnings.append(f"{error} It is not used.")
            continue
        same = sound.matches(review.sound, review.samples)
        if trusted(path, review.reviewer, review.channel, same, warnings):
            reviews.append(review)
    return reviews


def is_orphaned(folder: Path) -> bool:
    """Whether a folder holds the reviews of an audio file that is no longer beside it."""
    if folder.suffix != f".{FOLDER}" or reviewed_sound(folder):
        return False
    return any(folder.glob("[!.]*.json")) or any(folder.glob("[!.]*.verdict"))


def of_an_orphan(folder: Path, sounds: Iterable[Sound]) -> str:
    """Says that a folder of reviews is not used, and where it belongs if one of the sounds is its own."""
    unreviewed = (
        sound for sound in sounds if sound.path.is_file() and not review_paths(sound.path)
    )
    cure = "Put the recording back, or move these reviews out of the folder."
    if owner := next((sound for sound in unreviewed if _is_of(sound, folder)), None):
        place = reviews_folder(owner.path)
        cure = (
            f"Rename it {place.name}." if place.parent == folder.parent else f"Move it to {place}."
        )
    return f"{folder} is not used, since its recording is no longer beside it. {cure}"


def left_behind(path: Path) -> list[str]:
    """Warnings of the reviews that stayed under its old name, if an audio file was renamed."""
    if not path.is_file() or review_paths(path):
        return []
    sound = Sound(path)
    orphans = filter(is_orphaned, sorted(path.parent.glob(f"*.{FOLDER}")))
    return [of_an_orphan(folder, [sound]) for folder in orphans if _is_of(sound, folder)]


def _is_of(sound: Sound, folder: Path) -> bool:
    """Whether the first review in a folder of reviews was made of this sound."""
    for file in review_paths(folder.with_suffix(""))[:1]:
        with contextlib.suppress(InputError):
            review = read_review(file)
            return sound.matches(review.sound, review.samples)
    return False


def trusted(
    path: Path, listener: str, channel: int | None, same_sound: bool, warnings: list[str]
) -> bool:
    """Whether a listener's file may be used. If not, a warning says why."""
    if not is_named_for(path, listener, channel):
        warnings.append(
            f"{path} is not used: it seems to be a stray copy, as a sync tool makes. If it is the one to "
            "keep, give it the name of the file that it copies."
        )
        return False
    if not same_sound:
        warnings.append(
            f"{path} is not used: the sound has changed since it was reviewed, or its file has. If it "
            "is the same recording, put the earlier file back, or review it again."
        )
    return same_sound
