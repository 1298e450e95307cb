"""Keeps the result of each step of a training on disk, so that only what has changed is done again."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from dsp.digest import digest
from streamer.cohort import workers
from streamer.lab.training.forks import in_forks
from streamer.store.documents import replacing

Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class Step(Generic[Made]):
    name: str
    make: Callable[..., Made]  # is given a list of results for each list of `inputs`
    settings: object  # all else that the result depends on, by its `repr`
    inputs: Sequence[Sequence["Step[Any]"]] = ()

    @cached_property
    def key(self) -> str:
        keys = [[step.key for step in own] for own in self.inputs]
        return f"{self.name}-{digest(repr((self.settings, keys)))[:24]}"


class Cache:
    def __init__(self, folder: Path, jobs: int | None) -> None:
        self._folder, self._jobs = folder, jobs
        self._loaded: dict[str, Any] = {}

    def results(self, steps: Sequence[Step[Made]]) -> list[Made]:
        """Those that are not on disk are made side by side, and only their inputs are loaded."""
        if inputs := [each for step in self._missing(steps) for own in step.inputs for each in own]:
            self.results(inputs)
        if missing := self._missing(steps):  # some may have been among those inputs
            title = f"Making {', '.join(dict.fromkeys(step.name for step in missing))}"
            make = partial(self._make, missing)
            with workers.progress(title, len(missing)) as advance:
                for n in in_forks(make, len(missing), self._jobs):
                    self._load(missing[n])
                    advance()
        return [self._loaded[step.key] for step in steps]

    def _missing(self, steps: Sequence[Step[Any]]) -> list[Step[Any]]:
        return [*{step.key: step for step in steps if not self._load(step)}.values()]

    def _path(self, step: Step[Any]) -> Path:
        return self._folder / f"{step.key}.pickle"

    def _load(self, step: Step[Any]) -> bool:
        if step.key not in self._loaded:
            try:
                with self._path(step).open("rb") as file:
                    self._loaded[step.key] = pickle.load(file)
            except (FileNotFoundError, EOFError, pickle.UnpicklingError):
                return False
        return True

    def _make(self, steps: Sequence[Step[Any]], n: int) -> None:
        inputs = [[self._loaded[each.key] for each in own] for own in steps[n].inputs]
        made = steps[n].make(*inputs)
        with replacing(self._path(steps[n])) as draft, draft.open("wb") as file:
            pickle.dump(made, file, pickle.HIGHEST_PROTOCOL)
