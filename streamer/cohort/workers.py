"""Runs one function over many tasks: here, in several processes, or on a Dask cluster.

Its libraries are imported when they are used, since they would add a tenth of a second to one file.
"""

import contextlib
import itertools
import math
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from devices.errors import InputError
from streamer.live.terminal import has_screen
from streamer.words.text import say

Task = TypeVar("Task")
Answer = TypeVar("Answer")

WORKER_DIED = (
    "A worker process died, perhaps for lack of memory. Run the command again to resume, "
    "with fewer --jobs."
)
_TASK_KILLED_WORKER = "the process that worked on it died, perhaps for lack of memory."


def cores() -> int:
    from joblib import cpu_count

    return int(cpu_count())


def each(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    jobs: int | None = None,
    batch_size: int = 1,
) -> Iterator[tuple[int, Answer]]:
    """Each task's index and answer, as they are finished. One job runs in this process."""
    jobs = _processes(jobs, tasks)
    if jobs == 1:
        yield from enumerate(map(function, tasks))
        return
    batch_size = max(1, min(batch_size, len(tasks) // (4 * jobs)))  # so that all have work
    try:
        yield from _in_processes(function, dict(enumerate(tasks)), jobs, batch_size)
    except BrokenProcessPool as error:
        raise InputError(WORKER_DIED) from error


def each_despite_crashes(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    jobs: int | None,
    failed: Callable[[str], Answer],
) -> Iterator[tuple[int, Answer]]:
    """As `each`, but a worker's death ends nothing. `failed` answers for a task that kills its worker.

    A pool can't tell which of its tasks did that. So those that it had begun are tried one at a time.
    """
    jobs = _processes(jobs, tasks)
    if jobs == 1:
        yield from enumerate(map(function, tasks))
        return
    waiting = dict(enumerate(tasks))
    while waiting:
        with contextlib.suppress(BrokenProcessPool):
            for index, answer in _in_processes(function, dict(waiting), jobs):
                del waiting[index]
                yield index, answer
        for index in list(waiting)[: 2 * jobs]:
            try:
                yield from _in_processes(function, {index: waiting.pop(index)}, jobs)
            except BrokenProcessPool:
                yield index, failed(_TASK_KILLED_WORKER)


def _processes(jobs: int | None, tasks: Sequence[object]) -> int:
    return min(jobs or cores(), len(tasks)) if len(tasks) > 1 else 1


def _in_processes(
    function: Callable[[Task], Answer], tasks: dict[int, Task], jobs: int, batch_size: int = 1
) -> Iterator[tuple[int, Answer]]:
    from joblib import Parallel, delayed, parallel_config

    # After Ctrl-C, joblib would advise on the tasks that were left undone.
    warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning, "joblib")
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(
            n_jobs=jobs,
            return_as="generator_unordered",
            batch_size=batch_size,
            max_nbytes=None,  # no patient's sound goes to a temporary file
            initializer=serve_parent,
            initargs=(os.getpid(),),
        )
    yield from pool(delayed(_numbered)(function, index, task) for index, task in tasks.items())


def _numbered(function: Callable[[Task], Answer], index: int, task: Task) -> tuple[int, Answer]:
    return index, function(task)


def serve_parent(parent: int) -> None:
    """In a new worker: leave Ctrl-C to the parent, and don't outlive it."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def each_on_cluster(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    address: str,
    failed: Callable[[str], Answer],
) -> Iterator[tuple[int, Answer]]:
    """Dask gives a dead worker's tasks to another. `failed` answers for one that still fails.

    This is not left to joblib, whose Dask backend waits for ever on a task that kills its workers.
    """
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
            say(f"Waiting for a worker: start one with `dask worker {address}`.")
        futures = client.map(function, tasks, pure=False)
        indexes = {future: index for index, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                answer = future.result()
            except Exception as error:
                answer = failed(f"it failed on the cluster ({type(error).__name__}: {error}).")
            yield indexes[future], answer


@contextlib.contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, and otherwise a line at each tenth of a long job. Call to advance.

    It has no thread of its own, so workers can be forked under it.
    """
    if not has_screen(sys.stderr):
        counter, started = itertools.count(1), time.monotonic()

        def print_tenths() -> None:
            done = next(counter)
            if done % math.ceil(total / 10) == 0 and time.monotonic() - started > 5:
                say(f"{title}: {done} of {total}")

        yield print_tenths
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task, drawn = bar.add_task(title, total=total), time.monotonic()

        def advance() -> None:
            nonlocal drawn
            bar.advance(task)
            if time.monotonic() - drawn > 0.1:
                drawn = time.monotonic()
                bar.refresh()

        yield advance
