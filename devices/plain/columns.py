"""What the first lines of printed samples declare: how they are split, and which column is time."""

import csv
import math
import re
import statistics
from typing import NamedTuple

import numpy as np

from devices.plain.layout import Noise, Unreadable
from dsp.samples import Array

OPENING_ROWS = 1500  # by which the columns and any rate are told
NUMBERS = re.compile(r'[\s,;|"]*[-+.]*\d[\d\s.,;|"eE+-]*')  # a line of nothing else
WORD = re.compile(r"[^\W\d_]{2}|^#")
GARBAGE = re.compile(r"[\0-\x08\ufffd]")
# As Arduino's tools have them.
_LABEL = re.compile(r"\b([A-Za-z_]\w*):\s*(?=[-+.\d])")
_TIME_STAMP = re.compile(r"^[\d:.]{8,} -> ")
_REMARK = re.compile(r'[,;|\t]\s*"?[^\W\d_]{2}[^,;|\t]*$')  # a last field that begins with a word
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_COMMAS_OF_TWO_KINDS = re.compile(r"(?=.*,0\d)-?\d+(,-?\d+){2,}")  # as in 0,00025,1,65
_UNITS = {r"micro|[uµμ]s\b": 1e6, r"milli|ms\b": 1e3, r"sec|\bs\b": 1}  # in a second
_LIKELY_RATES = 1500, 400_000
_USUAL_RATES = (2000, 4000, 8000, 10000, 11025, 16000, 22050, 32000, 44100, 48000, 96000)


class Times(NamedTuple):
    """A column that only rises: of times, or of the samples' numbers."""

    column: int
    step: float  # from row to row
    slack: float  # a longer step than this has passed over rows
    rate: int | None


class Columns:
    """Found from the first lines. `channels` is what the user said, if anything."""

    def __init__(self, lines: list[str], channels: int | None) -> None:
        self.labels = usual_labels(lines)
        lines = [bare(line, self.labels) for line in lines]
        numbered = [n for n, line in enumerate(lines) if NUMBERS.fullmatch(line)]
        # A number that stands alone among boot text is no sample.
        words = [n for n in range(max(numbered[:20], default=0)) if WORD.search(lines[n])]
        numbered = [n for n in numbered if n > max(words, default=-1)][:OPENING_ROWS]
        among_samples = (
            [line for line in lines[numbered[0] : numbered[-1]] if line] if numbered else []
        )
        if len(numbered) < 2 or 5 * len(numbered) < len(among_samples):
            raise Noise(
                "holds no printed numbers. Each line should be one sample in decimal digits, as in "
                "2048. If it holds bytes and not text, give their --encoding."
            )
        self.first_line = numbered[0]
        self.spacing = int(np.median(np.diff(numbered)))  # 2 if each row has a blank line after it
        self._separator = separator_of([lines[n] for n in numbered], channels)
        odd = list(filter(self._has_odd_number, among_samples))
        if 20 * len(odd) > len(numbered):
            raise Noise(
                f"has lines such as {odd[0][:40]!r}. Save its numbers plainly, as in -0.25."
            )
        self._tell_apart([lines[n] for n in numbered], lines[words[-1]] if words else "")
        self.channels = channels or len(self.of_sound)
        if len(self.of_sound) % self.channels:
            raise Unreadable(
                f"has {len(self.of_sound)} number(s) to a line, so not {self.channels} channels. "
                "Print one line for each frame, with a number for each channel."
            )

    def row(self, line: str) -> list[float] | None:
        """A line's numbers, if it has a sample in each column of sound."""
        row = list(map(_number, self._cells(line))) if NUMBERS.fullmatch(line) else []
        is_whole = len(row) == self._width and all(math.isfinite(row[n]) for n in self.of_sound)
        return row if is_whole else None

    def _cells(self, line: str) -> list[str]:
        if self._separator == " ":
            return line.replace('"', " ").split()
        return next(csv.reader([line.rstrip(f"{self._separator} ")], delimiter=self._separator), [])

    def _has_odd_number(self, line: str) -> bool:
        cells = [] if WORD.search(line) or GARBAGE.search(line) else self._cells(line)
        return any(re.search(r"\d", cell) and math.isnan(_number(cell)) for cell in cells)

    def _tell_apart(self, lines: list[str], heading: str) -> None:
        """Finds the columns of time and of sound, and the sound's scale."""
        rows = [list(map(_number, self._cells(line))) for line in lines]
        self._width = statistics.median_high(map(len, rows))
        table = np.array([row for row in rows if len(row) == self._width])
        filled = np.flatnonzero(np.isfinite(table).mean(axis=0) > 0.5).tolist()
        table = table[np.isfinite(table[:, filled]).all(axis=1)]
        if not filled or len(table) < 2:
            raise Unreadable(f"has lines such as {lines[0][:40]!r}, which are no plain numbers.")
        headings = heading.split("\t") if "\t" in heading else self._cells(heading)
        rising = _times_in(table, headings)[: len(filled) - 1]  # one is left for the sound
        self.times = max(rising, key=lambda times: bool(times.rate), default=None)
        self.of_sound = sorted(set(filled) - {times.column for times in rising})
        # The level meter wants a full scale, and the analysis needs none.
        values = table[:, self.of_sound]
        self.middle = float(np.median(values))
        reach = max(np.quantile(np.abs(values - self.middle), 0.99), abs(self.middle) / 2, 1)
        are_signed_counts = not (values % 1).any() and values.min() <= 0
        self.scale = max(2 ** math.ceil(math.log2(reach)), 2**15 if are_signed_counts else 1)


def count_numbered(lines: list[str]) -> int:
    """How many of the lines hold numbers alone."""
    labels = usual_labels(lines)
    return sum(bool(NUMBERS.fullmatch(bare(line, labels))) for line in lines)


def usual_labels(lines: list[str]) -> tuple[str, ...]:
    """The samples' labels. A line with others, such as `battery: 87`, is no sample."""
    labels = [tuple(_LABEL.findall(line)) for line in lines if re.search(r"\d", line)]
    return statistics.mode(labels or [()])


def bare(line: str, labels: tuple[str, ...]) -> str:
    """A line without the samples' labels and, if it is of numbers, without its remark."""
    if NUMBERS.fullmatch(line):
        return line
    line = _TIME_STAMP.sub("", line)
    if tuple(_LABEL.findall(line)) == labels:
        line = _LABEL.sub("", line)
    return _REMARK.sub("", line) if re.match(r'[\s"+-]*\d', line) else line


def _number(cell: str) -> float:
    """NaN if the cell holds none."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def separator_of(lines: list[str], channels: int | None) -> str:
    """A comma is a decimal mark wherever something else parts the numbers."""
    lines = [re.sub(r'"[^"]*"', "0.0", line).strip() for line in lines]
    for separator, sign in ((";", ";"), ("|", r"\|"), (" ", r"\d\s+[-+.\d]")):
        if 2 * sum(bool(re.search(sign, line)) for line in lines) > len(lines):
            return separator
    with_comma = [line for line in lines if "," in line.strip(",")]
    if not channels and (twofold := list(filter(_COMMAS_OF_TWO_KINDS.fullmatch, with_comma))):
        raise Unreadable(
            f"has lines such as {twofold[0][:40]}, whose commas seem to be decimal marks too. Save it "
            "with semicolons between the numbers. If they are whole numbers, give --channels."
        )
    if channels == 2 or not with_comma or not all(map(_DECIMAL_COMMA.fullmatch, with_comma)):
        return ","
    firsts, seconds = zip(*(line.split(",") for line in with_comma), strict=True)
    if len(with_comma) < len(lines) and all(len(digits) == 3 for digits in seconds):
        raise Unreadable(f"has numbers such as {with_comma[0]}. Save it without thousands marks.")
    # Decimals often begin with 0, as in 1,05. Whole numbers do so only if all are padded.
    if any(re.match(r"0\d", digits) for digits in firsts + seconds):
        return "," if any(re.match(r"0\d", digits) for digits in firsts) else " "
    if min(len(set(firsts)), len(set(seconds))) > 10:  # so decimals would have shown their 0
        return ","
    if not channels:
        raise Unreadable(
            f"has lines such as {with_comma[0]}, which can be read in two ways. If that is one "
            "number with a decimal comma, add --channels 1. If it is two numbers, add --channels 2."
        )
    return " "


def _times_in(table: Array, headings: list[str]) -> list[Times]:
    """A column's unit is its heading's, or else the only one that gives a rate of sound."""
    found = []
    for column, steps in enumerate(np.diff(table, axis=0).T):
        if (steps > 0).sum() <= 2 + 50 * (steps < 0).sum():
            continue
        usual = steps[(steps >= 0) & (steps <= 3 * np.median(steps[steps > 0]))]
        step = float(np.polyfit(np.arange(len(usual)), usual.cumsum(), 1)[0])
        words = "".join(headings[column : column + 1]).lower().replace("_", " ")
        named = [unit for name, unit in _UNITS.items() if re.search(name, words)]
        likely = [
            unit for unit in _UNITS.values() if _LIKELY_RATES[0] < unit / step < _LIKELY_RATES[1]
        ]
        rate = None
        if units := named or likely:
            exact = units[0] / step
            rate = next(
                (usual_rate for usual_rate in _USUAL_RATES if abs(exact / usual_rate - 1) < 0.002),
                round(exact),
            )
            step = units[0] / max(rate, 1)
        is_exact = np.ptp(usual) < 0.02 * step  # times that were read off a clock have jitter
        slack = 1.5 * step if is_exact else max(8 * step, 3 * usual.max())
        found.append(Times(column, step, slack, rate))
    return found
