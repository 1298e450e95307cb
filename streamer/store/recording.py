"""Reads the folder that `--save` makes. docs/recordings.md describes it."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from dsp.samples import Samples
from dsp.spots import AFTER_COUGH, SpotKey
from streamer.chest.coughs import is_after_cough
from streamer.store.documents import MISSHAPEN, check_format, read_event, read_json, write_json
from streamer.store.exam import is_exam
from streamer.store.growing_wav import restore_gaps
from streamer.store.method import Method

FORMAT = "cracklescope-recording/1"
MANIFEST_NAME, AUDIO_NAME = "recording.json", "audio.wav"


def is_recording(path: Path) -> bool:
    return os.path.isfile(path / MANIFEST_NAME) and os.path.exists(path / AUDIO_NAME)


def is_simulated(source: dict[str, Any]) -> bool:
    """Earlier versions told it by the name alone."""
    return source.get("simulated") is True or str(source.get("name")).startswith(
        "simulated patient"
    )


class SavedRecording(AudioFile):
    """Its sound with the gaps put back, and how it was analysed."""

    def __init__(self, folder: Path) -> None:
        path = folder / MANIFEST_NAME
        manifest = read_json(path)
        check_format(path, manifest, FORMAT)
        for name, kind in (("source", dict), ("detector", str), ("settings", dict)):
            if not isinstance(manifest.get(name), kind):
                raise InputError(f"{path} is damaged: the field {name!r} is missing or wrong.")
        self.source: dict[str, Any] = manifest["source"]
        self._method = manifest["detector"], manifest["settings"]
        try:
            self.keys = [read_event(SpotKey, own) for own in manifest.get("spot_keys", [])]
        except MISSHAPEN as error:
            raise InputError(f"{path} is damaged: its spot_keys are wrong: {error}.") from error
        super().__init__(folder / AUDIO_NAME)
        self.name, self.simulated = folder.resolve().name, is_simulated(self.source)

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


def save_manifest(
    folder: Path, source: dict[str, Any], detector: str, settings: object, keys: Sequence[SpotKey]
) -> None:
    about = {"format": FORMAT, "source": source, "detector": detector, "settings": settings}
    write_json(
        folder / MANIFEST_NAME, about | ({"spot_keys": [*map(asdict, keys)]} if keys else {})
    )


def spot_keys(file: AudioFile) -> list[SpotKey]:
    """Those that were pressed as it was recorded. A file's name may say that it follows a cough."""
    if isinstance(file, SavedRecording):
        return file.keys
    return [SpotKey(0, "start", AFTER_COUGH)] if is_after_cough(file.path.stem) else []


def open_sound(path: Path, channel: int | None = None) -> AudioFile:
    """An audio file, or a saved recording given by its folder."""
    if is_recording(path):
        return SavedRecording(path)
    if path.name == AUDIO_NAME and is_recording(path.parent):
        return SavedRecording(path.parent)
    if is_exam(path):
        raise InputError(f"{path} holds several sites. Name the folder of one of them.")
    return AudioFile(path, channel)
