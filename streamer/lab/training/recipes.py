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


# Of the breaths in a batch, by source and by whether they crackle. ICBHI's listeners call fainter sounds
# crackles than SPRSound's do. Unlike shares offset that, so that one limit serves both.
_SHARES = {
    ("icbhi", True): 0.16,
    ("icbhi", False): 0.13,
    ("hf_lung", True): 0.12,
    ("hf_lung", False): 0.16,
    ("sprsound", True): 0.115,
    ("sprsound", False): 0.205,
    ("healthy", False): 0.08,
    ("injected", True): 0.055,
    ("simulated", True): 0.01,
    ("simulated", False): 0.005,
    ("heart", False): 0.025,
    ("other", False): 0.025,
}


@dataclass(frozen=True)
class JudgeRecipe:
    shares: dict[tuple[str, bool], float]
    steps: int
    rows: int
    lead_steps: tuple[int, int]  # of sound before a breath, from and to
    rate: float
    decay: float
    dropout: float
    masked: float  # the share of breaths with up to three bands blanked
    least_injected: int = 3  # so many make a breath crackling
    unlabelled: int = 1  # stretches of a clear child's scene that count as clear breaths
    from_recording: float = 0.5  # of a breath's target, the share that its neighbours' labels give
    doubt: float = 0.03  # labels are noisy, so no target is nearer to 0 or 1 than this


TEXTURE_JUDGE = JudgeRecipe(
    _SHARES, steps=6000, rows=4, lead_steps=(2, 6), rate=5e-3, decay=0.04, dropout=0, masked=0.2
)
CLICK_JUDGE = JudgeRecipe(
    _SHARES | {("heart", False): 0.06},
    steps=2200,
    rows=10,
    lead_steps=(14, 28),
    rate=4e-3,
    decay=0.25,
    dropout=0.2,
    masked=0.35,
)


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
class WheezeRecipe:
    steps: int = 2500
    dilations: tuple[int, ...] = (1, 2, 4, 8, 16)
    rate: float = 3e-3
    decay: float = 0.3
    dropout: float = 0.3
    best: int = 3  # a breath wheezes by the mean logit of this many steps
    injected: float = (
        3  # the weight of a step of an injected wheeze: there are few, and they are certain
    )
    batch: dict[tuple[str, bool], int] = field(  # by source, and whether it wheezes
        default_factory=lambda: {
            ("icbhi", True): 4,
            ("icbhi", False): 3,
            ("sprsound", True): 5,
            ("sprsound", False): 5,
            ("hf_lung", False): 1,
            ("simulated", False): 1,
            ("other", False): 3,
            ("heart", False): 2,
        }
    )


VERIFIER = VerifierRecipe()
BREATHS = BreathRecipe()
WHEEZES = WheezeRecipe()
ROUNDS = {"crackles": 8, "breaths": 6, "wheezes": 6}  # of examples, about four hours each

# Crackling and clear chests weigh the same. HF_Lung is left out, since its phases are spliced.
BELIEF_SHARES = {
    ("icbhi", True): 0.25,
    ("sprsound", True): 0.25,
    ("icbhi", False): 0.2,
    ("sprsound", False): 0.2,
    ("jaen", False): 0.07,
    ("oviedo", False): 0.03,
}
