"""How numba compiles the kernels, and where it keeps them between runs."""

import contextlib
import gc
import os
import pickletools
import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

from dsp.digest import code_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf, as in NumPy, and a multiplication may be fused with an addition.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_CACHE_BYTES = 3_000_000  # about what all kernels take
_UNUSED_SECONDS = 7 * 24 * 3600  # after which the kernels of other versions are removed


def _cache_folder() -> Path | None:
    """A folder named after the code's digest, in the first place that has room for it.

    Left to itself, numba would run a stale kernel after a change to a constant in another file.
    """
    places = [
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(__file__).parent / "__pycache__",
        platformdirs.user_cache_path("cracklescope"),
    ]
    for place in filter(None, places):
        folder = Path(place, f"kernels-{code_digest()[:16]}")
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder) as trial:
                trial.write(bytes(_CACHE_BYTES))
            folder.touch()
            _tidy(folder)
            return folder
    return None


def _tidy(folder: Path) -> None:
    """Removes files that are not whole, as after a power cut, so that numba compiles them again."""
    for path in folder.glob("*/*.nb[ic]"):
        try:
            with path.open("rb") as file:
                for _ in range(2 if path.suffix == ".nbi" else 1):  # an index holds two pickles
                    list(pickletools.genops(file))
        except (OSError, ValueError, MemoryError, OverflowError):
            path.unlink(missing_ok=True)
    for other in folder.parent.glob("kernels-*"):
        if folder.stat().st_mtime - other.stat().st_mtime > _UNUSED_SECONDS:
            shutil.rmtree(other, ignore_errors=True)


CACHE_FOLDER = _cache_folder()  # without one, each run compiles anew


def kernel(function: Function, **options: Any) -> Function:
    """Compiled on its first call, cached on disk, and run without the GIL."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE_FOLDER)
    try:
        return cast(
            Function,
            numba.njit(cache=bool(CACHE_FOLDER), nogil=True, **_OPTIONS | options)(function),
        )
    finally:
        numba.config.CACHE_DIR = usual  # a program that imports us may have kernels of its own


def inner(function: Function, **options: Any) -> Function:
    """Compiled into the kernels that call it. Called from Python, it runs as plain Python."""
    return cast(Function, register_jitable(**_OPTIONS | options)(function))


# These may also reorder a sum, to vectorise it. The order depends on the sum's length alone.
summing_kernel = partial(kernel, fastmath={"contract", "reassoc"})
summing_inner = partial(inner, fastmath={"contract", "reassoc"})


@contextlib.contextmanager
def young_garbage_only() -> Iterator[None]:
    """Puts off full garbage collections, which take an eighth of the time of compiling."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, 1_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
