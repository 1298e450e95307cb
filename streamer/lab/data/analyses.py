"""The monitor's own results for recordings, kept on disk so that each is worked out once."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.analysis.files import analyze_file
from streamer.lab.cache import Cache, key_for
from streamer.store.method import Method
from streamer.store.recording import AUDIO_NAME, open_sound, spot_keys
from streamer.store.result import Result
from streamer.store.same_sound import Original, original_of


@dataclass(frozen=True)
class Track:
    """One channel of an audio file, or a saved recording."""

    path: Path
    channel: int | None = None  # None if it has only one
    layout: Layout = AS_IT_SAYS

    @property
    def file(self) -> Path:
        """The audio file itself, which lies inside a saved recording."""
        return self.path / AUDIO_NAME if self.path.is_dir() else self.path

    @cached_property
    def original(self) -> Original:
        return original_of(self.path, self.channel, self.layout)


def analysis_of(track: Track, method: Method, cache: Cache | None) -> Result:
    """The monitor's own result, without any reviewer's corrections. Raises InputError."""
    file = open_sound(track.path, track.channel, track.layout)
    if cache is None or method.own_detector:  # whose code may import other code that has changed
        return analyze_file(file, method)
    about = file.name, file.channel, file.layout, spot_keys(file)
    key = key_for(file.path, (about, method.detector, method.settings()))
    return cache.get(key, partial(analyze_file, file, method))
