"""The hyperparameters of each fit.

Examples are generated ahead, in shards of three or four hours of sound. A recipe's `shards` are their seeds.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Schedule:
    """AdamW, with one cycle of the learning rate."""

    steps: int
    learning_rate: float
    weight_decay: float


@dataclass(frozen=True)
class VerifierRecipe:
    shards: range = range(6)
    schedule: Schedule = Schedule(steps=10000, learning_rate=3e-3, weight_decay=0.1)
    batch_size_per_kind: int = 128
    # The weight in the loss of each kind of candidate.
    injected: float = 1.0  # less than this undercounts showers, and coarse ones most
    false: float = 1.0
    in_other_sound: float = 1.0
    in_crackling_breath: float = 3.0  # its target is its prominence
    in_clear_breath: float = 1.0  # more than this loses plain crackles


@dataclass(frozen=True)
class BreathRecipe:
    shards: range = range(6)
    schedule: Schedule = Schedule(steps=10000, learning_rate=4e-3, weight_decay=0.1)
    batch_size: int = 12
    dilations: tuple[int, ...] = (1, 2, 4, 8, 16, 32, 48, 1)
    dropout: float = 0.1
    stretch: float = 0.3  # spread of the log of the change in tempo
    slowed: float = 0.2  # the probability that an example is stretched to any length of breath
    hurried: float = 0.15  # and that it is sped up to panting
    onset_seconds: float = 0.12  # how sharply an onset is known
    slow_seconds: float = 3.5  # in a longer breath than this, it is known less sharply
    # Between two stethoscopes on one chest: the weight of the consistency loss, the share of the
    # steps after which it begins, and how steeply the more confident side leads.
    consistency: float = 0.4
    consistency_from: float = 0.35
    inverse_temperature: float = 8
    sampling_weights: dict[str, float] = field(  # by an example's origin; 1 for the others
        default_factory=lambda: {"patients": 1.6, "healthy": 2, "simulated": 3, "heart": 1.5}
    )


@dataclass(frozen=True)
class ActivityRecipe:
    shards: range = range(10)
    schedule: Schedule = Schedule(steps=15000, learning_rate=4e-3, weight_decay=0.1)
    # Then it is fine-tuned, with walks of bare crackles among the others.
    fine_tuning: Schedule = Schedule(steps=2000, learning_rate=6e-4, weight_decay=0.1)
    batch_size: int = 24
    dilations: tuple[int, ...] = (1, 2, 4, 8, 16, 32, 2, 1)
    dropout: float = 0.1
    # Weights in the loss.
    moves: float = 3  # of move against no move, since a mistake there blends or splits a reading
    provisional: float = 0.4  # of what it says of the newest step


# The shares of the windows in a batch, by origin and by label. Every set of patients gets these
# shares of its weight, so that no stethoscope's sound is itself a sign.
_SHARES = {
    ("patients", "crackles"): 0.315,
    ("patients", "wheezes"): 0.10,
    ("patients", "neither"): 0.325,
    ("healthy", "neither"): 0.09,
    ("injected", "crackles"): 0.05,
    ("injected", "wheezes"): 0.04,
    ("simulated", "crackles"): 0.008,
    ("simulated", "neither"): 0.012,
    ("heart", "neither"): 0.025,
    ("other", "neither"): 0.035,
}


@dataclass(frozen=True)
class ClassifierRecipe:
    shards: dict[str, range]  # by how heavily they are augmented
    schedule: Schedule
    batch_size: int = 16  # windows
    consistency: float = 0  # the weight of the loss on the difference between two views of a window
    frequency_masking: float = 0  # the probability that a view loses a few bands
    shares: dict[tuple[str, str], float] = field(default_factory=_SHARES.copy)


# A teacher first learns what to ignore under heavy augmentation. It is then fine-tuned on the
# listeners' labels under light augmentation.
TEACHER = [
    ClassifierRecipe(
        {"heavy": range(7)},
        Schedule(steps=1400, learning_rate=1e-3, weight_decay=0.05),
        frequency_masking=0.3,
    ),
    ClassifierRecipe(
        {"light": range(7, 11)},
        Schedule(steps=700, learning_rate=4e-4, weight_decay=0.05),
        frequency_masking=0.3,
    ),
]
STUDENT = ClassifierRecipe(
    {"heavy": range(11, 15), "light": range(15, 22)},
    Schedule(steps=8000, learning_rate=4e-3, weight_decay=0.05),
    consistency=0.5,
    shares=_SHARES | {("unlabelled", "neither"): 0.08},  # the teachers' logits are their labels
)

# In Platt scaling, crackling and clear chests weigh the same. The healthy get this share of the clear.
HEALTHY_SHARE = 0.2


@dataclass(frozen=True)
class HeadRecipe:
    """For `--fine-tune`: the standard deviations of Gaussian priors around the shipped values."""

    weight_prior: float = 0.5  # a much wider one overfits 40 recordings
    bias_prior: float = 1.0  # in log-odds
