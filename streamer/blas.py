"""Keeps BLAS to one thread while a monitor works.

The monitor's matrices are small, and on a busy machine threads that wait for each other hold a block
up for a tenth of a second or more.
"""

import threading
from functools import cache

from threadpoolctl import LibController, ThreadpoolController


@cache
def _libraries() -> list[LibController]:
    import scipy.linalg  # noqa: F401 - numba would load SciPy's own BLAS a moment later

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _OneThread:
    """The number of threads belongs to the whole process. So the first monitor to begin a block lowers
    it, and the last to end one puts it back.

    threadpoolctl's own `limit` knows nothing of other threads, and takes longer than a short block.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._monitors = 0  # that are working
        self._usual: list[tuple[LibController, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._monitors == 0:
                self._usual = [(library, library.num_threads) for library in _libraries()]
                for library in _libraries():
                    library.set_num_threads(1)
            self._monitors += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._monitors -= 1
            if self._monitors == 0:
                for library, threads in self._usual:
                    library.set_num_threads(threads)


one_blas_thread = _OneThread()
