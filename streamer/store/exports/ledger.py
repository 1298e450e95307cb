"""Remembers which outputs were made from which input, for resuming and for replacing only our own."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from devices.errors import InputError
from dsp.digest import digest
from streamer.store.documents import read_json, replacing
from streamer.store.loading import load

FOLDER = ".cracklescope"
_WRITING = ""  # in place of a digest, while an output is being made


class Ledger:
    """One input's note. `fingerprint` changes with its sound, the settings and the program."""

    def __init__(self, out: Path, stem: Path, source: Path, fingerprint: str) -> None:
        self._path, self._folder = out / FOLDER / f"{stem}.note", (out / stem).parent
        self._source, self._fingerprint = os.path.realpath(source), fingerprint
        self._note: dict[str, Any] = {}
        with contextlib.suppress(InputError):
            self._note = read_json(self._path)
        self._digests: dict[str, str] = self._note.get("outputs", {})
        self._current = self._note.get("fingerprint") == fingerprint

    def done(self, paths: list[Path]) -> dict[str, Any] | None:
        """What `finish` was given, if these outputs are still as it left them."""
        return (
            self._note.get("outcome")
            if self._current and all(map(self._untouched, paths))
            else None
        )

    def check(self, paths: list[Path]) -> None:
        """Refuses to replace labels that someone made or corrected, or another input's result."""
        earlier = self._note.get("source", self._source)
        if (
            earlier != self._source
            and not self._current
            and os.path.exists(earlier)
            and paths[0].exists()
        ):
            raise InputError(
                f"{paths[0]} is the result of {earlier}, so it is kept. Choose another --out."
            )
        for path in paths:
            if path.exists() and not self._may_replace(path):
                raise InputError(
                    f"{path} is not as cracklescope wrote it, so it is kept. Choose another --out."
                )

    def begin(self, paths: list[Path]) -> None:
        """Outputs in other formats that no longer fit the input are removed."""
        for name in () if self._current else list(self._digests):
            if (path := self._folder / Path(name).name) not in paths and self._untouched(path):
                path.unlink()
            del self._digests[name]
        self._save({path.name: _WRITING for path in paths}, None)

    def finish(self, paths: list[Path], outcome: dict[str, Any]) -> None:
        self._save({path.name: digest(path) for path in paths}, outcome)

    def _untouched(self, path: Path) -> bool:
        return path.is_file() and self._digests.get(path.name) == digest(path)

    def _may_replace(self, path: Path) -> bool:
        if self._digests.get(path.name) == _WRITING or self._untouched(path):
            return True
        with contextlib.suppress(InputError):
            return path.suffix == ".json" and (path.name in self._digests or bool(load(path)))
        return False

    def _save(self, digests: dict[str, str], outcome: dict[str, Any] | None) -> None:
        self._digests |= digests
        note = {"source": self._source, "fingerprint": self._fingerprint, "outputs": self._digests}
        with replacing(self._path, durable=False) as draft:
            draft.write_text(json.dumps(note | {"outcome": outcome}))


def source_of(output: Path) -> Path | None:
    """The input that `analyze` made a result document from."""
    stem = output.resolve().with_suffix("")
    for out in stem.parents:
        with contextlib.suppress(InputError, KeyError, TypeError):
            return Path(read_json(out / FOLDER / f"{stem.relative_to(out)}.note")["source"])
    return None
