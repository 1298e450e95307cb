"""What the first lines of printed samples declare: how they are split, and which column is time."""

import csv
import re
from typing import NamedTuple

import numpy as np

from devices.plain.layout import Unreadable
from dsp.samples import Array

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


def cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.replace('"', " ").split()
    return next(csv.reader([line.rstrip(f"{separator} ")], delimiter=separator), [])


def number(cell: str) -> float:
    """NaN if it is none."""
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


def times_in(table: Array, headings: list[str]) -> list[Times]:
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


def check_channels(values: Array) -> None:
    """Samples of one channel step as far from a line's end to the next line as they do within a line."""
    within = np.abs(np.diff(values, axis=1)).mean()
    onward = np.abs(values[1:, 0] - values[:-1, -1]).mean()
    if onward < 1.2 * within and within < 0.8 * np.abs(np.diff(values, axis=0)).mean():
        count = values.shape[1]
        raise Unreadable(
            f"has {count} numbers to a line, which seem to be samples of one channel. If so, add "
            f"--channels 1. If they are {count} channels, add --channels {count}."
        )
