"""A researcher's own detector: where its code is, and how results name it. docs/python.md is the guide.

Code is run only if the user gives it. What is saved holds a name and a digest, and no path.
"""

import contextlib
import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from devices.errors import InputError

# A function of (samples, sample_rate) that returns times, or a class whose instances are called so.
Definition = Callable[..., Any]

_DIGEST_DIGITS = 16
_MAX_BYTES = 5_000_000


@dataclass(frozen=True)
class _File:
    """The code travels with it, so that every worker runs the same, even if the file is edited."""

    path: Path
    code: bytes


@dataclass(frozen=True)
class OwnDetector:
    name: str
    digest: str | None  # of its code; None if Python doesn't keep that, as at its prompt
    origin: Definition | _File | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, definition: Definition) -> "OwnDetector":
        written = inspect.unwrap(definition)  # as before a decorator, such as numba's
        if not (inspect.isfunction(written) or inspect.isclass(written)):
            raise ValueError(
                "A detector is a name, a function or a class, and not an object of the type "
                f"{type(definition).__name__}. Give its settings as parameters={{...}}, so that the "
                "result can record them."
            )
        return cls(written.__name__, _digest_of_source(written), definition)

    @classmethod
    def from_file(cls, given: str) -> "OwnDetector":
        """`given` is FILE.py:NAME. The file is run."""
        file, _, name = given.rpartition(":")
        if not (file.lower().endswith(".py") and name.isidentifier()):
            raise ValueError(
                "Give a file and the name of the detector in it, as in mine.py:find_crackles."
            )
        code = _read(Path(file))
        detector = cls(name, _digest(code), _File(Path(file).absolute(), code))
        detector.definition()  # so that a fault shows before any sound is opened
        return detector

    @property
    def option(self) -> str:
        """What `--detector` was given."""
        return f"{self.origin.path}:{self.name}" if isinstance(self.origin, _File) else self.name

    def definition(self) -> Definition:
        if not isinstance(self.origin, _File):
            assert self.origin is not None
            return self.origin
        module = _run(self.origin)
        found: Definition | None = getattr(module, self.name, None)
        if found is None or not callable(found):
            defined = [
                name
                for name, value in vars(module).items()
                if callable(value) and getattr(value, "__module__", None) == module.__name__
            ]
            raise InputError(
                f"{self.origin.path} has no function or class {self.name}. "
                f"It defines {', '.join(defined) or 'none'}."
            )
        return found


def failure(error: BaseException) -> str:
    """What went wrong in a researcher's code, and on which line. Call it where the error was caught."""
    words = f"{type(error).__name__}: {error}".rstrip(": .")
    _, *theirs = traceback.extract_tb(error.__traceback__)
    if not theirs:
        return words
    last = [frame for frame in theirs if frame.filename == theirs[0].filename][-1]
    return f"{words} ({Path(last.filename).name}, line {last.lineno})"


def _read(path: Path) -> bytes:
    try:
        if path.exists() and (not path.is_file() or path.stat().st_size > _MAX_BYTES):
            raise InputError(f"{path} is no file of Python code.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}.") from error


@cache
def _run(file: _File) -> ModuleType:
    """As `import` would, under a name that no other module has. It may import the files beside it."""
    module = ModuleType(f"own_detector_{_digest(file.code)}")
    module.__file__ = str(file.path)
    sys.modules[module.__name__] = module
    if str(file.path.parent) not in sys.path:
        sys.path.append(str(file.path.parent))
    try:
        exec(compile(file.code, file.path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{file.path} can't be run: {failure(error)}.") from error
    return module


def _digest_of_source(definition: Definition) -> str | None:
    """The digest of its whole file, as from the command line. A notebook gives that of its cell."""
    for part in (definition, definition.__call__):  # type: ignore[operator]
        with contextlib.suppress(OSError, TypeError):  # a notebook keeps only a class's methods
            lines, _ = inspect.findsource(part)
            return _digest("".join(lines).encode())
    return None


def _digest(code: bytes) -> str:
    """A digest that is the same however an editor ends its lines."""
    lines = code.removeprefix(b"\xef\xbb\xbf").splitlines()
    return hashlib.sha256(b"\n".join(lines)).hexdigest()[:_DIGEST_DIGITS]
