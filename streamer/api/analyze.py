"""`analyze`, as a program calls it: for a file, a saved recording or an array."""

import numbers
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from devices.files.array import ArraySound
from devices.plain.layout import Layout
from streamer.analysis.files import analyze_file
from streamer.analysis.monitor import whole_rate
from streamer.store.method import FilePath, Method
from streamer.store.method.own_detector import Definition
from streamer.store.notebook.waveform import clip_of
from streamer.store.recording import open_sound
from streamer.store.result import Result


def analyze(
    path: FilePath | ArrayLike,
    detector: str | Definition | None = None,
    *,
    sample_rate: int | None = None,
    channel: int | None = None,
    parameters: Mapping[str, float] | None = None,
    segments: Iterable[str] = (),
    calibration: FilePath | None = None,
    weights: FilePath | None = None,
    rate: int | None = None,
    encoding: str | None = None,
    channels: int | None = None,
) -> Result:
    """Analyse an audio file, a saved recording's folder, or an array of samples at `sample_rate`.

    Raises InputError if a file can't be read. An array may have a column for each channel.
    With no method given, a file gets "bedside" and a recording the method that it was made with.
    `channel` counts from 1; by default it is the one that carries the sound.
    `detector`, `parameters`, `segments`, `calibration` and `weights` are as for `Monitor`.
    `rate`, `encoding` and `channels` say what a file holds, if it doesn't say so itself or is wrong.
    """
    if isinstance(detector, numbers.Number):
        raise ValueError("Name the rate, as in analyze(samples, sample_rate=44100).")
    if isinstance(channel, str | list | tuple):
        raise ValueError("A result is of one channel. Call analyze once for each, counting from 1.")
    chosen = None
    if detector or parameters or segments or calibration is not None or weights is not None:
        chosen = Method.chosen(detector or "bedside", parameters, segments, calibration, weights)
    if isinstance(path, str | PathLike):
        if sample_rate is not None:
            raise ValueError(
                "A file has its own sample rate. Give sample_rate only with samples, "
                "or overrule a file with rate."
            )
        file = open_sound(Path(path), channel, Layout(rate, encoding, channels))
        result = analyze_file(file, chosen)
        result.sound = [clip_of(file.path, 0, result.duration, file.channel, file.layout)]
        return result
    if sample_rate is None:
        raise ValueError("Samples need their rate, as in analyze(samples, sample_rate=44100).")
    return analyze_file(ArraySound(path, whole_rate(sample_rate), channel), chosen)
