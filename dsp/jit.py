"""How numba compiles the kernels, and where it keeps them between runs."""

import contextlib
import gc
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import FunctionCache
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
            _remove_unused_beside(folder)
            return folder
    return None


def _remove_unused_beside(folder: Path) -> None:
    for other in folder.parent.glob("kernels-*"):
        if folder.stat().st_mtime - other.stat().st_mtime > _UNUSED_SECONDS:
            shutil.rmtree(other, ignore_errors=True)


CACHE_FOLDER = _cache_folder()  # without one, each run compiles anew


class _Cache(FunctionCache):
    """numba's own, but a file that is not whole, as after a power cut, is compiled again."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged data can raise anything
            self.flush()
            return None


def kernel(function: Function, **options: Any) -> Function:
    """Compiled on its first call, cached on disk, and run without the GIL."""
    compiled = numba.njit(nogil=True, **_OPTIONS | options)(function)
    if CACHE_FOLDER:
        usual = numba.config.CACHE_DIR  # a program that imports us may have kernels of its own
        numba.config.CACHE_DIR = str(CACHE_FOLDER)
        compiled._cache = _Cache(function)  # as `cache=True` does
        numba.config.CACHE_DIR = usual
    return cast(Function, compiled)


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
