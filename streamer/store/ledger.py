"""A results folder's notes: one for each result, which says what it was made from and which files are its.

A path may name a patient, and the folder may be handed on. So a note holds no path, and no name that the
folder's tables don't show. Where its recording lies is kept in the user's own cache.
"""

import contextlib
import json
import os
from pathlib import Path
from typing import Annotated, Any

import msgspec
import platformdirs

from devices.errors import InputError
from dsp.digest import digest
from streamer.store.documents import checked, read_json, replacing
from streamer.store.exam import Stretch
from streamer.store.exports.formats import CORRECTED_SUFFIX, SUFFIXES, suffixes_of
from streamer.store.loading import load
from streamer.store.result import Result
from streamer.store.reviews.listener import Opinion
from streamer.store.reviews.review import sound_digest

FORMAT = "cracklescope-note/1"
FOLDER = ".cracklescope"
SUPERSEDED = "superseded"  # the subfolder for what a run had to replace
DOCUMENTS = (".json", CORRECTED_SUFFIX)
EVERY_SUFFIX = (*suffixes_of(SUFFIXES), CORRECTED_SUFFIX)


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
    """The note of one channel of one recording, counted by one method. A failure has no `outputs`."""

    format: str = FORMAT
    stem: str = ""  # its outputs' name without their suffixes, relative to the results folder
    recording: Annotated[str, msgspec.Meta(pattern="^[0-9a-f]*$")] = ""  # a random id
    file: str = ""  # the recording's name, as the tables show it
    base: str = ""  # how the stems of all that recording's results begin
    number: int = 0  # its place in the tables, which list recordings as they were first given
    sound: str = ""  # the digest of the recording's file, or empty if that is not known
    findings: str = ""  # the digest of what was found, which a copy in another format shares
    channel: int | None = None
    figures: dict[str, Any]  # its row in summary.csv
    fingerprint: str = ""  # the digest of all that went into the result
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

    def paths(self, out: Path) -> dict[str, Path]:
        return {suffix: self.path(out, suffix) for suffix in self.outputs}

    def is_untouched(self, out: Path, suffix: str) -> bool:
        path = self.path(out, suffix)
        return path.is_file() and self.outputs.get(suffix) == digest(path)

    def result(self, out: Path, corrected: bool = False) -> Result | None:
        """None if its document is gone or damaged. With `corrected`, it is as its exports show it."""
        suffix = CORRECTED_SUFFIX if corrected and self.figures.get("corrected_by") else ".json"
        with contextlib.suppress(InputError):
            return load(self.path(out, suffix)) if suffix in self.outputs else None
        return None

    def save(self, out: Path) -> None:
        with replacing(note_path(out, self.stem), durable=False) as draft:
            draft.write_text(json.dumps(msgspec.to_builtins(self)))

    def rename(self, stem: str, out: Path) -> None:
        """Moves its files, but over no others. A folder that is left empty goes, as it may name a patient."""
        before = [*self.paths(out).values(), note_path(out, self.stem)]
        self.stem = stem
        after = [*self.paths(out).values(), note_path(out, stem)]
        for old, new in zip(before, after, strict=True):
            if old.exists() and not new.exists():
                os.renames(old, new)
        self.save(out)


class InTheWay(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(
            f"{path} is not as cracklescope wrote it, so it is kept. "
            "Rename it, or choose another --out."
        )


def set_aside(path: Path, name: str, out: Path) -> Path:
    """Moves a file out of the way and out of the tables. `name` is what the folder calls it."""
    kept = out / SUPERSEDED / Path(name).with_suffix(f".{digest(path)[:8]}{path.suffix}")
    kept.parent.mkdir(parents=True, exist_ok=True)
    return path.replace(kept)


def note_path(out: Path, stem: str) -> Path:
    return out / FOLDER / f"{stem}.note"


def is_of_an_earlier_release(document: dict[str, Any]) -> bool:
    return "format" not in document and isinstance(document.get("source"), str)


def remember_place(recording: str, path: Path, out: Path) -> None:
    """The way there from the results is kept too, since it still holds if both are moved together."""
    places = [os.path.realpath(path)]
    with contextlib.suppress(ValueError):  # on another drive
        places.append(os.path.relpath(places[0], os.path.realpath(out)))
    # Without a cache, a recording is still known by its sound.
    with contextlib.suppress(InputError), replacing(_cached(recording), durable=False) as draft:
        draft.write_text(json.dumps({"places": places}))


def places_of(recording: str, out: Path) -> list[Path]:
    """Where a recording may lie. Empty if another user or computer analysed it."""
    with contextlib.suppress(InputError, KeyError):
        places = read_json(_cached(recording))["places"]
        return list(dict.fromkeys(Path(os.path.normpath(out.resolve() / way)) for way in places))
    return []


def _cached(recording: str) -> Path:
    return platformdirs.user_cache_path("cracklescope") / "recordings" / f"{recording}.json"


def source_of(output: Path) -> Path | None:
    """The input that `analyze` made a result document from, if this user did that and it is still there."""
    if not (found := note_of(output)):
        return None
    out, path = found
    with contextlib.suppress(InputError, OSError):
        document = read_json(path)
        if is_of_an_earlier_release(document):
            return Path(document["source"])
        note = checked(path, document, FORMAT, Note)
        for place in places_of(note.recording, out):
            if place.exists() and note.sound in ("", sound_digest(place)):
                return place
    return None


def note_of(output: Path) -> tuple[Path, Path] | None:
    """If `analyze` wrote a file of this name: its results folder, and the path of its note."""
    stem = output.resolve().with_suffix("")
    for out in stem.parents:
        if os.path.isfile(path := note_path(out, stem.relative_to(out).as_posix())):
            return out, path
    return None
