"""One person's corrections to one recording, and their own verdict on it.

docs/results.md describes the file.
"""

import contextlib
import hashlib
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from dsp.digest import digest
from dsp.events import Breath, Crackle, Wheeze
from streamer.store.documents import checked, local_time, read_json, write_json
from streamer.store.excerpt import Span
from streamer.store.loading import from_document
from streamer.store.names import folded
from streamer.store.recording import AUDIO_NAME, layout_in, open_sound
from streamer.store.result import Result, as_dict

FORMAT = "cracklescope-review/1"
NOBODY = "none"  # in place of a reviewer's name: the detector's own marks


@dataclass(frozen=True)
class MarkEdit:
    rejected: bool
    crackle: Crackle


@dataclass(frozen=True)
class WheezeEdit:
    rejected: bool
    wheeze: Wheeze


@dataclass(frozen=True, slots=True)
class BreathEdit:
    start: float
    end: float
    inspiration_end: float | None
    usable: bool
    partial: bool
    checked: bool = False  # the reviewer vouches for every mark in it, and that none is missing
    removed: bool = False


@dataclass(frozen=True)
class Verdict:
    crackles: bool | None  # None if it was taken back
    saved: str


@dataclass
class Review:
    """A review holds the result that it corrects, so a later detector can't change what it means.

    Edits go by id: `d7` is the detector's crackle, breath or wheeze 7, and any other id is a new one.
    """

    reviewer: str
    blind: bool
    sound: str  # the audio file's SHA-256
    detected: Result
    marks: dict[str, MarkEdit] = field(default_factory=dict)
    breaths: dict[str, BreathEdit] = field(default_factory=dict)
    saved: str = ""
    wheezes: dict[str, WheezeEdit] | None = None  # None if it is from before they could be edited
    samples: str = ""  # the SHA-256 of the sound itself, which new tags don't change
    # The reviewer's own, by the spot that each is of. The key None stands for the whole recording.
    verdicts: dict[Span | None, Verdict] = field(default_factory=dict)

    @property
    def channel(self) -> int | None:
        return channel_of(self.detected)

    @property
    def edited(self) -> bool:
        return bool(self.marks or self.breaths or self.wheezes)

    @property
    def finished(self) -> bool:
        """Every usable breath was checked, but for those that were heard only in part."""
        usable = [breath for _, breath in self.standing_breaths() if breath.usable]
        wanted = [breath for breath in usable if not breath.partial] or usable
        return all(breath.checked for breath in wanted) and (self.edited or self._only_seen)

    @property
    def _only_seen(self) -> bool:
        """Whether the review was saved empty, as is that of a recording with no breath to check."""
        return bool(self.saved) and not self.verdicts

    def with_verdict(self, spot: Span | None, verdict: Verdict) -> "Review":
        return replace(self, verdicts=self.verdicts | {spot: verdict})

    def proposed_wheezes(self) -> dict[str, Wheeze]:
        hidden = self.blind and self.wheezes is not None
        return {} if hidden else {f"d{n}": wheeze for n, wheeze in enumerate(self.detected.wheezes)}

    def proposed_marks(self) -> dict[str, Crackle]:
        return (
            {}
            if self.blind
            else {f"d{n}": crackle for n, crackle in enumerate(self.detected.crackles)}
        )

    def proposed_breaths(self) -> dict[str, Breath]:
        return {f"d{n}": breath for n, breath in enumerate(self.detected.breaths)}

    def standing_breaths(self) -> list[tuple[str, BreathEdit]]:
        unedited = {
            id: BreathEdit(
                breath.start, breath.end, breath.inspiration_end, breath.usable, breath.partial
            )
            for id, breath in self.proposed_breaths().items()
        }
        standing = [
            (id, breath) for id, breath in (unedited | self.breaths).items() if not breath.removed
        ]
        return sorted(standing, key=lambda pair: pair[1].start)

    def check(self) -> None:
        for edit in (self.wheezes or {}).values():
            if not 0 <= edit.wheeze.start < edit.wheeze.end <= self.detected.duration + 1:
                raise ValueError(
                    f"the wheeze at {edit.wheeze.start:g} s has its times out of order"
                )
        for breath in self.breaths.values():
            turn = breath.start if breath.inspiration_end is None else breath.inspiration_end
            if not 0 <= breath.start <= turn < breath.end <= self.detected.duration + 1:
                raise ValueError(f"the breath at {breath.start:g} s has its times out of order")
        for (_, before), (_, after) in pairwise(self.standing_breaths()):
            if before.end > after.start:
                raise ValueError(f"two breaths overlap at {after.start:g} s")

    def edits(self) -> dict[str, dict[str, Any]]:
        edits = {
            "marks": {
                id: {"rejected": edit.rejected} | as_dict(edit.crackle)
                for id, edit in self.marks.items()
            },
            "breaths": {id: as_dict(edit) for id, edit in self.breaths.items()},
        }
        if self.wheezes is not None:
            edits["wheezes"] = {
                id: {"rejected": edit.rejected} | as_dict(edit.wheeze)
                for id, edit in self.wheezes.items()
            }
        return edits

    def save(self, path: Path, corrections: bool = True) -> None:
        """A new verdict alone doesn't make its corrections the latest."""
        if corrections or not self.saved:
            self.saved = datetime.now().astimezone().isoformat(timespec="seconds")
        document: dict[str, Any] = {
            "format": FORMAT,
            "reviewer": self.reviewer,
            "blind": self.blind,
            "saved": self.saved,
            "sound_sha256": self.sound,
        }
        if self.samples:
            document["samples_sha256"] = self.samples
        if None in self.verdicts:
            document["verdict"] = asdict(self.verdicts[None])
        if spots := [(span, verdict) for span, verdict in self.verdicts.items() if span]:
            document["spot_verdicts"] = [
                {"start": start, "end": end} | asdict(verdict) for (start, end), verdict in spots
            ]
        write_json(path, document | self.edits() | {"detected": self.detected.to_dict()})


def blank_review(sound: Path, detected: Result, reviewer: str, blind: bool = False) -> Review:
    samples = samples_digest(sound)
    return Review(reviewer, blind, sound_digest(sound), detected, wheezes={}, samples=samples)


class _StoredEdit(msgspec.Struct):
    rejected: bool


class _StoredVerdict(msgspec.Struct):
    crackles: bool | None
    saved: str

    def __post_init__(self) -> None:
        self.saved = local_time(self.saved)


class _StoredSpotVerdict(_StoredVerdict):
    start: float
    end: float


class _StoredReview(msgspec.Struct):
    reviewer: str
    blind: bool
    saved: str
    sound_sha256: str
    detected: dict[str, Any]
    marks: dict[str, _StoredEdit]
    breaths: dict[str, BreathEdit]
    wheezes: dict[str, _StoredEdit] | None = None
    samples_sha256: str = ""
    verdict: _StoredVerdict | None = None
    spot_verdicts: list[_StoredSpotVerdict] = []

    def __post_init__(self) -> None:
        self.saved = local_time(self.saved)


class _StoredEvents(msgspec.Struct):
    """An edited mark or wheeze has its event's fields beside `rejected`."""

    marks: dict[str, Crackle]
    wheezes: dict[str, Wheeze] = {}


def read_review(path: Path) -> Review:
    document = read_json(path)
    stored = checked(path, document, FORMAT, _StoredReview)
    events = checked(path, document, FORMAT, _StoredEvents)
    review = Review(
        stored.reviewer,
        stored.blind,
        stored.sound_sha256,
        from_document(path, stored.detected),
        {id: MarkEdit(edit.rejected, events.marks[id]) for id, edit in stored.marks.items()},
        stored.breaths,
        stored.saved,
        samples=stored.samples_sha256,
    )
    if stored.wheezes is not None:
        edits = stored.wheezes.items()
        review.wheezes = {id: WheezeEdit(edit.rejected, events.wheezes[id]) for id, edit in edits}
    if stored.verdict:
        review.verdicts[None] = Verdict(stored.verdict.crackles, stored.verdict.saved)
    for spot in stored.spot_verdicts:
        review.verdicts[spot.start, spot.end] = Verdict(spot.crackles, spot.saved)
    try:
        review.check()
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}.") from error
    return review


def channel_of(result: Result) -> int | None:
    """Which channel of its file a result is of. A saved recording holds only the one."""
    return None if "recorded" in result.source else result.source.get("channel")


def sound_of(path: Path, result: Result) -> AudioFile:
    """Opens a sound as it was read for this result."""
    return open_sound(path, channel_of(result) or 1, layout_in(result.source))


def of_the_same_sound(one: Result, other: Result) -> bool:
    """Whether two results of one file are of one channel, read in one way."""
    same_layout = layout_in(one.source) == layout_in(other.source)
    return same_layout and channel_of(one) == channel_of(other)


def same_name(one: str, other: str) -> bool:
    return folded(one) == folded(other)


def sound_digest(sound: Path) -> str:
    """The digest of the audio file. Empty if the sound of a saved recording was deleted."""
    file = sound / AUDIO_NAME if sound.is_dir() else sound
    return digest(file) if file.is_file() else ""


def samples_digest(sound: Path) -> str:
    """The digest of all channels' decoded samples. Empty if they can't be decoded."""
    with contextlib.suppress(InputError):
        file = open_sound(sound, 1)
        summed = hashlib.sha256(str(file.rate).encode())
        for block in file.all_channels():
            summed.update(block.tobytes())
        return summed.hexdigest()
    return ""
