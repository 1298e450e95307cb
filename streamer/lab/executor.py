"""Works something out for each recording on all cores, and notes the recordings that fail."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

from devices.errors import InputError
from dsp.samples import Array
from streamer.cohort import workers
from streamer.lab.cache import Cache, default_folder, key_for
from streamer.lab.data.datasets import Recording

Task = TypeVar("Task")
Answer = TypeVar("Answer")
Arrays = dict[str, Array]


@dataclass
class Executor:
    """Where an experiment runs, and what went wrong on the way."""

    jobs: int | None = None
    folder: Path = field(default_factory=default_folder)  # of the cache
    problems: list[str] = field(default_factory=list)

    @cached_property
    def cache(self) -> Cache:
        return Cache(self.folder)

    def map(
        self, title: str, work: Callable[[Task], Answer], tasks: Sequence[Task], batch_size: int = 1
    ) -> list[Answer]:
        """The answers, in the order of the tasks. A bar shows the progress."""
        answers = {}
        with workers.progress(title, len(tasks)) as advance:
            for index, answer in workers.each(work, tasks, self.jobs, batch_size):
                answers[index] = answer
                advance()
        return [answers[index] for index in range(len(tasks))]

    def attempt(
        self, title: str, work: Callable[[Task], Answer], tasks: Sequence[Task], batch_size: int = 1
    ) -> list[tuple[Task, Answer]]:
        """Gives each task with its answer. A task that raises InputError is noted, and left out."""
        answers = self.map(title, partial(_answer_or_error, work), tasks, batch_size)
        done = []
        for task, answer in zip(tasks, answers, strict=True):
            if isinstance(answer, InputError):
                self.problems.append(str(answer))
            else:
                done.append((task, answer))
        return done

    def map_cached(
        self, name: str, work: Callable[[Recording], Arrays], recordings: Sequence[Recording]
    ) -> list[tuple[Recording, Arrays]]:
        """Attempts each recording, and caches the answers. `name` must differ wherever `work` does."""
        done = self.attempt(name, partial(_cached, self.cache, name, work), recordings)
        if not done:
            raise InputError(
                self.problems[0] if self.problems else "There are no recordings to work on."
            )
        return done


def _answer_or_error(work: Callable[[Task], Answer], task: Task) -> Answer | InputError:
    try:
        return work(task)
    except InputError as error:
        return InputError(str(error))  # without its traceback, which would hold on to the sound


def _cached(
    cache: Cache, name: str, work: Callable[[Recording], Arrays], recording: Recording
) -> Arrays:
    labels = recording.cycles, recording.annotators, recording.diagnosis
    return cache.get(key_for(recording.path, (name, labels)), partial(work, recording))
