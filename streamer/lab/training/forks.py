"""Workers that share the parent's memory.

joblib starts its workers afresh, and would send each its own copy of gigabytes of sound and examples.
"""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from devices.errors import InputError
from streamer.cohort import workers

_work: Callable[[int], None]  # in a worker, which inherits it with all that it refers to


def in_forks(work: Callable[[int], None], count: int, jobs: int | None) -> Iterator[int]:
    """Calls `work` with each number below `count`, and gives the numbers as they are finished.

    Even one job runs apart, since a process that has used a GPU can't fork. Only on Linux is forking
    safe, so elsewhere each worker does get a copy.
    """
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    jobs = min(jobs or workers.cores(), count)
    pool = ProcessPoolExecutor(jobs, context, _begin, (work, os.getpid()))
    try:
        for future in as_completed([pool.submit(_do, number) for number in range(count)]):
            yield future.result()
    except BrokenProcessPool as error:
        raise InputError(workers.WORKER_DIED) from error
    except BaseException:
        for worker in multiprocessing.active_children():  # or Ctrl-C would wait for their tasks
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(work: Callable[[int], None], parent: int) -> None:
    global _work
    _work = work
    workers.serve_parent(parent)


def _do(number: int) -> int:
    _work(number)
    return number
