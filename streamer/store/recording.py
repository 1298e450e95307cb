"""Reads the folder that `--save` makes. docs/results.md describes it."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.events import DETECTOR_VERSION
from dsp.samples import Samples
from dsp.spots import AFTER_COUGH, SpotKey
from streamer.chest.file_names import channel_named, is_after_cough, without_cough
from streamer.chest.sites import site_in
from streamer.store.documents import local_time, read_document, read_json, write_json
from streamer.store.exam import Exam, is_exam, open_exam
from streamer.store.growing_wav import restore_gaps
from streamer.store.method import Method
from streamer.store.upgrade import upgrade_source
from streamer.version import __version__

FORMAT = "cracklescope-recording/1"
MANIFEST_NAME, AUDIO_NAME = "recording.json", "audio.wav"
JOURNAL_NAME = "findings.jsonl"  # until the run ends


class ByEar(msgspec.Struct, omit_defaults=True):
    """A listener's verdict that came with the sound: given as it was heard, or on its original file."""

    listener: str
    crackles: bool | None  # None takes it back
    saved: str
    at: float | None = None  # the moment of the recording at which it was given
    span: tuple[float, float] | None = None  # the spot that it is of, if not of all
    blind: bool | None = None  # None if that is not known

    def __post_init__(self) -> None:
        self.saved = local_time(self.saved)


class Manifest(msgspec.Struct):
    source: dict[str, Any]
    detector: str
    settings: dict[str, Any]
    spot_keys: list[SpotKey] = []
    sound: bool = True
    detector_version: int = DETECTOR_VERSION  # of its journal
    version: str | None = None  # of the release that wrote its journal
    verdicts: list[ByEar] = []
    original: str | None = None  # the `sound_key` of the file that `exam --from` took it from


def is_recording(path: Path) -> bool:
    return os.path.isfile(path / MANIFEST_NAME) and os.path.exists(path / AUDIO_NAME)


def exam_of(path: Path) -> Exam | None:
    """The exam to which a saved recording belongs, if any."""
    folder = path.absolute().parent
    return open_exam(folder) if is_recording(path) and is_exam(folder) else None


class SavedRecording(AudioFile):
    """A saved recording's sound with the gaps put back, and how it was analysed."""

    checks_order = False  # what was saved always opens

    def __init__(self, folder: Path) -> None:
        manifest = read_manifest(folder)
        self.source, self.keys = manifest.source, manifest.spot_keys
        self.original = manifest.original
        self._method = manifest.detector, manifest.settings
        super().__init__(folder / AUDIO_NAME)
        self.name = folder.resolve().name
        self.simulated = self.source.get("simulated") is True

    @property
    def method(self) -> Method:
        try:
            return Method.from_settings(*self._method)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The settings saved in {self.path.parent} are damaged: {error}"
            ) from error

    def all_channels(self) -> Iterator[Samples]:
        return map(restore_gaps, super().all_channels())


def read_manifest(folder: Path) -> Manifest:
    manifest = read_document(folder / MANIFEST_NAME, FORMAT, Manifest)
    upgrade_source(manifest.source, manifest.version)
    return manifest


def begin_manifest(
    folder: Path,
    source: dict[str, Any],
    detector: str,
    settings: dict[str, Any],
    sound: bool = True,
    keys: Sequence[SpotKey] = (),
) -> None:
    """The time is also added to the caller's `source`."""
    source["recorded"] = datetime.now().astimezone().isoformat(timespec="seconds")
    manifest = Manifest(source, detector, settings, list(keys), sound, version=__version__)
    write_json(folder / MANIFEST_NAME, {"format": FORMAT} | msgspec.to_builtins(manifest))


def amend_manifest(folder: Path, **fields: object) -> None:
    """Fields that a later release has added are kept."""
    path = folder / MANIFEST_NAME
    write_json(path, read_json(path) | msgspec.to_builtins(fields))


def add_verdicts(folder: Path, verdicts: Sequence[ByEar]) -> None:
    earlier = read_json(folder / MANIFEST_NAME).get("verdicts", [])
    amend_manifest(folder, verdicts=[*earlier, *verdicts])


def save_original(folder: Path, key: str) -> None:
    amend_manifest(folder, original=key)


def why_no_sound(folder: Path) -> str:
    """Why a saved recording has no sound. Empty for anything else."""
    if is_recording(folder) or not os.path.isfile(folder / MANIFEST_NAME):
        return ""
    with contextlib.suppress(InputError):
        if not read_manifest(folder).sound:
            return f"{folder} was saved with --no-sound, so it holds findings and no sound"
    return f"The sound of {folder} is no longer there"


def layout_in(source: dict[str, Any]) -> Layout:
    """How the file of a result was read."""
    try:
        return Layout(**source.get("read_as", {}))
    except (TypeError, ValueError) as error:
        raise InputError(f"The result of {source.get('name')} is damaged: {error}") from error


def spot_keys(file: AudioFile) -> list[SpotKey]:
    """The keys that were pressed as a file was recorded. A file's name may say that it follows a cough."""
    if isinstance(file, SavedRecording):
        return file.keys
    return [SpotKey(0, "start", AFTER_COUGH)] if is_after_cough(file.path.stem) else []


def open_sound(path: Path, channel: int | None = None, layout: Layout = AS_IT_SAYS) -> AudioFile:
    """An audio file, or a saved recording given by its folder. A file that is named after a site is
    read on the track of that name, if it has one.
    """
    if is_recording(path):
        return SavedRecording(path)
    if path.name == AUDIO_NAME and is_recording(path.parent):
        return SavedRecording(path.parent)
    if is_exam(path):
        raise InputError(f"{path} holds several sites. Name the folder of one of them.")
    if why := why_no_sound(path):
        raise InputError(f"{why}. `cracklescope report` shows its findings.")
    if os.path.isfile(path / AUDIO_NAME):
        raise InputError(f"{path} has no {MANIFEST_NAME}. To use its sound, name its {AUDIO_NAME}.")
    named = channel or channel_named(path, site_in(without_cough(path.stem)))
    return AudioFile(path, named, layout)
