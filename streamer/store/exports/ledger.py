"""A results folder's notes: one for each result, which says what it was made from and which files are its.

A note holds no path, and no name that the folder's tables don't show. `whereabouts` knows the paths.
"""

import contextlib
import json
import os
from pathlib import Path
from typing import Annotated, Any

import msgspec

from devices.errors import InputError
from dsp.digest import digest
from streamer.store.documents import checked, read_json, replacing
from streamer.store.exam import Stretch
from streamer.store.exports import whereabouts
from streamer.store.exports.formats import CORRECTED_SUFFIX, SUFFIXES
from streamer.store.loading import load
from streamer.store.result import Result
from streamer.store.reviews.listener import Opinion
from streamer.store.reviews.review import sound_digest

FORMAT = "cracklescope-note/1"
FOLDER = ".cracklescope"
WRITING = ""  # in place of a digest, while an output is being put in place
DOCUMENTS = (".json", CORRECTED_SUFFIX)
EVERY_SUFFIX = (*(suffix for own in SUFFIXES.values() for suffix in own), CORRECTED_SUFFIX)


class Origin(msgspec.Struct, omit_defaults=True):
    """What is known of a recording apart from its sound. It can change after the recording was counted."""

    patient: str | None = None
    site: str | None = None
    device: str | None = None
    date: str | None = None
    after_cough: bool | None = None
    stretches: list[Stretch] = []  # if it is of an exam
    opinions: list[Opinion] = []


class Note(msgspec.Struct, kw_only=True):
    """Of one channel of one recording, counted by one method. A failure has no `outputs`."""

    format: str = FORMAT
    stem: str = ""  # its outputs' name without their suffixes, relative to the results folder
    recording: Annotated[str, msgspec.Meta(pattern="^[0-9a-f]*$")] = ""  # random, and so no name
    file: str = ""  # the recording's name, as the tables show it
    base: str = ""  # how the stems of all that recording's results begin
    number: int = 0  # its place in the tables, which list recordings as they were first given
    sound: str = ""  # its digest, or empty if that is not known
    channel: int | None = None
    figures: dict[str, Any]  # its row in summary.csv
    fingerprint: str = ""  # of all that went into it
    began: str | None = None  # by the clock, as the user gave it
    formats: list[str] = []
    outputs: dict[str, str] = {}  # a digest for each suffix
    lines: list[str] = []  # as they were printed
    warnings: list[str] = []
    origin: Origin = msgspec.field(default_factory=Origin)

    def __post_init__(self) -> None:
        # A folder may come from someone else, and must not make us touch files outside it.
        base = Path(self.base)
        if base.anchor or ".." in base.parts or not set(self.outputs) <= set(EVERY_SUFFIX):
            raise ValueError("it names files that are not its own")
        if not set(self.formats) <= set(SUFFIXES) or "counted_by" not in self.figures:
            raise ValueError("it does not say how its result was made")

    @property
    def counted_by(self) -> str:
        return str(self.figures["counted_by"])

    @property
    def failed(self) -> bool:
        return self.figures.get("status") == "failed"

    def is_hidden(self, suffix: str) -> bool:
        """The cohort's tables need every result's document, also where no JSON was asked for."""
        return suffix in DOCUMENTS and "json" not in self.formats

    def path(self, out: Path, suffix: str) -> Path:
        return (out / FOLDER if self.is_hidden(suffix) else out) / f"{self.stem}{suffix}"

    def is_untouched(self, out: Path, suffix: str) -> bool:
        path = self.path(out, suffix)
        return path.is_file() and self.outputs.get(suffix) == digest(path)

    def result(self, out: Path, corrected: bool = False) -> Result | None:
        """With `corrected`, as its exports show it. None if its document is gone or damaged."""
        suffix = CORRECTED_SUFFIX if corrected and self.figures.get("corrected_by") else ".json"
        with contextlib.suppress(InputError):
            return load(self.path(out, suffix)) if suffix in self.outputs else None
        return None

    def save(self, out: Path) -> None:
        with replacing(note_path(out, self.stem), durable=False) as draft:
            draft.write_text(json.dumps(msgspec.to_builtins(self)))


def note_path(out: Path, stem: str) -> Path:
    return out / FOLDER / f"{stem}.note"


def is_of_an_earlier_release(document: dict[str, Any]) -> bool:
    return "format" not in document and isinstance(document.get("source"), str)


def is_an_output(path: Path) -> bool:
    """Whether `analyze` wrote a file of this name."""
    return _note_of(path) is not None


def source_of(output: Path) -> Path | None:
    """The input that `analyze` made a result document from, if this user did that and it is still there."""
    if not (found := _note_of(output)):
        return None
    out, path = found
    with contextlib.suppress(InputError, OSError):
        document = read_json(path)
        if is_of_an_earlier_release(document):
            return Path(document["source"])
        note = checked(path, document, FORMAT, Note)
        for place in whereabouts.recall(note.recording, out):
            if place.exists() and note.sound in ("", sound_digest(place)):
                return place
    return None


def _note_of(output: Path) -> tuple[Path, Path] | None:
    """Its results folder, and its note there."""
    stem = output.resolve().with_suffix("")
    for out in stem.parents:
        if os.path.isfile(path := note_path(out, stem.relative_to(out).as_posix())):
            return out, path
    return None
