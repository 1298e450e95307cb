"""Runs one function over many tasks: here, in several processes, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from devices.errors import InputError
from streamer.live.console.terminal import has_screen

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_MOST_ON_WINDOWS = 61  # processes that one pool can wait for

# In a worker. The function comes once, with the process, because it may carry a great deal of data.
_served: dict[str, Callable[..., Any]] = {}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def each(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    jobs: int | None = None,
    chunk: int = 1,
    apart: bool = False,
) -> Iterator[tuple[int, Answer]]:
    """Each task's index and answer, as they are finished.

    One job runs in this process, unless it must be kept `apart`: a process that has used a GPU can't fork.
    """
    jobs = min(jobs or cores(), len(tasks))
    jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    if jobs <= 1 and not (apart and tasks):
        yield from enumerate(map(function, tasks))
        return
    # A forked process starts with the kernels loaded. Only on Linux is forking safe.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(jobs, context, _serve_parent, (function,))
    chunk = max(1, min(chunk, len(tasks) // (4 * jobs)))
    try:
        starts = range(0, len(tasks), chunk)
        futures = {pool.submit(_all, tasks[at : at + chunk]): at for at in starts}
        for future in as_completed(futures):
            yield from enumerate(future.result(), futures.pop(future))
    except BrokenProcessPool as error:
        raise InputError(
            "A worker process died, perhaps for lack of memory. Run the command again to resume, "
            "with fewer --jobs."
        ) from error
    except BaseException:
        for worker in multiprocessing.active_children():  # or Ctrl-C would wait for their tasks
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _all(tasks: Sequence[Any]) -> list[Any]:
    return [_served["function"](task) for task in tasks]


def _serve_parent(function: Callable[..., Any]) -> None:
    """Leave Ctrl-C to the parent, and don't outlive it."""
    _served["function"] = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def each_on_cluster(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    address: str,
    failed: Callable[[str], Answer],
) -> Iterator[tuple[int, Answer]]:
    """Dask gives a dead worker's tasks to another. `failed` answers for one that still fails."""
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            '--scheduler needs Dask. In the checkout, run: pip install ".[cluster]"'
        ) from error
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Check the address.") from error
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker: start one with `dask worker {address}`.", file=sys.stderr)
        futures = {future: n for n, future in enumerate(client.map(function, tasks, pure=False))}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                answer = future.result()
            except Exception as error:
                answer = failed(f"it failed on the cluster ({type(error).__name__}: {error})")
            yield futures[future], answer


@contextlib.contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, and otherwise a line at each tenth of a long job. Call to advance.

    It has no thread of its own, so workers can be forked under it.
    """
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    on_screen, done = has_screen(sys.stderr), 0
    shown = started = time.monotonic()
    bar = Progress(
        *columns,
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task(title, total=total)

    def advance() -> None:
        nonlocal done, shown
        done, now = done + 1, time.monotonic()
        if on_screen and now - shown > 0.1:
            shown = now
            bar.update(task, completed=done, refresh=True)
        elif not on_screen and now - started > 5 and done % -(-total // 10) == 0:
            print(f"{title}: {done} of {total}", file=sys.stderr, flush=True)

    with bar if on_screen else contextlib.nullcontext():
        yield advance
