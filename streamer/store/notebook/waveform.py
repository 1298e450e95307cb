"""The outline of a result's sound, for a notebook to draw. No saved document holds it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.preprocessing.damage import LARGEST
from dsp.samples import RATE, Array, Samples
from dsp.stages.filter_design import bandpass
from dsp.stages.fir import Fir
from dsp.stages.resample import Resampler
from streamer.store.recording import open_sound

STRIP_COLUMNS = 1000
_STRIP_SECONDS = 30.5  # so that a recording of a little over 30 s is still one strip
_MOST_STRIPS = 4


def strips_for(duration: float) -> int:
    """A long recording gets no more strips, but a coarser scale."""
    return min(max(math.ceil(duration / _STRIP_SECONDS), 1), _MOST_STRIPS)


class Clip(NamedTuple):
    """Where some of a result's sound lies. It is read only when the result is shown."""

    path: Path
    start: float
    end: float
    channel: int | None
    layout: Layout
    stamp: tuple[int, int] | None  # by which a file that has been overwritten since is known


def clip_of(
    path: Path, start: float, end: float, channel: int | None = None, layout: Layout = AS_IT_SAYS
) -> Clip:
    return Clip(path.absolute(), start, end, channel, layout, _stamp(path))


def outline_of_clips(clips: Sequence[Clip]) -> Array | None:
    """One after the other. None if any of the sound is not at hand."""
    if any(clip.stamp is None or clip.stamp != _stamp(clip.path) for clip in clips):
        return None
    duration = sum(clip.end - clip.start for clip in clips)
    try:
        return _outline((block for clip in clips for block in _sound_of(clip)), duration)
    except InputError:
        return None


def outline_of_file(file: AudioFile, duration: float) -> Array:
    return _outline(_band_passed(file), duration)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return (0, 0) if path.is_dir() else (status.st_size, status.st_mtime_ns)


def _sound_of(clip: Clip) -> Iterator[Samples]:
    first, last = round(clip.start * RATE), round(clip.end * RATE)
    at = 0
    for block in _band_passed(open_sound(clip.path, clip.channel, clip.layout)):
        yield block[max(first - at, 0) : last - at]
        at += len(block)
        if at >= last:
            return
    yield np.zeros(last - max(at, first), np.float32)  # as where saving stopped early


def _band_passed(file: AudioFile) -> Iterator[Samples]:
    """As the detectors hear it: heart sounds would otherwise hide the crackles."""
    resampler, fir = Resampler(file.rate), Fir(bandpass())
    delay, offset = fir.delay, None
    for block in file.blocks():
        good = np.abs(block) < LARGEST
        if offset is None and good.any():
            offset = block[good].mean()  # or the start would ring
        centred = np.where(good, block - (offset or 0), 0).astype(np.float32)
        passed = fir.push(resampler.push(centred))
        yield passed[delay:]
        delay = max(delay - len(passed), 0)


def _outline(blocks: Iterable[Samples], duration: float) -> Array:
    """The lowest and the highest sample in each column of the picture, as two rows."""
    columns = strips_for(duration) * STRIP_COLUMNS
    edges = np.linspace(0, duration * RATE, columns + 1).astype(int)[:-1]
    outline = np.zeros((2, columns), np.float32)
    at = 0
    for block in filter(len, blocks):
        first = np.searchsorted(edges, at, "right") - 1
        own = slice(first, np.searchsorted(edges, at + len(block)))
        starts = np.maximum(edges[own] - at, 0)
        outline[0, own] = np.minimum(outline[0, own], np.minimum.reduceat(block, starts))
        outline[1, own] = np.maximum(outline[1, own], np.maximum.reduceat(block, starts))
        at += len(block)
    return outline
