"""What is printed and noted of one result, in words that give away no folder's name."""

import os
import re
from pathlib import Path

from streamer.store.exports.ledger import Note
from streamer.store.exports.tables import method_cells, summary_row
from streamer.store.result import Result, corrections_at, own_parts, summary_lines
from streamer.store.reviews.review import channel_of

# The folders of an absolute path, as in /home/ann/ or C:\Users\ann\. No folder begins or ends with a space.
_FOLDERS = re.compile(r"(?<![^\s'\"(])(/|[A-Za-z]:\\|\\\\)([^\s/\\]([^/\\:]*[^\s/\\])?[/\\])+")


def describe(result: Result, shown: Result) -> Note:
    """`shown` is the result with a reviewer's corrections, if it has any."""
    figures, warnings = summary_row(shown), list(shown.warnings)
    method = method_cells(result)
    if figures["counted_by"] != method["counted_by"]:
        warnings.append(f"Its counts are a reviewer's corrections of {figures['counted_by']}.")
        uncorrected = summary_row(result)
        for column in (*method, "calibration", "weights", "settings"):
            figures[column] = uncorrected[column]
    return Note(channel=channel_of(result), figures=figures, lines=_lines(shown), warnings=warnings)


def without_folders(text: str, *paths: Path) -> str:
    """A message with bare names in place of absolute paths, and of paths that lead to one of `paths`."""
    forms = {form for path in paths for form in (path, path.absolute(), path.resolve())}
    folders = {str(folder) for form in forms for folder in form.parents if folder.name}
    for folder in sorted(folders, key=len, reverse=True):
        text = re.sub(rf"(?<![^\s'\"(]){re.escape(folder + os.sep)}", "", text)
    return _FOLDERS.sub("", text)


def _lines(result: Result) -> list[str]:
    line, *further = summary_lines(result)
    if result.simulated:
        line = f"simulated; {line}"
    line = "; ".join([line, *own_parts(result)])
    if result.corrected:
        line += f"; {_corrections(result)}"
    return [line, *further]


def _corrections(result: Result) -> str:
    """Who made the corrections and, if the recording has several spots, where."""
    parts = [("", result.corrected)]
    if len(result.spots) > 1:
        parts = [
            (f"spot {number} ", corrections_at(result, spot.start, spot.end or 0))
            for number, spot in enumerate(result.spots, 1)
        ]
    return ", ".join(
        f"{where}corrected by {review['reviewer']}{'' if review['finished'] else ' (not finished)'}"
        for where, review in parts
        if review
    )
