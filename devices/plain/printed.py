"""Samples as printed numbers: a line for each frame, perhaps with its time, and with a remark last."""

import codecs
import io
import json
import math
import re
import statistics
import unicodedata
from collections.abc import Callable, Iterator

import numpy as np

from devices.plain.checks import check_order
from devices.plain.columns import Times, cells, check_channels, number, separator_of, times_in
from devices.plain.encodings import is_unsigned
from devices.plain.layout import Layout, Noise, Unreadable
from devices.plain.signs import RESTARTED, Piece, Sign, gap

_OPENING_ROWS = 1500  # by which the columns and any rate are told
_MOST_LETTERS = 100_000  # in the opening, and in one line
_LONGEST_PAUSE_SECONDS = 3600
_NUMBERS = re.compile(r'[\s,;|"]*[-+.]*\d[\d\s.,;|"eE+-]*')  # a line of nothing else
# As Arduino's tools have them.
_LABEL = re.compile(r"\b([A-Za-z_]\w*):\s*(?=[-+.\d])")
_TIME_STAMP = re.compile(r"^[\d:.]{8,} -> ")
_REMARK = re.compile(r'[,;|\t]\s*"?[^\W\d_]{2}[^,;|\t]*$')  # a last field that begins with a word
_NO_VALUE = re.compile(r"\W*(nan?|n/a|inf|ovf|null|none|#[\w/]+[!?])\W*", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_]{2}|^#")
_GARBAGE = re.compile(r"[\0-\x08\ufffd]")

_PASSED_OVER = "has lines among its samples that are no numbers. They were passed over."
_MISSING = (
    "has rows that are blank or can't be read. Each is taken for a missing sample, and is a gap. "
    "If they stand for no sample, remove them."
)
_TIMES_LEAP = (
    "has times that go backwards, or leap by over an hour. There is a short gap at that place, and "
    "later times are counted on from it."
)


def looks_printed(opening: bytes | bytearray) -> bool:
    """Whether most of its lines hold numbers alone."""
    lines = list(filter(None, _Lines().push(bytes(opening), last=True)))
    numbers = list(filter(_NUMBERS.fullmatch, _bare(lines, _usual_labels(lines))))
    return len(numbers) > max(len(lines) / 2, 17)


def _usual_labels(lines: list[str]) -> tuple[str, ...]:
    """Those of the samples. A line with others, such as `battery: 87`, is no sample."""
    labels = [tuple(_LABEL.findall(line)) for line in lines if re.search(r"\d", line)]
    return statistics.mode(labels or [()])


def _bare(lines: list[str], labels: tuple[str, ...]) -> list[str]:
    """The lines without the samples' labels, and those of numbers also without their remarks."""

    def bare(line: str) -> str:
        line = _TIME_STAMP.sub("", line)
        if tuple(_LABEL.findall(line)) == labels:
            line = _LABEL.sub("", line)
        return _REMARK.sub("", line) if re.match(r'[\s"+-]*\d', line) else line

    return [line if _NUMBERS.fullmatch(line) else bare(line) for line in lines]


class _Lines:
    """Cuts bytes into lines of text."""

    def __init__(self) -> None:
        self.rest = ""  # a line that has not ended yet
        self._ending = "\n"
        self._decoder: io.IncrementalNewlineDecoder | None = None

    def push(self, data: bytes, last: bool) -> list[str]:
        is_first = not self._decoder
        if not self._decoder:
            data = data.lstrip(b"\0")
            letters = codecs.getincrementaldecoder(json.detect_encoding(data))("replace")
            self._decoder = io.IncrementalNewlineDecoder(letters, translate=True)
        text = unicodedata.normalize("NFKC", self._decoder.decode(data, last))
        text = re.sub(r"[\ufeff\x1a\[\]]", "", text).replace("\N{MINUS SIGN}", "-")
        longest = max(text.split("\n", 9)[:9], key=len)
        if is_first and len(longest) > max(len(text) / 2, 1000) and _NUMBERS.fullmatch(longest):
            # All its samples are on one line.
            self._ending = "\t" if "\t" in longest else separator_of([longest], None)
        text = (self.rest + text).replace(self._ending, "\n")
        *lines, self.rest = (f"{text}\n" if last else text).split("\n")
        self.rest = self.rest[:_MOST_LETTERS]
        return [line[:_MOST_LETTERS] for line in lines]


class Printed:
    """`channels` is 0 until the opening has come. `rate` is that of a column of times."""

    def __init__(self, given: Layout, joined: bool, warn: Callable[[str], None]) -> None:
        """A stream that was `joined` may begin within a line."""
        self.channels = 0
        self.rate: int | None = None
        self._given, self._joined, self._warn = given, joined, warn
        self._lines = _Lines()
        self._opening: list[str] = []
        self._labels: tuple[str, ...] = ()
        self._unread: list[str] = []  # lines since the last row of samples
        self._separator, self._width = ",", 1  # cells in a row
        self._spacing = 1  # lines to a row: 2 if each has a blank one after it
        self._of_sound = [0]  # the columns that are not of time
        self._middle, self._scale = 0.0, 1.0
        self._times: Times | None = None
        self._time = math.nan  # of the last row
        self._size = 0.0  # of its largest sample

    def push(self, data: bytes, last: bool = False) -> Iterator[Piece]:
        lines = self._lines.push(data, last)
        if self._joined and lines:
            lines, self._joined = lines[1:], False
        rows: list[list[float]] = []
        for line in _bare(lines, self._labels) if self.channels else self._open(lines, last):
            if not (row := self._row(line)):
                self._unread.append(line)
                continue
            if between := self._before(row):
                yield from self._frames(rows)
                yield from between
                rows = []
            rows.append(row)
        yield from self._frames(rows)

    def start_again(self) -> Iterator[Piece]:
        """The link was lost, perhaps within a line, and may come back within another."""
        self._lines.rest, self._joined, self._unread, self._time = "", True, [], math.nan
        yield Sign.BREAK

    def _open(self, lines: list[str], last: bool) -> list[str]:
        """Returns the lines from the first sample on, once enough have come."""
        self._opening += lines
        lines = self._opening
        must = last or len(self._lines.rest) + len(" ".join(lines)) >= _MOST_LETTERS
        if len(lines) < _OPENING_ROWS and not must:
            return []
        self._labels = _usual_labels(lines)
        lines = _bare(lines, self._labels)
        numbered = [n for n, line in enumerate(lines) if _NUMBERS.fullmatch(line)]
        if len(numbered) < _OPENING_ROWS and not must:
            return []
        # A number that stands alone among boot text is no sample.
        words = [n for n in range(max(numbered[:20], default=0)) if _WORD.search(lines[n])]
        numbered = [n for n in numbered if n > max(words, default=-1)][:_OPENING_ROWS]
        if len(numbered) < 2 or 5 * len(numbered) < sum(
            map(bool, lines[numbered[0] : numbered[-1]])
        ):
            raise Noise(
                "holds no printed numbers. Each line should be one sample in decimal digits, as in "
                "2048. If it holds bytes and not text, give their --encoding."
            )
        self._spacing = int(np.median(np.diff(numbered)))
        self._separator = separator_of([lines[n] for n in numbered], self._given.channels)
        odd = [line for line in lines[numbered[0] : numbered[-1]] if self._has_odd_number(line)]
        if 20 * len(odd) > len(numbered):
            raise Noise(
                f"has lines such as {odd[0][:40]!r}. Save its numbers plainly, as in -0.25."
            )
        self._find_columns([lines[n] for n in numbered], lines[words[-1]] if words else "")
        self._opening = []
        return lines[numbered[0] :]

    def _has_odd_number(self, line: str) -> bool:
        fields = [] if _WORD.search(line) or _GARBAGE.search(line) else cells(line, self._separator)
        return any(re.search(r"\d", cell) and math.isnan(number(cell)) for cell in fields)

    def _find_columns(self, lines: list[str], heading: str) -> None:
        rows = [list(map(number, cells(line, self._separator))) for line in lines]
        self._width = sorted(map(len, rows))[len(rows) // 2]
        table = np.array([row for row in rows if len(row) == self._width])
        filled = np.flatnonzero(np.isfinite(table).mean(axis=0) > 0.5).tolist()
        table = table[np.isfinite(table[:, filled]).all(axis=1)]
        if not filled or len(table) < 2:
            raise Unreadable(f"has lines such as {lines[0][:40]!r}, which are no plain numbers.")
        headings = heading.split("\t") if "\t" in heading else cells(heading, self._separator)
        rising = times_in(table, headings)[: len(filled) - 1]  # one is left for the sound
        self._times = max(rising, key=lambda times: bool(times.rate), default=None)
        self.rate = self._times.rate if self._times else None
        self._of_sound = sorted(set(filled) - {times.column for times in rising})
        values = table[:, self._of_sound]
        if values.shape[1] > 1 and not self._given.channels:
            check_channels(values)
        self.channels = self._given.channels or values.shape[1]
        if values.shape[1] % self.channels:
            raise Unreadable(
                f"has {values.shape[1]} number(s) to a line, so not {self.channels} channels. "
                "Print one line for each frame, with a number for each channel."
            )
        if values.min() >= 0 and is_unsigned(values / 2**15 - 1):
            raise Unreadable(
                "has negative samples that were printed as unsigned, as 65535 for -1. Print them as "
                "signed numbers, or take 65536 from each that is over 32767."
            )
        # The level meter wants a full scale, and the analysis needs none.
        self._middle = float(np.median(values))
        reach = max(np.quantile(np.abs(values - self._middle), 0.99), abs(self._middle) / 2, 1)
        are_signed_counts = not (values % 1).any() and values.min() <= 0
        self._scale = max(2 ** math.ceil(math.log2(reach)), 2**15 if are_signed_counts else 1)
        check_order((values.reshape(-1, self.channels) - self._middle) / self._scale)

    def _row(self, line: str) -> list[float] | None:
        row = list(map(number, cells(line, self._separator))) if _NUMBERS.fullmatch(line) else []
        if len(row) != self._width or not all(math.isfinite(row[n]) for n in self._of_sound):
            return None
        before, self._size = self._size, max(abs(row[n] - self._middle) for n in self._of_sound)
        # As 2048 and 2051 do in 20482051.
        ran_together = self._size > 1000 * max(before, self._scale)
        return None if ran_together else row

    def _before(self, row: list[float]) -> list[Piece]:
        """What lies between the last row and this one. Times say that, or else the unread lines."""
        unread, self._unread = self._unread, []
        words = [line for line in unread if _WORD.search(line) and not _NO_VALUE.fullmatch(line)]
        missing: float = 0 if words else len(unread) // self._spacing
        cause = RESTARTED if len(words) > 1 or any(map(_GARBAGE.search, unread)) else None
        frames_in_a_row = len(self._of_sound) // self.channels
        if times := self._times:
            step, self._time = row[times.column] - self._time, row[times.column]
            missing = step / times.step - 1 if unread or step > times.slack else 0
            most = _LONGEST_PAUSE_SECONDS * (self._given.rate or self.rate or 0) / frames_in_a_row
            if step < 0 or missing > most:
                cause = cause or _TIMES_LEAP
            elif step >= 0:
                cause = None
        if cause:
            self._warn(cause)
            return [Sign.BREAK]
        if words and not all(line.startswith("#") for line in words):
            self._warn(_PASSED_OVER)
        if not missing > 0.5:
            return []
        if len(unread) >= self._spacing:
            self._warn(_MISSING)
        return [gap(round(missing) * frames_in_a_row, self.channels)]

    def _frames(self, rows: list[list[float]]) -> Iterator[Piece]:
        if rows:
            values = (np.array(rows)[:, self._of_sound] - self._middle) / self._scale
            yield Sign.FRAME_START
            yield values.reshape(-1, self.channels).astype(np.float32)
