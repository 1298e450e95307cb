"""The parameters of Pinho et al.'s detector, apart from it so that checking them loads no numba."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PinhoSettings:
    """The paper's seven parameters, at its best values."""

    window_ms: float = 6
    box_ms: float = 60
    threshold: float = 3  # X
    shortest_ms: float = 2
    tolerance: float = 1 / 4
    background_ms: float = 20
    factor: float = 2  # F

    def __post_init__(self) -> None:
        ranges = {
            "window_ms": (1, 20),
            "box_ms": (10, 160),
            "background_ms": (1, 1000),
            "threshold": (0, 100),
            "shortest_ms": (0, 20),
            "tolerance": (0, 1),
            "factor": (0, 100),
        }
        for name, (low, high) in ranges.items():
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} must be from {low} to {high}, not {getattr(self, name)}")
