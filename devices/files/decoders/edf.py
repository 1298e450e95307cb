"""The sound in an EDF file, as sleep laboratories keep it, read a part at a time."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from devices.files.decoders.base import BLOCK_VALUES, DecodeError
from dsp.samples import Samples
from dsp.stages.resample import LOWEST_RATE

MAGIC = b"0       "
_SOUND = re.compile("sound|mic|audio|snor|trach|lung|chest|steth|pcg", re.IGNORECASE)
_REOPENED_SECONDS = (
    120  # the library maps the file, and what it has read stays in memory until then
)


class Edf:
    """Its channels are the quickest signals that are labelled as sound, or else the quickest of all."""

    voice_codec: str | None = None

    def __init__(self, path: Path) -> None:
        self._path = path
        with warnings.catch_warnings(record=True, action="always") as caught:
            edf = _opened(path)
        self.cut_short = any("Incomplete" in str(own.message) for own in caught)
        quick = [own for own in edf.signals if own.sampling_frequency >= LOWEST_RATE]
        if not quick or not edf.duration:
            raise DecodeError(f"it is an EDF file with no signal of {LOWEST_RATE} Hz or more")
        if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
            raise DecodeError("it is an EDF+ file with breaks in it. Export it as a continuous one")
        sounds = [own for own in quick if _SOUND.search(own.label)] or quick
        self._exact_rate = max(own.sampling_frequency for own in sounds)
        chosen = [own for own in sounds if own.sampling_frequency == self._exact_rate]
        self._columns = [
            n for n, own in enumerate(edf.signals) if any(own is each for each in chosen)
        ]
        self.rate, self.channels, self._seconds = round(self._exact_rate), len(chosen), edf.duration
        self.sample_count: int | None = round(edf.duration * self._exact_rate)

    def blocks(self) -> Iterator[Samples]:
        step = max(1, BLOCK_VALUES // self.channels // self.rate)
        for first in range(0, int(np.ceil(self._seconds)), _REOPENED_SECONDS):
            with warnings.catch_warnings(action="ignore"):
                signals = _opened(self._path).signals
            last = min(first + _REOPENED_SECONDS, self._seconds)
            for at in np.arange(first, last, step).tolist():
                yield np.stack(
                    [_part(signals[n], at, min(at + step, last)) for n in self._columns], 1
                )


def has_a_header(file: BinaryIO) -> bool:
    """Its date and its time lie where EDF has them."""
    file.seek(168)
    return bool(
        re.fullmatch(rb"([ \d]{2}[.:/-]){2}[ \dy]{2}([ \d]{2}[.:/-]){2}[ \d]{2}", file.read(16))
    )


def started(path: Path) -> str | None:
    """In ISO form, unless it was left out."""
    with contextlib.suppress(DecodeError, ValueError), warnings.catch_warnings(action="ignore"):
        return _opened(path).startdatetime.astimezone().isoformat(timespec="seconds")
    return None


def _opened(path: Path) -> Any:
    import edfio

    try:
        return edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
    except (ValueError, IndexError, ZeroDivisionError, OverflowError, MemoryError) as error:
        raise DecodeError("its EDF header is damaged") from error


def _part(signal: Any, start: float, stop: float) -> Samples:
    """With the converter's range as full scale."""
    low, high = signal.digital_range
    return (
        (signal.get_digital_slice(start, stop) - (low + high) / 2) * 2 / max(high - low, 1)
    ).astype(np.float32)
