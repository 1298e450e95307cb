"""What leads a listener through an exam, whatever its sound comes from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from streamer.dashboard.view import View
from streamer.exam.course import Course
from streamer.findings.summary import BREATHS_TO_COMPARE, Summary

LONGEST_FACTOR = 3  # of the time at a site


@dataclass
class Listening:
    """A take in progress."""

    site: int | None  # None after the last one
    after_cough: bool
    start: float  # in the time of the guide's view
    summary: Summary
    opinion: bool | None = None


class Guide(Protocol):
    course: Course
    hands_free: bool
    view: View | None
    listening: Listening | None
    waits_for_cough: int | None  # the site whose next take follows a cough
    ring: Callable[[], None]  # says "enough"

    @property
    def busy(self) -> bool:
        """Whether a site is being heard, or is about to be."""

    @property
    def at_the_end(self) -> bool:
        """Whether every site is done, and none is to be heard again."""

    def order(self, action: Callable[[], None]) -> None:
        """Carries out one of the methods below, or one of the course's, in its turn."""

    def start(self) -> None: ...

    def redo(self) -> None: ...

    def cough(self) -> None: ...

    def abandon(self) -> None:
        """Stops the take. Its sound stays on disk, but doesn't count."""

    def close(self) -> None: ...


def wants_more(summary: Summary, heard_seconds: float, seconds: float) -> bool:
    """Once a site's time is up, it listens on while breaths come, until visits could be compared."""
    has_time = heard_seconds + 1 <= LONGEST_FACTOR * seconds
    return has_time and summary.usable > 0 and summary.whole < BREATHS_TO_COMPARE
