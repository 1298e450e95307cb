"""Fingerprints of files, by which every cache and ledger knows that it is out of date."""

import hashlib
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]


def digest(*parts: Path | str) -> str:
    """The SHA-256 of these files' contents and these texts."""
    whole = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            whole.update(hashlib.sha256(part.encode(errors="replace")).digest())
        else:
            with part.open("rb") as file:
                of_file = hashlib.file_digest(file, "sha256")
            if len(parts) == 1:
                return of_file.hexdigest()  # as sha256sum gives it, and as saved ledgers hold it
            whole.update(of_file.digest())
    return whole.hexdigest()


@cache
def code_digest(folder: Path = _ROOT / "dsp") -> str:
    """The digest of the source and weights under a folder."""
    return digest(*sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".npz")))
