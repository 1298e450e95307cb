"""Numbers, times and lists as text, and names from outside made safe to show."""

import re
import shlex
import sys
import unicodedata
from collections.abc import Iterable

_DIRECTION_MARKS = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """Control characters are spelled out, so that no name can move the cursor or start a line."""
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") or letter in _DIRECTION_MARKS
        else letter
        for letter in text
    )


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def cell(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def quoted(path: object) -> str:
    """For a command that the user will copy. cmd.exe takes no single quotes."""
    if sys.platform != "win32":
        return shlex.quote(str(path))
    return str(path) if re.fullmatch(r"[\w.:\\/-]+", str(path)) else f'"{path}"'


def joined(separator: str, *phrases: str) -> str:
    """Empty phrases are left out."""
    return separator.join(phrase for phrase in phrases if phrase)


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def upper_first(text: str) -> str:
    """Unlike `str.capitalize`, it leaves names such as RLL as they are."""
    return text[:1].upper() + text[1:]


def counted(count: float, noun: str) -> str:
    return f"{count:g} {noun}{'' if count == 1 else 's'}"


def some(names: list[str]) -> str:
    """The first few of a list that may be long."""
    return ", ".join(names[:5]) + (", …" if len(names) > 5 else "")


def length(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min".removesuffix(" 0 min") if hours else f"{minutes} min"


def clock(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes:02}:{seconds:02}"
