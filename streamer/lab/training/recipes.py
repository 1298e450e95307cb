"""The numbers of each fit. They need no PyTorch, so that any test can tell whether they changed."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class VerifierRecipe:
    """The weight in the loss of each kind of candidate, and the course of the fit."""

    injected: float = 0.3
    false: float = 1.0
    in_other_sound: float = 1.0
    in_crackling_breath: float = 1.0  # for each data set; its target is how far it stands out
    in_clear_breath: float = 0.25  # for each data set; more than this loses plain crackles
    drawn: int = 128  # candidates of each kind in a batch
    steps: int = 6000
    rate: float = 3e-3
    decay: float = 0.1


# Of the windows in a batch, by source and by what is heard in them. Each set of patients has as many that
# crackle as that don't, so that no stethoscope's sound is itself a sign.
_SHARES = {
    ("icbhi", "crackles"): 0.105,
    ("icbhi", "wheezes"): 0.035,
    ("icbhi", "neither"): 0.08,
    ("icbhi_rest", "crackles"): 0.055,
    ("icbhi_rest", "wheezes"): 0.02,
    ("icbhi_rest", "neither"): 0.055,
    ("sprsound", "crackles"): 0.10,
    ("sprsound", "wheezes"): 0.045,
    ("sprsound", "neither"): 0.11,
    ("hf_lung", "crackles"): 0.055,
    ("hf_lung", "neither"): 0.08,
    ("healthy", "neither"): 0.09,
    ("injected", "crackles"): 0.05,
    ("injected", "wheezes"): 0.04,
    ("simulated", "crackles"): 0.008,
    ("simulated", "neither"): 0.012,
    ("heart", "neither"): 0.025,
    ("other", "neither"): 0.035,
}


@dataclass(frozen=True)
class JudgeRecipe:
    steps: int
    rows: int
    rate: float
    decay: float
    shares: dict[tuple[str, str], float] = field(default_factory=lambda: _SHARES)


TEACHER = JudgeRecipe(steps=1600, rows=16, rate=1e-3, decay=0.05)
TEACHER_ENDING = JudgeRecipe(steps=500, rows=16, rate=4e-4, decay=0.05)  # on the light mix
STUDENT = JudgeRecipe(steps=9000, rows=24, rate=4e-3, decay=0.05)


@dataclass(frozen=True)
class BreathRecipe:
    steps: int = 5500
    rows: int = 12
    dilations: tuple[int, ...] = (1, 2, 4, 8, 16, 32, 48, 1)
    rate: float = 4e-3
    decay: float = 0.1
    dropout: float = 0.1
    stretch: float = 0.3  # spread of the log of the change in tempo
    slowed: float = 0.2  # the share of examples that are drawn out to any length of breath
    onset_seconds: float = 0.12  # how sharply an onset is known
    slow_seconds: float = 3.5  # in a longer breath than this, it is known less sharply
    odds: dict[str, float] = field(  # of drawing an example, by its source
        default_factory=lambda: {
            "icbhi": 2,
            "hf_lung": 1,
            "sprsound": 1.4,
            "poor": 3,
            "other": 1.5,
            "simulated": 1.5,
            "healthy": 2,
        }
    )


@dataclass(frozen=True)
class ContactRecipe:
    steps: int = 5000
    rows: int = 16
    dilations: tuple[int, ...] = (1, 2, 4, 8, 16, 32, 1)
    rate: float = 4e-3
    decay: float = 0.1
    dropout: float = 0.1


CONTACT = ContactRecipe()
VERIFIER = VerifierRecipe()
BREATHS = BreathRecipe()

# The seeds of each fit's rounds of examples. A round is three or four hours of sound.
ROUNDS = {
    "crackles": range(8),
    "breaths": range(6),
    "contact": range(6),
    "teachers": range(12),
    "teachers' ending": range(12, 16),
    "student, heavy mix": range(16, 22),
    "student, light mix": range(22, 30),
}

# Crackling and clear chests weigh the same. HF_Lung is left out, since its phases are spliced.
BELIEF_SHARES = {
    ("icbhi", True): 0.25,
    ("sprsound", True): 0.25,
    ("icbhi", False): 0.2,
    ("sprsound", False): 0.2,
    ("jaen", False): 0.07,
    ("oviedo", False): 0.03,
}
