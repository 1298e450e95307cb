"""Fingerprints of files, by which every cache and ledger knows that it is out of date."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^ *from (dsp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def digest(*parts: Path | str) -> str:
    """Of these files' contents and these texts."""
    whole = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            whole.update(hashlib.sha256(part.encode(errors="replace")).digest())
        else:
            with part.open("rb") as file:
                own = hashlib.file_digest(file, "sha256")
            if len(parts) == 1:
                return own.hexdigest()  # as sha256sum gives it, and as saved ledgers hold it
            whole.update(own.digest())
    return whole.hexdigest()


@cache
def code_digest(folder: Path = _ROOT / "dsp") -> str:
    """Of the source and weights under a folder."""
    return digest(*sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".npz")))


@cache
def module_digest(path: Path) -> str:
    """Of a source file and all of dsp that it imports, however indirectly."""
    found = [path]
    for each in found:
        found += [other for other in _imported(each) if other not in found]
    return digest(*found)


@cache
def _imported(path: Path) -> list[Path]:
    files = []
    for module, names in _IMPORT.findall(path.read_text("utf-8")):
        place = _ROOT.joinpath(*module.split("."))
        inside = [place / name for name in re.findall(r"\w+", names)] if place.is_dir() else [place]
        files += [each.with_suffix(".py") for each in inside]
    return [file for file in files if file.is_file()]
