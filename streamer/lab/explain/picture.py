"""Reads a stretch of a file, has a method draw it, and saves the picture."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from dsp.events import Event
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import RATE, Samples
from streamer.analysis.monitor import Monitor
from streamer.lab.explain.detectors import draw_bedside, draw_du, draw_pinho
from streamer.lab.explain.segments import draw_mendes, draw_wu, draw_zhang
from streamer.lab.explain.sheet import Sheet
from streamer.store.documents import replacing
from streamer.store.method import Method
from streamer.words.text import printable

_CONTEXT_SECONDS = 15  # more than any stage remembers, or waits for the end of a breath
METHODS: dict[str, Callable[[Sheet], None]] = {
    "bedside": draw_bedside,
    "pinho": draw_pinho,
    "du": draw_du,
    "mendes": draw_mendes,
    "zhang": draw_zhang,
    "wu": draw_wu,
}


def explain(
    file: AudioFile, method: str, start: float, seconds: float, out: Path, counting: Method
) -> None:
    origin = max(0, int(start) - _CONTEXT_SECONDS)
    parts = []
    count = 0
    for block in file.blocks():
        parts.append(block[max(0, origin * file.rate - count) :].copy())
        count += len(block)
        if count > (start + seconds + _CONTEXT_SECONDS) * file.rate:
            break
    if count <= start * file.rate + file.rate // 10:
        raise InputError(
            f"{file.path} ends at {count / file.rate:.1f} s. Choose an earlier --start."
        )
    samples = np.concatenate(parts)
    sound = Preprocessor(file.rate).push(samples)
    first = round((start - origin) * RATE)
    figure = Figure(figsize=(13, 9), layout="constrained")
    figure.suptitle(printable(f"{file.name}: {method}"), parse_math=False)
    last = min(first + round(seconds * RATE), len(sound.samples))
    sheet = Sheet(
        figure, sound, origin, first, last, partial(_events, counting, samples, file.rate)
    )
    METHODS[method](sheet)
    figure.axes[-1].set_xlabel("seconds")
    with replacing(out) as draft:
        figure.savefig(draft, format=out.suffix[1:].lower(), dpi=110)


def _events(method: Method, samples: Samples, rate: int) -> list[Event]:
    monitor = Monitor(rate, method)
    return monitor.push(samples) + monitor.finish()
