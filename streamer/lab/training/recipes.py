"""The numbers of each fit. They need no PyTorch, so that any test can tell whether they changed."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class VerifierRecipe:
    """The weight in the loss of each kind of candidate, and the course of the fit."""

    injected: float = 1.0  # less than this undercounts showers, and coarse ones most
    false: float = 1.0
    in_other_sound: float = 1.0
    in_crackling_breath: float = 3.0  # its target is how far it stands out
    in_clear_breath: float = 1.0  # more than this loses plain crackles
    drawn: int = 128  # candidates of each kind in a batch
    steps: int = 10000
    learning_rate: float = 3e-3
    weight_decay: float = 0.1


# Of the windows in a batch, by origin and by what is heard in them. Every set of patients gets these shares
# of its weight, so that no stethoscope's sound is itself a sign.
_SHARES = {
    ("patient", "crackles"): 0.315,
    ("patient", "wheezes"): 0.10,
    ("patient", "neither"): 0.325,
    ("healthy", "neither"): 0.09,
    ("injected", "crackles"): 0.05,
    ("injected", "wheezes"): 0.04,
    ("simulated", "crackles"): 0.008,
    ("simulated", "neither"): 0.012,
    ("heart", "neither"): 0.025,
    ("other", "neither"): 0.035,
}
_UNLABELLED = {("unlabelled", "neither"): 0.08}  # the teachers' answers are its labels


@dataclass(frozen=True)
class Augmentation:
    """What sets one view of a window apart from another."""

    other_stethoscope: float = 0.7  # shares of the views
    hiss: float = 0.5
    strength: float = 1.0  # of a stethoscope's frequency response
    hiss_db: tuple[float, float] = (-55, -25)  # against the sound above 100 Hz


@dataclass(frozen=True)
class JudgeRecipe:
    steps: int
    batch_size: int  # windows
    learning_rate: float
    agreement: float  # the weight of the loss on the difference between two views of a window
    weight_decay: float = 0.05
    masked: float = 0  # the share of the views that lose a few bands
    augmentation: Augmentation = Augmentation()
    shares: dict[tuple[str, str], float] = field(default_factory=lambda: _SHARES)

    @property
    def views(self) -> int:
        return 2 if self.agreement else 1


# A teacher first learns what to ignore from the heavy mix, and then the listeners' labels from the light one.
TEACHER = JudgeRecipe(steps=1400, batch_size=16, learning_rate=1e-3, agreement=0, masked=0.3)
TEACHER_ENDING = JudgeRecipe(steps=700, batch_size=16, learning_rate=4e-4, agreement=0, masked=0.3)
STUDENT = JudgeRecipe(
    steps=8000, batch_size=16, learning_rate=4e-3, agreement=0.5, shares=_SHARES | _UNLABELLED
)


@dataclass(frozen=True)
class BreathRecipe:
    steps: int = 10000
    batch_size: int = 12
    dilations: tuple[int, ...] = (1, 2, 4, 8, 16, 32, 48, 1)
    learning_rate: float = 4e-3
    weight_decay: float = 0.1
    dropout: float = 0.1
    stretch: float = 0.3  # spread of the log of the change in tempo
    slowed: float = 0.2  # the share of examples that are drawn out to any length of breath
    hurried: float = 0.15  # and the share that are sped up to panting
    onset_seconds: float = 0.12  # how sharply an onset is known
    slow_seconds: float = 3.5  # in a longer breath than this, it is known less sharply
    # Of two stethoscopes on one chest: the weight of their agreement in the loss, the share of the steps
    # after which it begins, and how steeply the side that is the surer leads.
    agreement: float = 0.4
    pairs_from: float = 0.35
    surer_wins: float = 8
    odds: dict[str, float] = field(  # of drawing an example, by its origin
        default_factory=lambda: {
            "patient": 1.6,
            "healthy": 2,
            "phases": 1,
            "simulated": 3,
            "heart": 1.5,
            "other": 1,
        }
    )


@dataclass(frozen=True)
class ActivityRecipe:
    steps: int = 15000
    batch_size: int = 24
    dilations: tuple[int, ...] = (1, 2, 4, 8, 16, 32, 2, 1)
    learning_rate: float = 4e-3
    weight_decay: float = 0.1
    dropout: float = 0.1
    # Weights in the loss.
    moves: float = (
        3  # of telling a move from all else, since a mistake there blends or splits a reading
    )
    first_guess: float = 0.4  # of what it says of the newest step
    # The fit ends gently, with walks of stark crackles among the others.
    ending_steps: int = 2000
    ending_learning_rate: float = 6e-4


ACTIVITY = ActivityRecipe()
VERIFIER = VerifierRecipe()
BREATHS = BreathRecipe()

# The seeds of each fit's rounds of examples. A round is three or four hours of sound.
ROUNDS = {
    "verifier": range(6),
    "breaths": range(6),
    "activity": range(10),
    "teachers, heavy mix": range(7),
    "teachers, light mix": range(7, 11),
    "student, heavy mix": range(11, 15),
    "student, light mix": range(15, 22),
}

# In the fit of `belief`, crackling and clear chests weigh the same. The healthy get this share of the clear.
HEALTHY_SHARE = 0.2
