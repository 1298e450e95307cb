"""Versioned JSON documents, and files that are written whole or not at all."""

import contextlib
import itertools
import json
import math
import os
import re
import sys
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from devices.errors import InputError

Format = TypeVar("Format")
LARGEST_DOCUMENT_BYTES = 500_000_000
_RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 0.6, 1, 1)

# What parsing JSON and picking it apart can raise, when it is not of the expected shape.
MISSHAPEN = (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)


class NewerFormat(InputError):
    """A later release wrote the document, so it is not damaged."""


def parsed(text: bytes | str) -> Any:
    """NaN and infinity stay text, so that the check of a field refuses them by its name."""
    return json.loads(text, parse_constant=str, parse_float=_finite)


def _finite(text: str) -> float | str:
    number = float(text)
    return number if math.isfinite(number) else text


def read_json(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > LARGEST_DOCUMENT_BYTES:
            raise InputError(f"{path} is larger than the limit of 500 MB for a document.")
        document = parsed(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}.") from error
    except json.JSONDecodeError as error:
        if not error.doc.strip():
            raise InputError(f"{path} is empty.") from error
        raise InputError(f"{path} is not whole JSON: line {error.lineno}: {error.msg}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON text. If you edited it, save it as UTF-8.") from error
    if not isinstance(document, dict):
        raise InputError(f"{path} is not a cracklescope document.")
    return document


def checked(
    path: Path,
    document: dict[str, Any],
    name: str,
    kind: type[Format],
    required: Iterable[str] = (),
) -> Format:
    """The document as its `kind` declares it. Other fields are passed over: later releases may add some.

    The `required` fields have a default in a program, but not in a file.
    """
    family, version = name.split("/")
    found = re.fullmatch(rf"{family}/([0-9]{{1,9}})", str(document.get("format")))
    if not found:
        raise InputError(f"{path} is not in the format {name}.")
    if int(found[1]) > int(version):
        raise NewerFormat(
            f"{path} is in the format {found[0]}, which is newer than this program's {name}. "
            "Upgrade cracklescope to open it."
        )
    if missing := [field for field in required if field not in document]:
        raise InputError(f"{path} is damaged: it has no `{missing[0]}`.")
    try:
        return msgspec.convert(document, kind)
    except (msgspec.ValidationError, OverflowError, OSError) as error:
        raise InputError(f"{path} is damaged: {error}.") from error


def read_document(path: Path, name: str, kind: type[Format]) -> Format:
    return checked(path, read_json(path), name, kind)


def local_time(text: str) -> str:
    """An ISO time, with this computer's zone if it names none. Raises ValueError."""
    moment = datetime.fromisoformat(text)
    return moment.astimezone(moment.tzinfo).isoformat()


@contextlib.contextmanager
def replacing(path: Path, durable: bool = True, private: bool = True) -> Iterator[Path]:
    """A draft to write to. It takes the place of `path` only if all goes well.

    Nearly all that we write tells of a patient, so only its owner can read it.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is not a plain file, so it can't be written. Give a file's name.")
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(0o600 if private else 0o666)
        yield draft
        if durable:
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        put_in_place(draft, path)
    except OSError as error:
        raise InputError(f"{path} can't be written: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def put_in_place(draft: Path, path: Path) -> None:
    """On Windows a virus scanner or a sync tool may hold either file open for a moment."""
    if sys.platform == "win32":
        for pause in _RETRY_SECONDS:
            with contextlib.suppress(PermissionError):
                draft.replace(path)
                return
            time.sleep(pause)
    draft.replace(path)


def write_atomically(path: Path, text: Iterable[str]) -> None:
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        file.writelines(text)


def write_json(path: Path, document: Mapping[str, Any]) -> None:
    write_atomically(path, json_text(document))


def json_text(document: Mapping[str, Any]) -> Iterator[str]:
    """A field that is an iterator becomes a list with an item to a line. It is never in memory whole,
    which no JSON library offers, and which a night's result needs.
    """
    for number, (name, value) in enumerate(document.items()):
        yield f"{',' if number else '{'}\n  {json.dumps(name)}: "
        if isinstance(value, Iterator):
            yield "["
            yield from (f"{',' if n else ''}\n    {json.dumps(row)}" for n, row in enumerate(value))
            yield "\n  ]"
        else:
            yield json.dumps(value, indent=2).replace("\n", "\n  ")
    yield "\n}\n"


def new_folder(parent: Path, prefix: str = "") -> Path:
    """A dated folder that did not exist before, open to its owner alone."""
    stem = prefix + datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for attempt in itertools.count(1):
            folder = parent / (stem if attempt == 1 else f"{stem}_{attempt}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir(0o700)
                break
    except OSError as error:
        raise InputError(f"Nothing can be saved in {parent}: {error.strerror}.") from error
    return folder
