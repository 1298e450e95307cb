"""Samples as printed numbers: a line for each frame, perhaps with its time, and with a remark last."""

import codecs
import json
import re

import numpy as np

from devices.plain.layout import Unreadable
from devices.tables import is_number, separator_of, split_line, table_lines
from dsp.samples import Array, Samples

_LONGEST_LINE = 4096  # letters
_OPENING_LINES = 1500  # by which the columns, the scale and any rate are told
_MOST_WORDS = 300  # lines that are no samples, before the first ones
_LABEL = re.compile(r"[A-Za-z_]\w*:\s*(?=[-+.\d])|^[\d:.]{8,} -> ")  # as Arduino's tools have them
_REMARK = re.compile(r'[,;|\t]\s*"?[^\W\d_]{2}[^,;|\t]*$')  # a last field that begins with a word
_UNITS = {"micro|[uµμ]s\\b": 1e6, "milli|ms\\b": 1e3, "sec|\\bs\\b": 1}  # in a second
_LIKELY_RATES = 1500, 400_000
_USUAL_RATES = (2000, 4000, 8000, 10000, 11025, 16000, 22050, 32000, 44100, 48000, 96000)


def looks_printed(opening: bytes | bytearray) -> bool:
    """Whether it ends in a run of lines with numbers."""
    text = bytes(opening).decode(json.detect_encoding(bytes(opening)), "replace")
    lines = map(_bare, table_lines(text)[-21:-1])
    numbers = sum(bool(re.fullmatch(r'[\d\s.,;|"eE+-]*\d[\s,;|"]*', line)) for line in lines)
    return numbers >= 18


def _bare(line: str) -> str:
    """Without its labels, and a row of numbers also without its remark. A heading keeps every word."""
    line = _LABEL.sub("", line)
    return _REMARK.sub("", line) if re.match(r'[\s"+-]*\d', line) else line


class Printed:
    """`channels` is None until enough lines have come. `rate` is that of a column of times."""

    def __init__(self, channels: int | None, joined: bool) -> None:
        """A stream that was `joined` may begin within a line."""
        self.channels: int | None = None
        self.rate: int | None = None
        self.skipped = 0  # lines that were no samples, after the first that was
        self._wanted, self._joined = channels, joined
        self._decoder: codecs.IncrementalDecoder | None = None
        self._rest, self._lines = "", list[str]()
        self._separator, self._width = " ", 0  # fields in a row
        self._of_sound: list[int] = []  # the columns that are not of time
        self._middle, self._scale = np.zeros(1), 1.0
        self._tick = self._slack = 0.0  # of the times: from row to row, and how far that may be off
        self._column = 0  # of the times that give the rate
        self._time: float | None = None

    def push(self, data: bytes, last: bool = False) -> Samples:
        self._decoder = self._decoder or codecs.getincrementaldecoder(json.detect_encoding(data))(
            "replace"
        )
        text = self._rest + self._decoder.decode(data, last)
        whole = len(text) if last else max(text.rfind("\n"), text.rfind("\r")) + 1
        self._rest = text[whole:]
        if len(self._rest) > _LONGEST_LINE:
            raise Unreadable(
                f"has a line of over {_LONGEST_LINE} letters. Print one sample to a line or, if it holds "
                "bytes and not text, leave out --encoding text."
            )
        self._lines += map(_bare, table_lines(text[:whole]))
        if not self.channels and (last or len(self._lines) >= _OPENING_LINES):
            self._open()
        if not self.channels:
            return np.zeros((0, 1), np.float32)
        lines, self._lines = self._lines, []
        return self._frames(self._table(lines))

    def _open(self) -> None:
        lines = self._lines[self._joined : _OPENING_LINES]
        self._separator = separator_of(lines[len(lines) // 2 :])
        if self._separator == "," and any(
            re.fullmatch(r"\s*[-+]?\d+,0\d+\s*", own) for own in lines
        ):
            self._separator = " "  # no whole number begins with 0, so the comma is a decimal mark
        rows = [split_line(line, self._separator) for line in lines]
        self._width = len(rows[len(rows) * 3 // 4]) if rows else 0
        # Boot text and headings come first, and any number among them is no sample.
        others = [n for n, row in enumerate(rows[:_MOST_WORDS]) if not self._holds_samples(row)]
        first = others[-1] + 1 if others else 0
        table = self._table(lines[first:])
        if len(table) < 2 or 2 * len(table) < len(lines) - first:
            raise Unreadable(
                "holds no printed numbers. Each line should be one sample, as in 2048."
            )
        rising = (np.diff(table, axis=0) >= 0).all(axis=0) & (table[-1] > table[0])
        self._of_sound = np.flatnonzero(~rising).tolist() or [self._width - 1]
        headings = rows[first - 1] if first and 0 <= len(rows[first - 1]) - self._width <= 1 else []
        for column in sorted(set(range(self._width)) - set(self._of_sound)):
            self._find_rate(table[:, column], headings[column] if headings else "", column)
        values = table[:, self._of_sound]
        self.channels, self.skipped = self._wanted or values.shape[1], 0
        if values.shape[1] % self.channels:
            raise Unreadable(
                f"has {values.shape[1]} number(s) to a line, so not {self.channels} channels."
            )
        self._middle, self._scale = _range_of(values.reshape(-1, self.channels))
        del self._lines[: self._joined + first]

    def _find_rate(self, times: Array, heading: str, column: int) -> None:
        """The unit is the heading's, or else the only one that gives a rate of sound."""
        steps = np.diff(times)
        usual = steps[steps <= 3 * max(np.median(steps), steps[steps > 0].min())]
        tick = (
            np.polyfit(np.arange(len(usual)), usual.cumsum(), 1)[0] if len(usual) > 1 else steps[0]
        )
        named = [
            unit
            for words, unit in _UNITS.items()
            if re.search(words, heading.lower().replace("_", " "))
        ]
        likely = [
            unit for unit in _UNITS.values() if _LIKELY_RATES[0] < unit / tick < _LIKELY_RATES[1]
        ]
        if units := named or likely:
            rate = units[0] / tick
            self.rate = next(
                (own for own in _USUAL_RATES if abs(rate / own - 1) < 0.002), round(rate)
            )
            self._tick, self._slack, self._column = tick, max(8 * tick, 3 * usual.max()), column

    def _holds_samples(self, row: list[str]) -> bool:
        return len(row) == self._width and all(map(is_number, row))

    def _table(self, lines: list[str]) -> Array:
        rows = [split_line(line, self._separator) for line in lines]
        good = [
            [float(own.replace(",", ".")) for own in row]
            for row in rows
            if self._holds_samples(row)
        ]
        self.skipped += len(rows) - len(good)
        return np.array(good, float).reshape(len(good), self._width)

    def _frames(self, table: Array) -> Samples:
        assert self.channels is not None
        values = (table[:, self._of_sound].reshape(-1, self.channels) - self._middle) / self._scale
        values[np.abs(values) > 1000] = np.nan  # two lines ran together
        if self._tick and len(values) == len(table) > 0:
            values = self._with_gaps(values, table[:, self._column])
        return values.astype(np.float32)

    def _with_gaps(self, values: Array, times: Array) -> Array:
        """Rows that are missing keep their place in time, for up to a second each."""
        steps = np.diff(times, prepend=times[0] if self._time is None else self._time)
        self._time = float(times[-1])
        missing = np.where(
            steps > self._slack, np.minimum(steps / self._tick - 1, self.rate or 1), 0
        )
        return np.insert(
            values, np.arange(len(values)).repeat(missing.round().astype(int)), np.nan, 0
        )


def _range_of(values: Array) -> tuple[Array, float]:
    """Where they rest, and a full scale for the level meter. The analysis needs none."""
    middle = np.median(values, axis=0)
    if (values % 1).any():
        return middle, max(1.0, 2 ** np.ceil(np.log2(np.abs(values - middle).max() + 1e-30)))
    reach = max(np.abs(values).max() / 2, np.abs(values - middle).max(), 1)
    return middle, float(max(2 ** np.ceil(np.log2(reach)), 2**15 if values.min() < 0 else 0))
