"""What the monitor reports. Times are seconds from the first input sample.

Events and their fields have the names that results and the Python API give them.
"""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["fine", "coarse"]
Phase = Literal["inspiration", "expiration"]
Timing = Literal["early inspiratory", "late inspiratory", "inspiratory", "expiratory"]
# Where a breath's clicks cluster: in a phase, wherever air flows, or nowhere. Or they are too few to tell.
Place = Literal["inspiration", "expiration", "airflow", "random", "few"]
State = Literal["no_signal", "no_breathing", "clipping", "noise", "gap"]
LIFTED = ("no_signal", "no_breathing")  # the chest piece may come down at another site
Interruption = Literal["cough", "speech"]
INTERRUPTIONS: tuple[Interruption, ...] = ("cough", "speech")
# The first two are of `noise`, and the others of `no_breathing`.
Cause = Literal["cough", "speech", "heart", "off_chest"]
OFF_CHEST: Cause = "off_chest"
Hindrance = State | Cause  # why the sound can't be trusted, as the user is told it

DETECTOR_VERSION = 6  # raise it when the same sound gives other counts than in the last release
FINE_UP_TO_MS = 10  # of two-cycle duration, by the CORSA guidelines
RHONCHUS_BELOW_HZ = 200


@dataclass(frozen=True, slots=True)
class Click:
    """A short sound that may be a crackle. If it is confirmed, a `Crackle` of the same time follows."""

    time: float  # of its largest absolute peak
    decided_at: float  # time of the last input sample that marking it needed


@dataclass(frozen=True, slots=True)
class Crackle:
    """`breath` and `phase` are known only once the breath is over, so only results fill them in."""

    time: float  # of its largest absolute peak
    start: float
    end: float
    kind: Kind
    idw_ms: float  # initial deflection width
    ldw_ms: float  # largest deflection width
    two_cycle_ms: float
    decided_at: float  # time of the last input sample that confirming it needed
    confidence: float | None = None  # 0 to 1, from the `bedside` detector only
    breath: int | None = None
    phase: Phase | None = None
    marked_at: float | None = None  # the `decided_at` of its `Click`; None in older results
    pitch_hz: float | None = None  # where it has most energy per octave; None in older results
    loudness_db: float | None = None  # of its peak, over the RMS of the breath just before it


@dataclass(frozen=True, slots=True)
class Breath:
    start: float
    end: float
    inspiration_end: float | None
    crackles: int  # its count
    usable: bool  # surely one breath, and not spoiled by a cough, speech or bad signal
    fine: int = 0
    coarse: int = 0
    timing: Timing | None = None
    partial: bool = False  # its start or its end was not heard, or not surely
    # The probability that the chest crackles, as of this breath; from `bedside` only.
    crackling: float | None = None
    wheezes: int | None = None  # how many end in it; None in results from before they were sought
    inspiratory: int | None = None  # of its crackles; None where its phases aren't known
    expiratory: int | None = None
    place: Place | None = None  # of its clicks, counted or not; None wherever `crackling` is
    muffled: bool = False  # too little of the crackle band was heard to rule crackles out
    faint: bool = False  # its sound was too faint to follow surely, and so to rule crackles out
    interruption: Interruption | None = None  # such a breath is not usable, and has no crackles

    def phase_at(self, time: float) -> Phase | None:
        if self.inspiration_end is None:
            return None
        return "inspiration" if time < self.inspiration_end else "expiration"


@dataclass(frozen=True, slots=True)
class Wheeze:
    """A musical sound of a tenth of a second or more."""

    start: float
    end: float
    pitch_hz: float  # of its loudest tone

    @property
    def kind(self) -> Literal["wheeze", "rhonchus"]:
        return "rhonchus" if self.pitch_hz < RHONCHUS_BELOW_HZ else "wheeze"


@dataclass(frozen=True, slots=True)
class Quality:
    """A span that can't be trusted. It comes twice: as it opens, with no `end`, and as it closes."""

    start: float
    end: float | None
    state: State
    cause: Cause | None = None

    @property
    def hindrance(self) -> Hindrance:
        """What the user is told: its cause, where that is known."""
        return self.cause or self.state

    @property
    def is_a_cough(self) -> bool:
        """One that is over. Coughs with no breath between them are one span, and count once."""
        return self.cause == "cough" and self.end is not None


@dataclass(frozen=True, slots=True)
class Spot:
    """One contact of the chest piece with the chest. It comes as it opens, with no `end`, and as it closes.

    When the user joins two, the earlier one comes again, and takes the place of both.
    """

    start: float
    end: float | None
    label: str | None = None
    doubtful: bool = False  # the move before it may have been only a knock or a rub


@dataclass(frozen=True, slots=True)
class Episode:
    """Crackling that has lasted. A live run tells it as it opens, with no `end`, and as it closes."""

    start: float
    end: float | None


@dataclass(frozen=True, slots=True)
class Segment:
    """A stretch of sound as scored by one of the methods that don't locate single crackles."""

    method: str
    start: float
    end: float
    score: float
    crackling: bool


Event = Click | Crackle | Breath | Wheeze | Quality | Spot | Episode | Segment


def start_of(event: Event) -> float:
    """A click or a crackle goes by its peak."""
    return event.time if isinstance(event, Click | Crackle) else event.start
