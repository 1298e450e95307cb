"""The monitor's own results for recordings, kept on disk so that each is worked out once."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.digest import code_digest, digest
from streamer.analysis import analyze_file
from streamer.store.loading import load
from streamer.store.method import Method
from streamer.store.recording import open_sound, spot_keys
from streamer.store.result import Result, save


@dataclass(frozen=True)
class Track:
    """One channel of an audio file, or a saved recording."""

    path: Path
    channel: int | None = None  # None if it has only one
    layout: Layout = AS_IT_SAYS


def analysis_of(track: Track, method: Method, cache: Path | None) -> Result:
    """No reviewer's corrections are in it. Raises InputError."""
    file = open_sound(track.path, track.channel, track.layout)
    if cache is None:
        return analyze_file(file, method)
    about = (file.name, track.channel, track.layout, spot_keys(file))
    key = digest(file.path, repr((*about, method.detector, method.settings())), code_digest())
    path = cache / "results" / f"{key[:32]}.json"
    with contextlib.suppress(InputError):
        return load(path)
    result = analyze_file(file, method)
    with contextlib.suppress(InputError):  # a cache that can't be written costs only time
        save(result, path)
    return result
