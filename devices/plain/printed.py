"""Samples as printed numbers: a line for each frame, perhaps with its time, and with a remark last."""

import codecs
import io
import json
import math
import re
import unicodedata
from collections.abc import Callable, Iterator

import numpy as np

from devices.plain.checks import CHECKED_FRAMES, Opening, check_printed
from devices.plain.chunk import RESTARTED, Chunk, gap
from devices.plain.columns import (
    GARBAGE,
    NUMBERS,
    OPENING_ROWS,
    WORD,
    Columns,
    bare,
    count_numbered,
    separator_of,
)
from devices.plain.layout import Layout
from dsp.samples import Samples

_MAX_LETTERS = 100_000  # in the opening, and in one line
_LONGEST_PAUSE_SECONDS = 3600
_NO_VALUE = re.compile(r"\W*(nan?|n/a|inf|ovf|null|none|#[\w/]+[!?])\W*", re.IGNORECASE)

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
    return count_numbered(lines) > max(len(lines) / 2, 17)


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
        if is_first and len(longest) > max(len(text) / 2, 1000) and NUMBERS.fullmatch(longest):
            # All its samples are on one line.
            self._ending = "\t" if "\t" in longest else separator_of([longest], None)
        text = (self.rest + text).replace(self._ending, "\n")
        *lines, self.rest = (f"{text}\n" if last else text).split("\n")
        self.rest = self.rest[:_MAX_LETTERS]
        return [line[:_MAX_LETTERS] for line in lines]


class Printed:
    """`rate` is that of a column of times. A stream that was `joined` may begin within a line."""

    def __init__(self, given: Layout, joined: bool, warn: Callable[[str], None]) -> None:
        self.rate: int | None = None
        self._given, self._joined, self._warn = given, joined, warn
        self._lines = _Lines()
        self._first_lines: list[str] | None = []  # None once they have shown the columns
        self._opening = Opening(CHECKED_FRAMES)
        self._unread: list[str] = []  # lines since the last row of samples
        self._after_break = False
        self._time = math.nan  # of the last row
        self._size = 0.0  # of its largest sample

    def push(self, data: bytes, last: bool) -> Iterator[Chunk]:
        lines = self._lines.push(data, last)
        if self._joined and lines:
            del lines[0]
            self._joined = False
        if self._first_lines is not None:
            self._first_lines += lines
            lines = self._first_lines
            is_long = len(self._lines.rest) + len(" ".join(lines)) >= _MAX_LETTERS
            is_enough = len(lines) >= OPENING_ROWS and count_numbered(lines) >= OPENING_ROWS
            if not (is_enough or is_long or last):
                return
            self._columns = Columns(lines, self._given.channels)
            self.rate = self._columns.times.rate if self._columns.times else None
            self._first_lines = None
            del lines[: self._columns.first_line]
        rows: list[list[float]] = []
        for line in (bare(line, self._columns.labels) for line in lines):
            row = self._columns.row(line)
            if not row or self._ran_together(row):
                self._unread.append(line)
                continue
            missing = self._frames_missing_before(row)
            if missing != 0:
                yield from self._sound(rows)
                rows = []
            if missing is None:
                self._after_break = True
            elif missing:
                yield self._chunk(gap(missing, self._columns.channels))
            rows.append(row)
        yield from self._sound(rows, last)

    def start_again(self) -> None:
        """The link was lost, perhaps within a line, and may come back within another."""
        self._lines.rest = ""
        self._unread = []
        self._time = math.nan
        self._joined = self._after_break = True

    def _ran_together(self, row: list[float]) -> bool:
        """As 2048 and 2051 do in 20482051."""
        columns, before = self._columns, self._size
        self._size = max(abs(row[n] - columns.middle) for n in columns.of_sound)
        return self._size > 1000 * max(before, columns.scale)

    def _frames_missing_before(self, row: list[float]) -> int | None:
        """Times tell that, or else the lines that were not read. None if nobody can know."""
        columns, unread = self._columns, self._unread
        self._unread = []
        words = [line for line in unread if WORD.search(line) and not _NO_VALUE.fullmatch(line)]
        rows: float = 0 if words else len(unread) // columns.spacing
        cause = RESTARTED if len(words) > 1 or any(map(GARBAGE.search, unread)) else None
        frames_in_a_row = len(columns.of_sound) // columns.channels
        if times := columns.times:
            step = row[times.column] - self._time
            self._time = row[times.column]
            rows = step / times.step - 1 if unread or step > times.slack else 0
            most = _LONGEST_PAUSE_SECONDS * (self._given.rate or self.rate or 0) / frames_in_a_row
            if step < 0 or rows > most:
                cause = cause or _TIMES_LEAP
            elif step >= 0:  # it is NaN after a break
                cause = None
        if cause:
            self._warn(cause)
            return None
        if not all(line.startswith("#") for line in words):
            self._warn(_PASSED_OVER)
        if not rows > 0.5:
            return 0
        if len(unread) >= columns.spacing:
            self._warn(_MISSING)
        return round(rows) * frames_in_a_row

    def _sound(self, rows: list[list[float]], last: bool = False) -> Iterator[Chunk]:
        columns = self._columns
        values = np.array(rows)[:, columns.of_sound] if rows else np.zeros(0)
        frames = values.reshape(-1, columns.channels)
        for opening in self._opening.push(frames, last):
            check_printed(opening, self._given)
        if rows:
            yield self._chunk(((frames - columns.middle) / columns.scale).astype(np.float32))

    def _chunk(self, frames: Samples) -> Chunk:
        chunk = Chunk(frames, in_order=True, after_break=self._after_break)
        self._after_break = False
        return chunk
