"""The folder of a recording's reviews: what its files are called, and which of them can be used."""

import contextlib
import os
import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from devices.errors import InputError
from streamer.store.recording import AUDIO_NAME, is_recording
from streamer.store.result import RESULT_NAME
from streamer.store.reviews.review import (
    NOBODY,
    Review,
    read_review,
    same_name,
    samples_digest,
    sound_digest,
)

FOLDER = "reviews"
_WINDOWS_DEVICES = r"con|prn|aux|nul|com\d|lpt\d"


def reviewer_name(text: str) -> str:
    """Checks a name, which becomes a file's name on any system. Raises ValueError."""
    name = unicodedata.normalize("NFC", " ".join(text.split()))
    letters = all(unicodedata.category(letter)[0] in "LMN" or letter in " .'-_" for letter in name)
    reserved = re.fullmatch(rf"{NOBODY}|({_WINDOWS_DEVICES})(\..*)?", name, re.IGNORECASE)
    if not (letters and name[:1].isalnum() and len(name) <= 40) or reserved:
        raise ValueError(
            f"{name[:50]!r} can't be a reviewer's name. Use up to 40 letters, digits, spaces "
            f"and .'-_, and not {NOBODY!r} or the name of a Windows device."
        )
    return name


def reviewed_sound(folder: Path) -> Path | None:
    """The recording whose reviews this folder holds, if it is such a folder."""
    sound = folder.with_suffix("") if folder.suffix == f".{FOLDER}" else folder.parent
    saved = sound.is_file() or is_recording(sound) or (sound / RESULT_NAME).is_file()
    return sound if saved and folder == reviews_folder(sound) else None


def reviews_folder(sound: Path) -> Path:
    """The reviews lie inside a saved recording, and beside an audio file."""
    if sound.name == AUDIO_NAME and is_recording(sound.parent):
        return sound.parent / FOLDER
    return sound / FOLDER if os.path.isdir(sound) else sound.with_name(f"{sound.name}.{FOLDER}")


def review_paths(sound: Path) -> list[Path]:
    folder = reviews_folder(sound)
    return sorted(folder.glob("[!.]*.json")) if os.path.isdir(folder) else []


def _is_named_for(path: Path, reviewer: str, channel: int | None) -> bool:
    """`AB.json`, or `AB.ch2.json` for a channel. Under any other name it is someone's copy."""
    return any(same_name(path.stem, name) for name in (reviewer, _stem(reviewer, channel)))


def review_path(sound: Path, reviewer: str, channel: int | None = None) -> Path:
    """A channel's review may also lie under the plain name, where earlier versions put it."""
    stem = _stem(reviewer, channel)
    paths = review_paths(sound)
    earlier = [path for path in paths if same_name(path.stem, stem)]
    if channel:
        plain = [path for path in paths if same_name(path.stem, reviewer)]
        earlier += [path for path in plain if read_review(path).channel == channel]
    return earlier[0] if earlier else reviews_folder(sound) / f"{stem}.json"


def _stem(reviewer: str, channel: int | None) -> str:
    return f"{reviewer}.ch{channel}" if channel else reviewer


class SoundDigests:
    """The digests by which a review knows its recording. Each is worked out only if it is wanted."""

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


def saved_reviews(sound: Path, warnings: list[str], strict: bool = False) -> list[Review]:
    """A sound's reviews. One that can't be read is an error if `strict`, and otherwise a warning."""
    reviews = []
    paths = review_paths(sound)
    digests = SoundDigests(sound)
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
        same = digests.matches(review.sound, review.samples)
        if trusted(path, review.reviewer, review.channel, same, warnings):
            reviews.append(review)
    return reviews


def is_orphaned(folder: Path) -> bool:
    """Whether a folder holds the reviews of an audio file that is no longer beside it."""
    if folder.suffix != f".{FOLDER}" or reviewed_sound(folder):
        return False
    return any(folder.glob("[!.]*.json")) or any(folder.glob("[!.]*.verdict"))


def of_an_orphan(folder: Path, sounds: Iterable[SoundDigests]) -> str:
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
    sound = SoundDigests(path)
    orphans = filter(is_orphaned, sorted(path.parent.glob(f"*.{FOLDER}")))
    return [of_an_orphan(folder, [sound]) for folder in orphans if _is_of(sound, folder)]


def _is_of(sound: SoundDigests, folder: Path) -> bool:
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
    if not _is_named_for(path, listener, channel):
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
