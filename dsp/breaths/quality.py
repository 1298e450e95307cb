"""Turns a state per tick into spans, and says whether they spoil a breath."""

from collections import deque
from dataclasses import replace

from dsp.events import Quality, State

# By rising priority: where two hold at once, the later one is reported.
STATES: tuple[State | None, ...] = (None, "no_breathing", "noise", "clipping", "no_signal", "gap")
GOOD, NO_BREATHING, NOISE, CLIPPING, NO_SIGNAL, GAP = range(len(STATES))

SPOILING_SHARE = 0.4


class Spans:
    def __init__(self) -> None:
        self.open: Quality | None = None
        self._closed: deque[tuple[float, float, State]] = deque()

    def change(self, time: float, state: State | None, cause: str | None = None) -> list[Quality]:
        if self.open and (self.open.state, self.open.cause) == (state, cause):
            return []
        events = []
        if self.open:
            events.append(replace(self.open, end=time))
            self._closed.append((self.open.start, time, self.open.state))
        while self._closed and self._closed[0][1] < time - 30:
            self._closed.popleft()
        self.open = Quality(time, None, state, cause) if state else None
        return [*events, self.open] if self.open else events

    def spoil(self, start: float, end: float) -> bool:
        """Any lost sound spoils a breath, since its crackles went with it. Other states spoil it
        when they cover 40% of it: a clipped heart beat hides little.
        """
        spans = list(self._closed)
        if self.open:
            spans.append((self.open.start, end, self.open.state))
        covered = 0.0
        for first, last, state in spans:
            overlap = min(last, end) - max(first, start)
            if overlap > 0 and state in ("gap", "no_signal"):
                return True
            covered += max(overlap, 0)
        return covered > SPOILING_SHARE * (end - start)
