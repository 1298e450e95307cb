"""Keeps compiled kernels on disk, so that no mishap there can stop the monitor or run an old kernel.

numba's own cache stamps a kernel with its file alone, though it holds the kernels and constants of
others too, and trusts whatever it reads back.
"""

import contextlib
import hashlib
import os
import pickle
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from dsp.digest import digest, module_digest

Mishap = Literal["damaged", "temporary", "unsaved"]

mishaps: set[Mishap] = set()  # for whoever can tell the user
shelves: list["Shelf"] = []  # of every kernel so far

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Shelf:
    """One kernel's files. Each is named after all that went into it, and begins with its checksum."""

    def __init__(self, folder: Path, name: str, stamp: str) -> None:
        self._folder, self._name = folder, name
        self._version = f"{name}.{digest(stamp, numba.__version__)[:12]}"
        self._filled = False

    @property
    def filled(self) -> bool:
        self._filled = self._filled or any(self._folder.glob(f"{self._version}.*.kernel"))
        return self._filled

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        if hashlib.sha256(body := stored[_CHECKSUM_BYTES:]).digest() != stored[:_CHECKSUM_BYTES]:
            mishaps.add("damaged")  # as after a power cut
            return None
        self._filled = True
        return pickle.loads(body)

    def save(self, key: Any, compiled: Any) -> None:
        body, draft = dumps(compiled), self._folder / f"{uuid.uuid4().hex}.part"
        self._filled = True
        try:
            draft.write_bytes(hashlib.sha256(body).digest() + body)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)
        for path in self._folder.glob(f"{self._name}.*"):
            if not path.name.startswith(self._version):
                with contextlib.suppress(OSError):
                    path.unlink()

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._version}.{digest(str(key))[:12]}.kernel"


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            super().__init__(function)
        except RuntimeError:  # neither the install nor the home folder can be written
            numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(_temporary_folder())
            mishaps.add("temporary")
            super().__init__(function)
        source = Path(function.__code__.co_filename)
        name = f"{source.stem}.{function.__name__}.{self._impl.filename_base.rpartition('.')[2]}"
        self._cache_file = Shelf(Path(self.cache_path), name, module_digest(source))
        shelves.append(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it needs to compile, SciPy's BLAS too. A stored kernel
        needs only its runtime, which spares a third of the memory.
        """
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            mishaps.add("unsaved")


def _temporary_folder() -> Path:
    """The same for each run, unless another user could have put code of their own there."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows has a temporary folder for each
    folder = Path(tempfile.gettempdir()) / f"cracklescope-kernels-{user or 0}"
    with contextlib.suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        if user is None or ((own := folder.lstat()).st_uid == user and not own.st_mode & 0o022):
            return folder
    return Path(tempfile.mkdtemp(prefix="cracklescope-kernels-"))
