"""What the papers' experiments share: the split, segments with labels, and the usual figures."""

import zlib
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from dsp.papers import wu
from dsp.papers.windows import Window, Windows
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.preprocessing.sound import Sound
from dsp.samples import RATE, Array
from streamer.lab.data.datasets import Recording, evenly, read_sound
from streamer.lab.executor import Arrays


def prepared_sound(recording: Recording) -> Array:
    """A whole recording, as Wu and Li's features take it."""
    return wu.prepare(np.nan_to_num(read_sound(recording.path)))


def hear(path: Path) -> Sound:
    """A whole file, as the monitor's first stage gives it out."""
    file = AudioFile(path)
    return Preprocessor(file.rate).push(file.read())


def is_train(recording: Recording) -> bool:
    """A folder that has no split gets one: seven patients in ten, always the same ones."""
    if recording.split:
        return recording.split == "train"
    return zlib.crc32(recording.patient.encode(errors="replace")) % 10 < 7


def breath_windows(recording: Recording, length: int, hop: int) -> list[tuple[bool, list[Window]]]:
    """For each labelled breath, whether it crackles and the segments centred in it."""
    windows = Windows(length, hop).push(hear(recording.path))
    centres = np.array([(window.start + length / 2) / RATE for window in windows])
    breaths = [
        (crackling, windows[slice(*np.searchsorted(centres, (start, end)))])
        for start, end, crackling in recording.cycles or ()
    ]
    return [(crackling, inside) for crackling, inside in breaths if inside]


def segment_table(
    features: Callable[[Array], Array], length: int, hop: int, recording: Recording
) -> Arrays:
    """Up to four segments of each labelled breath. `first` marks where another breath begins."""
    rows = [
        (features(window.samples), crackling, n == 0)
        for crackling, windows in breath_windows(recording, length, hop)
        for n, window in enumerate(evenly(windows, 4))
    ]
    return table_of(rows, "features", "crackling", "first")


def table_of(rows: Sequence[Sequence[object]], *names: str) -> Arrays:
    return {name: np.array([row[n] for row in rows]) for n, name in enumerate(names)}


def pooled(done: list[tuple[Recording, Arrays]]) -> Arrays:
    """Every recording's rows in one table, with each row's patient and side of the split."""
    done = [(recording, arrays) for recording, arrays in done if len(arrays["crackling"])]
    if not done:
        raise InputError("No labelled breath is long enough to work on.")
    table = {name: np.concatenate([arrays[name] for _, arrays in done]) for name in done[0][1]}
    sizes = [len(arrays["crackling"]) for _, arrays in done]
    table["patient"] = np.repeat([recording.patient for recording, _ in done], sizes)
    table["train"] = np.repeat([is_train(recording) for recording, _ in done], sizes)
    return table


def require_both(crackling: Array, side: str) -> None:
    if min(np.count_nonzero(crackling), np.count_nonzero(~crackling)) < 2:
        raise InputError(f"The {side} patients need breaths both with and without crackles.")


def confusion_figures(truth: Array, predicted: Array) -> dict[str, float]:
    tp = float(np.sum(truth & predicted))
    fp = float(np.sum(~truth & predicted))
    fn = float(np.sum(truth & ~predicted))
    tn = len(truth) - tp - fp - fn
    scale = ((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)) ** 0.5
    return {
        "MCC": (tp * tn - fp * fn) / scale if scale else 0.0,
        "sensitivity": tp / (tp + fn) if tp + fn else np.nan,
        "PPV": tp / (tp + fp) if tp + fp else np.nan,
        "false rate": fp / (fp + tn) if fp + tn else np.nan,
    }
