"""The hyperparameters of each fit. They need no PyTorch, so that any test can tell whether they changed."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class VerifierRecipe:
    """The weight in the loss of each kind of candidate, and the optimiser's settings."""

    injected: float = 1.0  # less than this undercounts showers, and coarse ones most
    false: float = 1.0
    in_other_sound: float = 1.0
    in_crackling_breath: float = 3.0  # its target is its prominence
    in_clear_breath: float = 1.0  # more than this loses plain crackles
    batch_size_per_kind: int = 128
    steps: int = 10000
    learning_rate: float = 3e-3
    weight_decay: float = 0.1


# Of the windows in a batch, by origin and by label. Every set of patients gets these shares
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
_UNLABELLED = {("unlabelled", "neither"): 0.08}  # the teachers' logits are its labels


@dataclass(frozen=True)
class ViewAugmentation:
    """What sets one view of a window apart from another."""

    random_response: float = 0.7  # probabilities, for a view
    hiss: float = 0.5
    strength: float = 1.0  # of a stethoscope's frequency response
    hiss_db: tuple[float, float] = (-55, -25)  # against the sound above 100 Hz


@dataclass(frozen=True)
class ClassifierRecipe:
    steps: int
    batch_size: int  # windows
    learning_rate: float
    consistency: float  # the weight of the loss on the difference between two views of a window
    weight_decay: float = 0.05
    frequency_masking: float = 0  # the probability that a view loses a few bands
    augmentation: ViewAugmentation = ViewAugmentation()
    shares: dict[tuple[str, str], float] = field(default_factory=lambda: _SHARES)

    @property
    def views(self) -> int:
        return 2 if self.consistency else 1


# A teacher first learns what to ignore under heavy augmentation. It is then fine-tuned on the
# listeners' labels under light augmentation.
TEACHER = ClassifierRecipe(
    steps=1400, batch_size=16, learning_rate=1e-3, consistency=0, frequency_masking=0.3
)
TEACHER_FINE_TUNING = ClassifierRecipe(
    steps=700, batch_size=16, learning_rate=4e-4, consistency=0, frequency_masking=0.3
)
STUDENT = ClassifierRecipe(
    steps=8000, batch_size=16, learning_rate=4e-3, consistency=0.5, shares=_SHARES | _UNLABELLED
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
    slowed: float = 0.2  # the probability that an example is stretched to any length of breath
    hurried: float = 0.15  # and that it is sped up to panting
    onset_seconds: float = 0.12  # how sharply an onset is known
    slow_seconds: float = 3.5  # in a longer breath than this, it is known less sharply
    # Of two stethoscopes on one chest: the weight of the consistency loss, the share of the steps
    # after which it begins, and how steeply the more confident side leads.
    consistency: float = 0.4
    consistency_from: float = 0.35
    inverse_temperature: float = 8
    sampling_weights: dict[str, float] = field(  # by an example's origin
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
    moves: float = 3  # of move against no move, since a mistake there blends or splits a reading
    provisional: float = 0.4  # of what it says of the newest step
    # Then it is fine-tuned, with walks of bare crackles among the others.
    fine_tuning_steps: int = 2000
    fine_tuning_learning_rate: float = 6e-4


ACTIVITY = ActivityRecipe()
VERIFIER = VerifierRecipe()
BREATHS = BreathRecipe()

# Examples are generated ahead, in shards of three or four hours of sound. These are their seeds.
SHARDS = {
    "verifier": range(6),
    "breaths": range(6),
    "activity": range(10),
    "teachers, heavy": range(7),
    "teachers, light": range(7, 11),
    "student, heavy": range(11, 15),
    "student, light": range(15, 22),
}

# In Platt scaling, crackling and clear chests weigh the same. The healthy get this share of the clear.
HEALTHY_SHARE = 0.2


@dataclass(frozen=True)
class HeadRecipe:
    """Of fine-tuning. Each is the standard deviation of a Gaussian prior around the shipped value."""

    weight_prior: float = 0.5  # a much wider one overfits 40 recordings
    bias_prior: float = 1.0  # in log-odds


HEAD = HeadRecipe()
