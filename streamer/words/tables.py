"""Tables of figures, for the terminal and as JSON."""

import io
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from streamer.words.text import printable


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""


def interval(figure: tuple[float, float, float] | None) -> dict[str, float] | None:
    return dict(zip(("value", "low", "high"), figure, strict=True)) if figure else None


def show(*tables: Table) -> None:
    _draw(tables, Console(width=None if sys.stdout.isatty() else 200, highlight=False))


def as_text(table: Table) -> str:
    """As wide as the terminal."""
    text = io.StringIO()
    _draw([table], Console(file=text, width=Console().width, highlight=False))
    return text.getvalue().rstrip()


def _draw(tables: Sequence[Table], console: Console) -> None:
    for table in tables:
        drawn = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for n, name in enumerate(table.header):
            words = all(isinstance(row[n], str) for row in table.rows)
            drawn.add_column(
                Text(printable(name)), justify="left" if words else "right", overflow="fold"
            )
        for row in table.rows:
            drawn.add_row(*(Text(printable(_words(value))) for value in row))
        console.print(Text(printable(table.title), "bold"), drawn)
        console.print(Text(table.note + ("\n" if table.note else ""), "dim"))


def _words(value: Any) -> str:
    if isinstance(value, dict):
        if math.isnan(value["low"]) or math.isnan(value["value"]):
            return _words(value["value"])
        return f"{value['value']:.3f} ({value['low']:.2f}-{value['high']:.2f})"
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value:.{_decimals(value)}f}"
    return "–" if value is None else str(value)


def _decimals(value: float) -> int:
    if abs(value) >= 100:
        return 0
    return 1 if abs(value) >= 10 else 3


def as_json(value: Any) -> Any:
    """Tables become lists of records, and NaN becomes null."""
    if isinstance(value, Table):
        rows = [dict(zip(value.header, row, strict=True)) for row in value.rows]
        return as_json({"title": value.title, "rows": rows, "note": value.note})
    if isinstance(value, dict):
        return {name: as_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
