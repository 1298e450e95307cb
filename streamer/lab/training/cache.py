"""Keeps the result of each step of a training on disk, so that only what has changed is done again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import joblib

from devices.errors import InputError
from dsp.digest import digest
from streamer.cohort import workers
from streamer.lab.training.forks import in_forks

Made = TypeVar("Made")
_CURE = "Name another folder with --cache."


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
        try:
            folder.mkdir(parents=True, exist_ok=True)
            folder.chmod(0o700)  # it holds patients' sound
        except OSError as error:
            raise InputError(f"{folder} can't be written: {error.strerror}. {_CURE}") from error
        self._folder, self._jobs = folder, jobs
        self._on_disk = joblib.Memory(folder, verbose=0).cache(_by_key, ignore=["make"])
        self._loaded: dict[str, Any] = {}

    def results(self, steps: Sequence[Step[Made]]) -> list[Made]:
        """Those that are not on disk are made side by side, and only their inputs are loaded."""
        if inputs := [each for step in self._missing(steps) for own in step.inputs for each in own]:
            self.results(inputs)
        if missing := self._missing(steps):  # some may have been among those inputs
            title = f"Making {', '.join(dict.fromkeys(step.name for step in missing))}"
            with workers.progress(title, len(missing)) as advance:
                for n in in_forks(partial(self._save, missing), len(missing), self._jobs):
                    if self._missing([missing[n]]):  # joblib only warns of that
                        raise InputError(f"{self._folder} can't be written, or is full. {_CURE}")
                    advance()
        return [self._result(step) for step in steps]

    def _missing(self, steps: Sequence[Step[Any]]) -> list[Step[Any]]:
        by_key = {step.key: step for step in steps}
        return [by_key[key] for key in by_key if not self._on_disk.check_call_in_cache(key, None)]

    def _result(self, step: Step[Made]) -> Made:
        if step.key not in self._loaded:
            self._loaded[step.key] = self._on_disk(step.key, partial(self._make, step))
        return self._loaded[step.key]

    def _save(self, steps: Sequence[Step[Any]], n: int) -> None:
        self._on_disk(steps[n].key, partial(self._make, steps[n]))

    def _make(self, step: Step[Made]) -> Made:
        return step.make(*([self._result(each) for each in own] for own in step.inputs))


def _by_key(key: str, make: Callable[[], Made]) -> Made:
    """joblib knows a result by its `key`, since a hash of its inputs would need them all loaded."""
    return make()
