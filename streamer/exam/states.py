"""The states of an exam. `ExamController` moves between them.

    Waiting ───────────a spot begins──▶ Listening ──the chest piece lifts──▶ Waiting
    AwaitingCoughTest ─a spot begins──▶     ├─────its time is up──────────▶ StillDown
                                            └─────the patient coughs──────▶ AwaitingCoughTest
    StillDown ──the patient coughs──▶ AwaitingCoughTest
    StillDown or AwaitingCoughTest ──the chest piece lifts──▶ Waiting

If anything can't be saved, any state leads to Stopped.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from streamer.findings.summary import Summary
from streamer.store.exam import Basis, Stretch


class Place(NamedTuple):
    site: str | None  # None after the last site
    after_cough: bool = False


@dataclass(frozen=True)
class Waiting:
    """The next spot goes to the place that the user asked for, or else to the next site."""

    requested: Place | None = None


@dataclass(frozen=True)
class StillDown:
    """The chest piece has not left the last site, so no spot counts until it lifts."""

    requested: Place | None = None


@dataclass(frozen=True)
class AwaitingCoughTest:
    """The next spot is the cough test of the site where the chest piece lies, unless it lifts first."""

    requested: Place


BetweenSpots = Waiting | StillDown | AwaitingCoughTest


@dataclass
class Listening:
    stretch: Stretch
    place: Place
    basis: Basis
    then: BetweenSpots = Waiting()  # the state that follows when the spot ends
    summary: Summary = field(default_factory=Summary)
    seconds: float = 0
    opinion: bool | None = None
    is_ending: bool = False  # the monitor has been asked to end the spot
    counts: bool | None = None  # None if its breaths are to decide that
    joins: bool = False  # it is added to the sound that its site has, and doesn't replace it

    @property
    def is_asking(self) -> bool:
        """Whether the user is being asked if the chest piece has really moved."""
        return self.basis == "doubtful move"


@dataclass(frozen=True)
class Stopped:
    """No further spot gets a site."""


State = BetweenSpots | Listening | Stopped
