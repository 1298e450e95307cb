"""The envelope of a result's sound, for a notebook to draw. No saved document holds it.

It has an amplitude for each hop, from the band energies that the monitor computes anyway.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import HOP, RATE, Samples
from dsp.stages.bands import CENTRES_HZ
from dsp.stages.filter_design import BAND_HZ
from streamer.store.recording import open_sound

HOPS_PER_SECOND = RATE / HOP
_LOWEST_BAND = CENTRES_HZ.searchsorted(BAND_HZ[0])  # heart sounds would hide the crackles
_SILENT = 1e-12  # the filters leave about a thousandth of this in digital silence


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


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return (0, 0) if path.is_dir() else (status.st_size, status.st_mtime_ns)


def envelope(bands: Samples) -> Samples:
    """`bands` has the log energy of each hop and band."""
    amplitudes = np.sqrt(np.exp(bands)[:, _LOWEST_BAND:].sum(axis=1))
    return np.where(amplitudes > _SILENT, amplitudes, 0)


def envelope_of_clips(clips: Sequence[Clip]) -> Samples | None:
    """One after the other. None if any of the sound is not at hand."""
    if not clips or any(clip.stamp is None or clip.stamp != _stamp(clip.path) for clip in clips):
        return None
    try:
        return np.concatenate([part for clip in clips for part in _envelope_of(clip)])
    except InputError:
        return None


def _envelope_of(clip: Clip) -> Iterator[Samples]:
    first, last = round(clip.start * HOPS_PER_SECOND), round(clip.end * HOPS_PER_SECOND)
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
