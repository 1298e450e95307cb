"""One person's corrections to one recording, and their own verdict on it.

docs/results.md describes the file.
"""

import contextlib
import hashlib
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from dsp.digest import digest
from dsp.events import Crackle, Wheeze
from streamer.store.documents import local_time, read_document, write_json
from streamer.store.excerpt import Span
from streamer.store.loading import from_document
from streamer.store.names import folded
from streamer.store.recording import AUDIO_NAME, layout_in, open_sound
from streamer.store.result import Result, as_dict

FORMAT = "cracklescope-review/1"
NOBODY = "none"  # in place of a reviewer's name: the detector's own marks

Event = TypeVar("Event")


@dataclass(frozen=True)
class Edit(Generic[Event]):
    """A crackle or a wheeze, as the reviewer left it."""

    rejected: bool
    event: Event


@dataclass(frozen=True, slots=True)
class BreathEdit:
    start: float
    end: float
    inspiration_end: float | None
    usable: bool
    partial: bool
    checked: bool = False  # the reviewer vouches for every mark in it, and that none is missing
    removed: bool = False


class Verdict(msgspec.Struct):
    crackles: bool | None  # None if it was taken back
    saved: str

    def __post_init__(self) -> None:
        self.saved = local_time(self.saved)


@dataclass
class Review:
    """A review holds the result that it corrects, so a later detector can't change what it means.

    Edits go by id: `d7` is the detector's crackle, breath or wheeze 7, and any other id is a new one.
    """

    reviewer: str
    blind: bool
    sound: str  # the audio file's SHA-256
    detected: Result
    marks: dict[str, Edit[Crackle]] = field(default_factory=dict)
    breaths: dict[str, BreathEdit] = field(default_factory=dict)
    saved: str = ""
    wheezes: dict[str, Edit[Wheeze]] | None = None  # None if it is from before they could be edited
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
        # A recording with no breath to check is finished by saving its review empty.
        was_seen = self.edited or (bool(self.saved) and not self.verdicts)
        return was_seen and all(breath.checked for breath in wanted)

    def with_verdict(self, spot: Span | None, verdict: Verdict) -> "Review":
        return replace(self, verdicts=self.verdicts | {spot: verdict})

    def proposed_wheezes(self) -> dict[str, Wheeze]:
        return {} if self.blind and self.wheezes is not None else by_id(self.detected.wheezes)

    def proposed_marks(self) -> dict[str, Crackle]:
        return {} if self.blind else by_id(self.detected.crackles)

    def standing_breaths(self) -> list[tuple[str, BreathEdit]]:
        unedited = {
            id: BreathEdit(
                breath.start, breath.end, breath.inspiration_end, breath.usable, breath.partial
            )
            for id, breath in by_id(self.detected.breaths).items()
        }
        breaths = sorted((unedited | self.breaths).items(), key=lambda pair: pair[1].start)
        return [(id, breath) for id, breath in breaths if not breath.removed]

    def check(self) -> None:
        for edit in (self.wheezes or {}).values():
            if not 0 <= edit.event.start < edit.event.end <= self.detected.duration + 1:
                raise ValueError(f"the wheeze at {edit.event.start:g} s has its times out of order")
        for breath in self.breaths.values():
            turn = breath.start if breath.inspiration_end is None else breath.inspiration_end
            if not 0 <= breath.start <= turn < breath.end <= self.detected.duration + 1:
                raise ValueError(f"the breath at {breath.start:g} s has its times out of order")
        for (_, before), (_, after) in pairwise(self.standing_breaths()):
            if before.end > after.start:
                raise ValueError(f"two breaths overlap at {after.start:g} s")

    def edits(self) -> dict[str, dict[str, Any]]:
        """The edits as they are saved, and as the page takes them."""
        breaths = {id: as_dict(edit) for id, edit in self.breaths.items()}
        edits = {"marks": _flat(self.marks), "breaths": breaths}
        return edits if self.wheezes is None else edits | {"wheezes": _flat(self.wheezes)}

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
            "samples_sha256": self.samples,
        }
        for span, verdict in self.verdicts.items():
            stored = msgspec.structs.asdict(verdict)
            if span:
                stored |= {"start": span[0], "end": span[1]}
                document.setdefault("spot_verdicts", []).append(stored)
            else:
                document["verdict"] = stored
        write_json(path, document | self.edits() | {"detected": self.detected.to_dict()})


def blank_review(sound: Path, detected: Result, reviewer: str, blind: bool = False) -> Review:
    samples = samples_digest(sound)
    return Review(reviewer, blind, sound_digest(sound), detected, wheezes={}, samples=samples)


def by_id(events: list[Event]) -> dict[str, Event]:
    return {f"d{number}": event for number, event in enumerate(events)}


def _flat(edits: dict[str, Edit[Event]]) -> dict[str, Any]:
    return {id: {"rejected": edit.rejected} | as_dict(edit.event) for id, edit in edits.items()}


def _nested(stored: dict[str, dict[str, Any]], kind: Any) -> dict[str, Any]:
    """Undoes `_flat`. Raises ValueError."""
    nested = {id: fields | {"event": fields} for id, fields in stored.items()}
    return msgspec.convert(nested, dict[str, Edit[kind]])


class _SpotVerdict(Verdict):
    start: float
    end: float


class _Stored(msgspec.Struct):
    reviewer: str
    blind: bool
    saved: str
    sound_sha256: str
    detected: dict[str, Any]
    marks: dict[str, dict[str, Any]]
    breaths: dict[str, BreathEdit]
    wheezes: dict[str, dict[str, Any]] | None = None
    samples_sha256: str = ""
    verdict: Verdict | None = None
    spot_verdicts: list[_SpotVerdict] = []


def read_review(path: Path) -> Review:
    stored = read_document(path, FORMAT, _Stored)
    detected = from_document(path, stored.detected)
    review = Review(stored.reviewer, stored.blind, stored.sound_sha256, detected)
    review.samples = stored.samples_sha256
    review.breaths = stored.breaths
    if stored.verdict:
        review.verdicts[None] = stored.verdict
    for spot in stored.spot_verdicts:
        review.verdicts[spot.start, spot.end] = Verdict(spot.crackles, spot.saved)
    try:
        review.saved = local_time(stored.saved)
        review.marks = _nested(stored.marks, Crackle)
        review.wheezes = None if stored.wheezes is None else _nested(stored.wheezes, Wheeze)
        review.check()
    except (ValueError, OverflowError, OSError) as error:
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
