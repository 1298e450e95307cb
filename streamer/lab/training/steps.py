"""The steps of a training. Each one's result is cached, so that only what has changed is done again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

from dsp.digest import digest
from streamer.cohort import workers
from streamer.lab.cache import Cache
from streamer.lab.training.forks import in_forks

Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class Step(Generic[Made]):
    name: str
    make: Callable[..., Made]  # is given a list of results for each list of `inputs`
    settings: object  # all else that the result depends on, by its `repr`
    inputs: Sequence[Sequence["Step[Any]"]] = ()

    @cached_property
    def key(self) -> str:
        keys = [[step.key for step in group] for group in self.inputs]
        return f"{self.name}-{digest(repr((self.settings, keys)))[:24]}"


class StepRunner:
    def __init__(self, cache: Cache, jobs: int | None) -> None:
        self._cache = cache
        self._jobs = jobs
        self._loaded: dict[str, Any] = {}

    def results(self, steps: Sequence[Step[Made]]) -> list[Made]:
        """Steps that are not in the cache are made side by side, and only their inputs are loaded."""
        groups = [group for step in self._missing(steps) for group in step.inputs]
        if groups:
            self.results([step for group in groups for step in group])
        if missing := self._missing(steps):  # some may have been among those inputs
            title = f"Making {', '.join(dict.fromkeys(step.name for step in missing))}"
            with workers.progress(title, len(missing)) as advance:
                for index in in_forks(partial(self._save, missing), len(missing), self._jobs):
                    self._cache.check_saved(missing[index].key)
                    advance()
        return [self.result_here(step) for step in steps]

    def _missing(self, steps: Sequence[Step[Any]]) -> list[Step[Any]]:
        by_key = {step.key: step for step in steps}
        return [step for key, step in by_key.items() if not self._cache.has(key)]

    def result_here(self, step: Step[Made]) -> Made:
        """Loads it, or makes it in this process. A step that starts workers of its own needs that,
        since a fork would wait for them as it ends.
        """
        if step.key not in self._loaded:
            self._loaded[step.key] = self._cache.get(step.key, partial(self._make, step))
        return self._loaded[step.key]

    def _save(self, steps: Sequence[Step[Any]], index: int) -> None:
        self._cache.get(steps[index].key, partial(self._make, steps[index]))

    def _make(self, step: Step[Made]) -> Made:
        return step.make(*(list(map(self.result_here, group)) for group in step.inputs))
