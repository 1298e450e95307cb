"""Lets the channels of one patient take turns with the classifier.

They all end a breath at the same moment, and share one thread. Sixteen classifications in a row would
hold up every dot for about 30 ms. So each channel puts its breath off by a block more than the last.
"""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

from dsp.breaths.activity import FirstGuess
from dsp.breaths.tracker import BreathSpan
from dsp.contact import Decided, Finding, Input, OnChest, Shared
from dsp.crackles.detector import Detection
from dsp.crackles.marks import Mark
from dsp.events import Event
from dsp.pipeline import NewContact
from dsp.preprocessing.sound import Sound

_TURN_HOPS = 4  # 11.6 ms, which is a block of 512 samples at 44.1 kHz


def staggered(turn: int) -> NewContact:
    """The first channel, whose turn is 0, doesn't wait."""
    return partial(_LateStay, wait_hops=turn * _TURN_HOPS) if turn else OnChest


class _LateStay(OnChest):
    """Its dots come at once. All else keeps its place behind a breath that waits, so no event changes."""

    def __init__(self, start: int, shared: Shared, wait_hops: int) -> None:
        super().__init__(start, shared)
        self._wait_hops = wait_hops
        self._waiting: deque[tuple[int, Callable[[], Sequence[Event]]]] = (
            deque()
        )  # with its due hop

    def push(
        self, sound: Sound, equalised: Sound, inputs: Sequence[Input], end: int
    ) -> list[Decided]:
        decided = super().push(sound, equalised, inputs, end)
        return decided + [Decided(sound.last, event) for event in self._release(sound.last)]

    def leave(self, time: float) -> list[Event]:
        events = [event for _, work in self._waiting for event in work()]
        return events + super().leave(time)

    def _events(self, finding: Input | Finding) -> Sequence[Event]:
        now = finding.decision_hop
        events = self._release(now)
        if isinstance(finding, Detection | FirstGuess):
            events += super()._events(finding)
        else:
            due = now + self._wait_hops if isinstance(finding, BreathSpan) else now
            self._waiting.append((due, partial(super()._events, finding)))
        return events + self._release(now)

    def _count_at_once(self, mark: Mark) -> Sequence[Event]:
        self._waiting.append((mark.detection.decision_hop, partial(super()._count_at_once, mark)))
        return []

    def _release(self, now: int) -> list[Event]:
        events: list[Event] = []
        while self._waiting and self._waiting[0][0] <= now:
            _, work = self._waiting.popleft()
            events += work()
        return events
