"""EDF+ of any length, written a record at a time. Libraries for it hold the whole file in memory."""

import math
from collections.abc import Iterator
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from devices.files.audio_file import AudioFile
from devices.files.decoding import in_blocks
from dsp.samples import Samples
from streamer.store.documents import replacing

LARGEST_RECORD_BYTES = 61440  # as the specification recommends
_FULL_SCALE = 32767
# A record's length must be a short decimal, to fit the header.
_RECORDS_PER_SECOND = (1, 2, 4, 5, 8, 10, 16, 20, 25, 32, 40, 50)


def write_edf(
    path: Path, sound: AudioFile, duration: float, labels: list[tuple[float, float, str]]
) -> None:
    """The last record is padded to a whole second."""
    seconds = max(1, math.ceil(duration))
    for per_second in (count for count in _RECORDS_PER_SECOND if sound.rate % count == 0):
        annotations = _annotations(seconds, per_second, labels)
        annotation_samples = math.ceil(max(map(len, annotations)) / 2)
        samples = sound.rate // per_second
        if 2 * (samples + annotation_samples) <= LARGEST_RECORD_BYTES:
            break
    # A power of two, so that quiet sound keeps its detail and the header's 8 characters suffice.
    peak = max(float(np.abs(record).max()) for record in _records(sound, samples))
    ceiling = 2.0 ** math.ceil(math.log2(max(peak, 2**-5)))
    records = chain(_records(sound, samples), repeat(np.zeros(samples, np.float32)))
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(_header(len(annotations), 1 / per_second, samples, ceiling, annotation_samples))
        for annotation, record in zip(annotations, records, strict=False):
            file.write(np.rint(record * (_FULL_SCALE / ceiling)).astype("<i2").tobytes())
            file.write(annotation.ljust(2 * annotation_samples, b"\0"))


def _annotations(
    seconds: int, per_second: int, labels: list[tuple[float, float, str]]
) -> list[bytes]:
    """Each record's annotations, which begin with its own time."""
    times = (f"{n / per_second:.6f}".rstrip("0").rstrip(".") for n in range(seconds * per_second))
    annotations = [f"+{time}\x14\x14\0".encode() for time in times]
    for start, end, text in labels:
        record = min(int(start * per_second), len(annotations) - 1)
        annotations[record] += f"+{start:.6f}\x15{end - start:.6f}\x14{text}\x14\0".encode()
    return annotations


def _records(sound: AudioFile, samples: int) -> Iterator[Samples]:
    """Gaps are silent."""
    for block in in_blocks(sound.blocks(), samples):
        yield np.pad(np.where(np.abs(block) < 1e6, block, 0), (0, samples - len(block)))


def _header(
    records: int, seconds: float, samples: int, ceiling: float, annotation_samples: int
) -> bytes:
    """The header names no patient and no date. From the labels on, a field comes once for each signal."""
    about = [(0, 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.85", 8), ("00.00.00", 8)]
    sizes = [(3 * 256, 8), ("EDF+C", 44), (records, 8), (f"{seconds:g}", 8), (2, 4)]
    signals = [
        ("Sound", "EDF Annotations", 16),
        ("", "", 80),  # transducer
        ("", "", 8),  # unit
        (f"{-ceiling:.7g}", -1, 8),
        (f"{ceiling:.7g}", 1, 8),
        (-_FULL_SCALE, -32768, 8),
        (_FULL_SCALE, 32767, 8),
        ("", "", 80),  # filters
        (samples, annotation_samples, 8),
        ("", "", 32),
    ]
    fields = about + sizes + [(value, width) for *values, width in signals for value in values]
    return "".join(str(value).ljust(width) for value, width in fields).encode()
