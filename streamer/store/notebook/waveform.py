"""The outline of a result's sound, for a notebook to draw. No saved document holds it.

It is the envelope of the crackle band, from the band energies that the monitor computes anyway.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import HOP, RATE, Array, Samples
from dsp.stages.bands import CENTRES_HZ
from dsp.stages.filter_design import BAND_HZ
from streamer.store.recording import open_sound

STRIP_COLUMNS = 1000
_STRIP_SECONDS = 30.5  # so that a recording of a little over 30 s is still one strip
_MOST_STRIPS = 4
_HOPS_PER_SECOND = RATE / HOP
_LOWEST_BAND = CENTRES_HZ.searchsorted(BAND_HZ[0])  # heart sounds would hide the crackles
_SILENT = 1e-12  # the filters leave about a thousandth of this in digital silence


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
        return outline((part for clip in clips for part in _envelope_of(clip)), duration)
    except InputError:
        return None


def envelope(bands: Samples) -> Samples:
    """An amplitude for each hop, from its log energy by band."""
    amplitudes = np.sqrt(np.exp(bands)[:, _LOWEST_BAND:].sum(axis=1))
    return np.where(amplitudes > _SILENT, amplitudes, 0)


def outline(envelopes: Iterable[Samples], duration: float, start: float = 0) -> Array:
    """The lower and the upper edge of each column of the picture, as two rows.

    The envelopes follow each other from `start` seconds on.
    """
    columns = strips_for(duration) * STRIP_COLUMNS
    edges = (np.linspace(0, duration, columns, endpoint=False) - start) * _HOPS_PER_SECOND
    heights = np.zeros(columns, np.float32)
    at = 0
    for part in filter(len, envelopes):
        spanned = slice(edges.searchsorted(at, "right") - 1, edges.searchsorted(at + len(part)))
        starts = np.maximum(edges[spanned] - at, 0).astype(int)
        heights[spanned] = np.maximum(heights[spanned], np.maximum.reduceat(part, starts))
        at += len(part)
    return np.array([-heights, heights])


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return (0, 0) if path.is_dir() else (status.st_size, status.st_mtime_ns)


def _envelope_of(clip: Clip) -> Iterator[Samples]:
    first, last = round(clip.start * _HOPS_PER_SECOND), round(clip.end * _HOPS_PER_SECOND)
    file = open_sound(clip.path, clip.channel, clip.layout)
    preprocessor = Preprocessor(file.rate)
    at = 0
    for block in file.blocks():
        bands = preprocessor.push(block).bands
        yield envelope(bands[max(first - at, 0) : last - at])
        at += len(bands)
        if at >= last:
            return
    yield np.zeros(last - max(at, first), np.float32)  # as where saving stopped early
