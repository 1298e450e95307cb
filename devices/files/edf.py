"""The sound in an EDF file, as sleep laboratories keep it, or in its 24-bit twin, BDF.

After its header, such a file is a row of records. Each holds a short stretch of every signal, and
in EDF+ also the time at which that stretch begins.
"""

import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby, pairwise
from typing import Any, BinaryIO

import numpy as np

from devices.files.decoding import Decoded, DecodeError, Notes, gap_blocks, resampled, side_by_side
from dsp.samples import Samples
from dsp.stages.resample import LOWEST_RATE

HEADER_BYTES = 256  # for the file, and as many again for each signal
_EDF_MAGIC, _BDF_MAGIC = b"0       ", b"\xffBIOSEMI"
_BATCH_BYTES = 2**20
_RECORD_COUNT, _SIGNAL_COUNT = slice(236, 244), slice(252, 256)
_TIMES_LABEL = "times_of_record"  # as long as "EDF Annotations"
_ONSET = re.compile(rb"[+-]?\d+\.?\d*")

_CHEST = re.compile("lung|steth|auscult", re.IGNORECASE)
_SOUND = re.compile("sound|mic|audio|snor|trach|chest|pcg", re.IGNORECASE)
_ROOM = re.compile("room|ambi|environ|background|^noise", re.IGNORECASE)
_OF_THE_ROOM, _UNKNOWN, _OF_SOUND, _OF_A_CHEST = range(4)  # the ranks of a label
_AUDIO_RATE = 4000  # signals of the brain, heart or muscles are seldom sampled so fast

_ROUNDING_SECONDS = 0.01
_LONGEST_PAUSES_SECONDS = 24 * 3600


def is_edf(head: bytes) -> bool:
    """A table of printed numbers can begin alike, but it soon has a line break."""
    return head.startswith((_EDF_MAGIC, _BDF_MAGIC)) and b"\n" not in head[:HEADER_BYTES]


def started(file: BinaryIO) -> datetime:
    """When the recording began. Raises ValueError if the date was left out."""
    with warnings.catch_warnings(action="ignore"):  # that its two dates differ: the longer is used
        return _Records(file).header.startdatetime


class _Records:
    """edfio would hold a whole BDF in memory, so it is given the header and a few records at a time."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        try:
            self._head = _header_bytes(file)
            self._bdf = self._head.startswith(_BDF_MAGIC)
            self.header = self.read(0, 0)
            self.claimed = int(self._head[_RECORD_COUNT])  # -1 if the recorder never knew
            self.seconds: float = self.header.data_record_duration
            self.size = self._offset(len(self.header.signals))  # of a record, in bytes
            if self.header.bytes_in_header_record != len(self._head) or self.size <= 0:
                raise ValueError("its sizes don't add up")
        except (ValueError, IndexError, ZeroDivisionError, UnboundLocalError) as error:
            # edfio raises the last of these for records of no length.
            raise DecodeError("its EDF header is damaged. Export or copy it again") from error
        self.count, rest = divmod(file.seek(0, 2) - len(self._head), self.size)
        self.cut_short = self.count < self.claimed or (self.claimed <= 0 and rest > 0)
        if self.claimed > 0 and is_edf(self._bytes(self.claimed, 0, HEADER_BYTES)):
            raise DecodeError("it is several EDF files joined end to end. Give each by itself")

    def read(self, first: int, count: int) -> Any:
        """These records, as an EDF file of their own."""
        import edfio

        read = edfio.read_bdf if self._bdf else edfio.read_edf
        records = self._bytes(first, 0, count * self.size) if count else b""
        with warnings.catch_warnings(action="ignore"):  # that the header counts other records
            return read(self._head + records, header_encoding="latin-1")

    def onsets(self) -> list[float] | None:
        """When each record begins, in seconds. None unless each tells it."""
        labels = [signal.label for signal in self.header.signals]
        if _TIMES_LABEL not in labels:
            return None
        column = labels.index(_TIMES_LABEL)
        start, end = self._offset(column), self._offset(column + 1)
        found = [_ONSET.match(self._bytes(n, start, end - start)) for n in range(self.count)]
        return [float(onset[0]) for onset in found if onset] if all(found) else None

    def _offset(self, column: int) -> int:
        samples = sum(signal.samples_per_data_record for signal in self.header.signals[:column])
        return samples * (3 if self._bdf else 2)

    def _bytes(self, record: int, offset: int, length: int) -> bytes:
        self._file.seek(len(self._head) + record * self.size + offset)
        return self._file.read(length)


def _header_bytes(file: BinaryIO) -> bytes:
    """edfio hides the signal that times the records, unless it has another label."""
    file.seek(0)
    signals = int(file.read(HEADER_BYTES)[_SIGNAL_COUNT].strip(b"\0"))
    file.seek(0)
    head = file.read(HEADER_BYTES * (1 + signals)).replace(b"\0", b" ")
    return re.sub(rb"[EB]DF Annotations", _TIMES_LABEL.encode(), head)


def decode(file: BinaryIO, channel: int, notes: Notes) -> Decoded:
    """The channels are the signals that may be sound, in the file's order. All come at the rate of
    `channel`, counted from 1, and a pause in the recording is a gap.
    """
    records = _Records(file)
    notes.cut_short = records.cut_short
    columns = _sound_columns(records.header.signals)
    signals = [records.header.signals[column] for column in columns]
    names = [f"{signal.label!r} at {signal.sampling_frequency:.0f} Hz" for signal in signals]
    ranks = [_rank(signal.label) for signal in signals]
    if ranks in ([_UNKNOWN], [_OF_THE_ROOM]):
        notes.warn(f"has no signal that is labelled as the sound of a chest. {names[0]} was read.")
    pauses = _pauses(records)
    rate = signals[min(max(channel, 1), len(signals)) - 1].sampling_frequency
    streams = []
    widths = []
    for own_rate, alike in groupby(columns, lambda n: records.header.signals[n].sampling_frequency):
        run = list(alike)
        sound = _blocks(records, run, own_rate, pauses)
        streams.append(resampled(sound, len(run), round(own_rate), round(rate)))
        widths.append(len(run))
    seconds = records.count * records.seconds + sum(pauses.values())
    likeliest = [n for n, rank in enumerate(ranks) if rank == max(ranks)]
    blocks = side_by_side(streams, widths)
    return Decoded(round(rate), len(signals), round(seconds * rate), blocks, likeliest, names)


def _blocks(
    records: _Records, columns: list[int], rate: float, pauses: dict[int, float]
) -> Iterator[Samples]:
    """Yields blocks with a column for each of these signals, which have one rate."""
    step = max(1, _BATCH_BYTES // records.size)
    starts = sorted({*range(0, records.count, step), *pauses})
    for first, end in pairwise([*starts, records.count]):
        yield from gap_blocks(round(pauses.get(first, 0) * rate), len(columns))
        signals = records.read(first, end - first).signals
        yield np.stack([_scaled(signals[column]) for column in columns], axis=1)


def _scaled(signal: Any) -> Samples:
    """A signal's samples, with the converter's range as full scale."""
    low, high = sorted(signal.digital_range)
    return ((signal.digital - (low + high) / 2) * 2 / max(high - low, 1)).astype(np.float32)


def _rank(label: str) -> int:
    """How much a label speaks for the sound of a chest."""
    if _ROOM.search(label):
        return _OF_THE_ROOM
    if _CHEST.search(label):
        return _OF_A_CHEST
    return _OF_SOUND if _SOUND.search(label) else _UNKNOWN


def _sound_columns(signals: list[Any]) -> list[int]:
    """The signals that are labelled as sound, and those at an audio rate. Failing both, the fastest."""
    fast = {
        column: signal
        for column, signal in enumerate(signals)
        if signal.sampling_frequency >= LOWEST_RATE and signal.label != _TIMES_LABEL
    }
    if not fast:
        raise DecodeError(
            f"it is an EDF file with no signal of {LOWEST_RATE} Hz or more, so it holds no lung sound. "
            "Export the microphone's signal at its full rate"
        )
    unknown_rates = [
        signal.sampling_frequency for signal in fast.values() if _rank(signal.label) == _UNKNOWN
    ]
    labelled = any(_rank(signal.label) > _UNKNOWN for signal in fast.values())
    least_rate = _AUDIO_RATE if labelled else min(_AUDIO_RATE, max(unknown_rates, default=0))
    return [
        column
        for column, signal in fast.items()
        if _rank(signal.label) != _UNKNOWN or signal.sampling_frequency >= least_rate
    ]


def _pauses(records: _Records) -> dict[int, float]:
    """The seconds that are missing before a record, by its number."""
    onsets = records.onsets()
    if onsets is not None:
        late = np.diff(onsets) - records.seconds
        # No record can truly begin early, so the earliest shows how roughly the times were written.
        error = -late.min(initial=0)
        if error < records.seconds / 2 and late.sum() < _LONGEST_PAUSES_SECONDS:
            paused = np.flatnonzero(late > max(_ROUNDING_SECONDS, 2 * error))
            return {int(n) + 1: float(late[n]) for n in paused}
    if records.header.reserved.startswith(("EDF+D", "BDF+D")):
        raise DecodeError(
            "it is an EDF+D file, which may have pauses, but the times of its records are missing or "
            "impossible. Export it again, as a continuous EDF or as WAV"
        )
    return {}
