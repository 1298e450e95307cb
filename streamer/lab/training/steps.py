"""The steps of a training. Each one's result is cached, so that only what has changed is done again."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, NamedTuple

from devices.errors import InputError
from dsp.digest import digest
from streamer.cohort import workers
from streamer.lab.executor import Executor
from streamer.lab.training.stamps import code_behind


class Step:
    """A call that is put off, as with `dask.delayed`. An argument may be a step, or hold steps.

    Its key is made of the function's code, and of the `repr` of the arguments and of `depends_on`.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any, depends_on: object = None):
        self.function = function
        self.arguments = list(arguments)
        self.name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        code = code_behind(function.__module__)
        self.key = digest(self.name, code, repr((arguments, depends_on)))

    def __repr__(self) -> str:
        return self.key


class Examples(NamedTuple):
    """A step's argument: the examples of these shards that hold no sound of anyone who is left out."""

    shards: list[Step]
    left_out: list[str]


class StepRunner:
    def __init__(self, executor: Executor) -> None:
        self._cache = executor.cache
        self._jobs = executor.jobs
        self._loaded: dict[str, Any] = {}

    def results(self, wanted: Any) -> Any:
        """What is `wanted`, with each step in it replaced by its result.

        Steps that are not in the cache are made side by side, and only their inputs are loaded.
        """
        if inputs := _steps_in([step.arguments for step in self._missing(wanted)]):
            self.results(inputs)
        if missing := self._missing(wanted):  # some may have been among those inputs
            title = f"Running {', '.join(dict.fromkeys(step.name for step in missing))}"
            with workers.progress(title, len(missing)) as advance:
                for index in _in_forks(partial(self._save, missing), len(missing), self._jobs):
                    self._cache.check_saved(missing[index].key)
                    advance()
        return self._value(wanted)

    def _missing(self, wanted: Any) -> list[Step]:
        by_key = {step.key: step for step in _steps_in(wanted)}
        return [step for key, step in by_key.items() if not self._cache.has(key)]

    def _save(self, steps: list[Step], index: int) -> None:
        self._result(steps[index])

    def _result(self, step: Step) -> Any:
        return self._cache.get(step.key, lambda: step.function(*self._value(step.arguments)))

    def _value(self, argument: Any) -> Any:
        match argument:
            case Step():
                if argument.key not in self._loaded:
                    self._loaded[argument.key] = self._result(argument)
                return self._loaded[argument.key]
            case Examples(shards, left_out):
                examples = (example for shard in self._value(shards) for example in shard)
                absent = set(left_out)
                return [example for example in examples if not example.patients & absent]
            case list():
                return [self._value(item) for item in argument]
            case dict():
                return {name: self._value(item) for name, item in argument.items()}
        return argument


def _steps_in(argument: Any) -> list[Step]:
    match argument:
        case Step():
            return [argument]
        case list() | Examples():
            return [step for item in argument for step in _steps_in(item)]
        case dict():
            return _steps_in(list(argument.values()))
    return []


_work: Callable[[int], None]  # in a worker, which inherits it with all that it refers to


def _in_forks(work: Callable[[int], None], count: int, jobs: int | None) -> Iterator[int]:
    """Calls `work` with each number below `count`, and gives the numbers as they are finished.

    Forks share the parent's memory, where joblib would send each worker its own copy of gigabytes of
    sound and examples. Only on Linux is forking safe, so elsewhere each does get a copy. Even one job
    runs apart, since a process that has used a GPU can't fork.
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
