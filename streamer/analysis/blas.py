"""Keeps BLAS to one thread while a monitor works, and then gives the host program its own number back.

Only the published methods and users' own detectors need this. Their matrices are small, and on a busy
machine threads that wait for each other hold a block up for a tenth of a second or more.

threadpoolctl's own `limit` won't do: of two monitors on two threads, the second would take the first
one's limit for the usual number, and leave it in force.
"""

import contextlib
import threading
from collections.abc import Iterator
from functools import cache

from threadpoolctl import LibController, OpenBLASController, ThreadpoolController

Counts = dict[LibController, int]  # of threads, by library

_lock = threading.Lock()
_working: set[object] = set()  # a token for each monitor that is in a block
_of_the_process: Counts = {}  # for the last of them to put back


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    token = object()
    of_this_thread: Counts = {}
    try:
        with _lock:
            _working.add(token)
            for library in _libraries():
                if (usual := library.num_threads) > 1:
                    counts = of_this_thread if _counts_by_thread(library) else _of_the_process
                    counts[library] = usual
                    _set(library, 1)
        yield
    finally:
        with _lock:
            _working.discard(token)
            _put_back(of_this_thread)
            if not _working:
                _put_back(_of_the_process)


@cache
def _libraries() -> list[LibController]:
    import scipy.linalg  # noqa: F401 - numba would load SciPy's own BLAS a moment later

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _counts_by_thread(library: LibController) -> bool:
    """Other libraries have one number for the whole process."""
    if isinstance(library, OpenBLASController):
        return library.threading_layer == "openmp"
    return library.internal_api == "mkl"


def _set(library: LibController, threads: int) -> None:
    library.set_num_threads(threads)
    OpenBLASController.clear_controlling_thread()  # or no other thread could set it again


def _put_back(counts: Counts) -> None:
    while counts:
        _set(*counts.popitem())
