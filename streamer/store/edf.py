"""EDF+ of any length, written a second at a time. Libraries for it hold the whole file in memory."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from devices.files.audio_file import AudioFile
from dsp.samples import Samples
from streamer.store.documents import replacing

_FULL = 32767


def write_edf(
    path: Path, sound: AudioFile, duration: float, labels: list[tuple[float, float, str]]
) -> None:
    """The last record is padded to a whole second."""
    notes = [f"+{second}\x14\x14\0".encode() for second in range(max(1, math.ceil(duration)))]
    for start, end, text in labels:
        notes[min(int(start), len(notes) - 1)] += (
            f"+{start:.6f}\x15{end - start:.6f}\x14{text}\x14\0".encode()
        )
    note_samples = (max(map(len, notes)) + 1) // 2
    # A power of two, so that quiet sound keeps its detail and the header's 8 characters suffice.
    peak = max(float(np.abs(second).max()) for second in _seconds(sound))
    limit = 2.0 ** math.ceil(math.log2(max(peak, 2**-5)))
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(_header(len(notes), sound.rate, limit, note_samples))
        for note, second in zip(notes, _seconds(sound), strict=False):
            file.write(np.rint(second * (_FULL / limit)).astype("<i2").tobytes())
            file.write(note.ljust(2 * note_samples, b"\0"))


def _seconds(sound: AudioFile) -> Iterator[Samples]:
    held = np.zeros(0, np.float32)
    for block in sound.blocks():
        held = np.concatenate([held, np.where(np.abs(block) < 1e6, block, 0)])
        whole = len(held) // sound.rate * sound.rate
        yield from held[:whole].reshape(-1, sound.rate)
        held = held[whole:]
    yield np.pad(held, (0, sound.rate - len(held)))


def _header(records: int, rate: int, limit: float, note_samples: int) -> bytes:
    """It names no patient and no date. From the labels on, each field comes once for each signal."""
    about = [(0, 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.85", 8), ("00.00.00", 8)]
    sizes = [(3 * 256, 8), ("EDF+C", 44), (records, 8), (1, 8), (2, 4)]
    signals = [
        ("Sound", "EDF Annotations", 16),
        ("", "", 80),  # transducer
        ("", "", 8),  # unit
        (f"{-limit:.7g}", -1, 8),
        (f"{limit:.7g}", 1, 8),
        (-_FULL, -32768, 8),
        (_FULL, 32767, 8),
        ("", "", 80),  # filters
        (rate, note_samples, 8),
        ("", "", 32),
    ]
    each = [(value, width) for *values, width in signals for value in values]
    return "".join(str(value).ljust(width) for value, width in [*about, *sizes, *each]).encode()
