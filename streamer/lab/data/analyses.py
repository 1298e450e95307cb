"""The monitor's own results for recordings, kept on disk so that each is worked out once."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.digest import code_digest, digest
from streamer.analysis import analyze_file
from streamer.store.loading import load
from streamer.store.method import Method
from streamer.store.recording import AUDIO_NAME, open_sound, spot_keys
from streamer.store.result import Result, save
from streamer.version import __version__


@dataclass(frozen=True)
class Track:
    """One channel of an audio file, or a saved recording."""

    path: Path
    channel: int | None = None  # None if it has only one
    layout: Layout = AS_IT_SAYS

    @property
    def file(self) -> Path:
        """The one that holds its sound."""
        return self.path / AUDIO_NAME if self.path.is_dir() else self.path


def analysis_of(track: Track, method: Method, cache: Path | None) -> Result:
    """No reviewer's corrections are in it. Raises InputError."""
    file = open_sound(track.path, track.channel, track.layout)
    if cache is None or method.own_detector:  # whose code may import other code that has changed
        return analyze_file(file, method)
    path = _place_in(cache, file, method)
    with contextlib.suppress(InputError):
        return load(path)
    result = analyze_file(file, method)
    with contextlib.suppress(InputError):  # a cache that can't be written costs only time
        save(result, path)
    return result


def is_analysed(track: Track, method: Method, cache: Path) -> bool:
    with contextlib.suppress(InputError):
        file = open_sound(track.path, track.channel, track.layout)
        return _place_in(cache, file, method).exists()
    return False


def _place_in(cache: Path, file: AudioFile, method: Method) -> Path:
    """Its name changes with the sound, the method and the program."""
    about = (file.name, file.channel, file.layout, spot_keys(file), method.detector)
    key = digest(file.path, repr((*about, method.settings())), __version__, code_digest())
    return cache / "results" / f"{key[:32]}.json"
