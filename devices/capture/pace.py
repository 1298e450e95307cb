"""Notices a sender that delivers more or fewer samples a second than its rate says."""

from itertools import pairwise

_WINDOW_SECONDS, _TOLERANCE = 1.5, 0.1


class Pace:
    """Samples come in bursts, so each window of time counts by the block that came earliest in it."""

    def __init__(self, rate: int) -> None:
        self._rate, self._was_told = rate, False
        self.start_again()

    def start_again(self) -> None:
        self._frames = 0
        self._window: list[tuple[float, int]] = []  # each block's time, and the frames by then
        self._points: list[tuple[float, int]] = []  # one from each of the last windows

    def add(self, frames: int, now: float) -> float | None:
        """The frames a second, if two windows in a row agree that the rate is wrong."""
        if self._window and now - self._window[0][0] >= _WINDOW_SECONDS:
            earliest = min(self._window, key=lambda arrival: arrival[0] - arrival[1] / self._rate)
            self._points, self._window = [*self._points[-2:], earliest], []
        self._frames += frames
        self._window.append((now, self._frames))
        if len(self._points) < 3 or self._was_told:
            return None
        one, other = ((b[1] - a[1]) / max(b[0] - a[0], 1e-3) for a, b in pairwise(self._points))
        if abs(one / other - 1) > _TOLERANCE or abs(other / self._rate - 1) <= _TOLERANCE:
            return None
        return other

    def warning(self, pace: float) -> str:
        """Words that follow the sender's name."""
        self._was_told = True
        cure = "Give the true rate with --rate."
        if pace < self._rate:
            cure += " If it is right, the link is too slow, and sound is being lost."
            cure += " Raise the baud rate of any serial line on the way."
        return f"sends about {pace:.0f} samples a second, but its rate is given as {self._rate} Hz. {cure}"
