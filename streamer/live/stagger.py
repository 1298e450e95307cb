"""Lets the channels of one patient take turns with the classifier.

They all end a breath at the same moment, and share one thread. Sixteen classifications in a row would
hold up every click for about 30 ms. So each channel puts its breath off by a block more than the last.
"""

import math
from collections import deque
from collections.abc import Sequence
from functools import partial

from dsp.breaths.tracker import BreathSpan
from dsp.contact import Observation, OnChest, PipelineObservation, TimedEvent
from dsp.counter import CounterInput, RunContext
from dsp.events import Event
from dsp.pipeline import ContactFactory
from dsp.preprocessing.sound import Sound

_TURN_HOPS = 4  # 11.6 ms, which is a block of 512 samples at 44.1 kHz


def staggered(index: int) -> ContactFactory:
    """The first channel, whose index is 0, doesn't wait."""
    return partial(_DelayedOnChest, delay_hops=index * _TURN_HOPS) if index else OnChest


class _DelayedOnChest(OnChest):
    """Clicks come at once. All else keeps its place behind a breath that waits, so no event changes."""

    def __init__(self, start: int, context: RunContext, delay_hops: int) -> None:
        super().__init__(start, context)
        self._delay_hops = delay_hops
        self._queue: deque[tuple[int, CounterInput]] = deque()  # with its due hop

    def push(
        self, sound: Sound, equalised: Sound, inputs: Sequence[PipelineObservation], end: int
    ) -> list[TimedEvent]:
        timed = super().push(sound, equalised, inputs, end)
        return timed + [TimedEvent(sound.last, event) for event in self._release(sound.last)]

    def finish(self, time: float) -> list[Event]:
        return self._release(math.inf) + super().finish(time)

    def observe(self, observation: Observation) -> Sequence[Event]:
        now = observation.decision_hop
        return [*self._release(now), *super().observe(observation), *self._release(now)]

    def pass_to_counter(self, observation: CounterInput) -> Sequence[Event]:
        delay = self._delay_hops if isinstance(observation, BreathSpan) else 0
        self._queue.append((observation.decision_hop + delay, observation))
        return []

    def _release(self, now: float) -> list[Event]:
        events: list[Event] = []
        while self._queue and self._queue[0][0] <= now:
            _, observation = self._queue.popleft()
            events += self.counter.push(observation)
        return events
