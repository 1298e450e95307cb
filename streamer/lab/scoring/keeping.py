"""Writes figures under the name that was asked for, and loses none that were there before."""

import contextlib
import itertools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from devices.errors import InputError


@contextlib.contextmanager
def keeping_the_earlier(path: Path, say: Callable[[str], None]) -> Iterator[Path]:
    """Where to write a file or a folder. An earlier one that differs gets a number, and is kept."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
            draft = Path(scratch) / path.name
            yield draft
            if _is_there_already(draft, path):
                return
            if path.exists():
                kept = path.rename(_free_name(path))
                say(f"The earlier {path.name} is kept as {kept}.")
            draft.rename(path)
    except OSError as error:
        raise InputError(f"{path} can't be written: {error.strerror or error}.") from error


def _is_there_already(draft: Path, path: Path) -> bool:
    if not path.exists():
        return False
    if draft.is_dir() and path.is_dir():
        return all(_is_there_already(file, path / file.name) for file in draft.iterdir())
    if draft.is_file() and path.is_file():
        return draft.read_bytes() == path.read_bytes()
    raise InputError(f"{path} is in the way, and is kept. Choose another name.")


def _free_name(path: Path) -> Path:
    stem, suffix = (path.name, "") if path.is_dir() else (path.stem, path.suffix)
    names = (path.with_name(f"{stem}.earlier-{number}{suffix}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())
