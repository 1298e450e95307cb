"""How sound is to be analysed. Kept free of heavy imports, for the command line's sake."""

from dataclasses import dataclass, field, fields
from typing import Any

from dsp.papers.pinho_settings import PinhoSettings

DETECTORS = ("bedside", "pinho", "du")
SEGMENT_METHODS = ("mendes", "zhang")


@dataclass(frozen=True)
class Method:
    detector: str = "bedside"
    parameters: dict[str, float] = field(default_factory=dict)
    segments: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.detector not in DETECTORS:
            raise ValueError(
                f"There is no detector {self.detector!r}. Choose from {', '.join(DETECTORS)}."
            )
        if self.parameters and self.detector != "pinho":
            raise ValueError("Only the pinho detector has parameters to set.")
        known = [each.name for each in fields(PinhoSettings)]
        if unknown := set(self.parameters) - set(known):
            raise ValueError(
                f"pinho has no parameter {unknown.pop()!r}. It has {', '.join(known)}."
            )
        PinhoSettings(**self.parameters)
        for name in self.segments:
            if name not in SEGMENT_METHODS:
                raise ValueError(
                    f"There is no segment method {name!r}. Choose from {', '.join(SEGMENT_METHODS)}."
                )

    @classmethod
    def from_settings(cls, detector: str, settings: dict[str, Any]) -> "Method":
        return cls(
            detector, dict(settings.get("parameters", {})), tuple(settings.get("segments", ()))
        )

    def settings(self) -> dict[str, Any]:
        """What a result records beside the detector's name."""
        chosen = {"parameters": self.parameters, "segments": list(self.segments)}
        return {name: value for name, value in chosen.items() if value}
