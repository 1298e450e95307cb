"""Which of the files beside a recording really are its listeners' words on this very sound."""

from functools import cached_property
from pathlib import Path

from devices.errors import InputError
from streamer.store.reviews.review import (
    Review,
    is_named_for,
    read_review,
    review_paths,
    samples_digest,
    sound_digest,
)


class Sound:
    """A recording, whose digests are worked out only if they are wanted."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def matches(self, file: str, samples: str = "") -> bool:
        """New tags change the file and not its samples. Deleted sound matches anything."""
        return self._file in (file, "") or (bool(samples) and samples == self._samples)

    @cached_property
    def _file(self) -> str:
        return sound_digest(self.path)

    @cached_property
    def _samples(self) -> str:
        return samples_digest(self.path)


def saved_reviews(sound: Sound, warnings: list[str], strict: bool = False) -> list[Review]:
    """One that can't be read is an error if `strict`, and otherwise a warning."""
    reviews, paths = [], review_paths(sound.path)
    for path in paths:
        try:
            review = read_review(path)
        except InputError as error:
            if any(path.stem.startswith(other.stem) for other in paths if other != path):
                warnings.append(_stray(path))  # a sync tool left it unfinished
            elif strict:
                raise
            else:
                warnings.append(f"{error} It is not used.")
            continue
        same = sound.matches(review.sound, review.samples)
        if trusted(path, review.reviewer, review.channel, same, warnings):
            reviews.append(review)
    return reviews


def trusted(
    path: Path, listener: str, channel: int | None, same_sound: bool, warnings: list[str]
) -> bool:
    if not is_named_for(path, listener, channel):
        warnings.append(_stray(path))
    elif not same_sound:
        warnings.append(
            f"{path} is not used: the sound has changed since it was reviewed, or its file has. If it "
            "is the same recording, put the earlier file back, or review it again."
        )
    return same_sound and is_named_for(path, listener, channel)


def _stray(path: Path) -> str:
    return (
        f"{path} is not used: it seems to be a stray copy, as a sync tool makes. If it is the one to "
        "keep, give it the name of the file that it copies."
    )
