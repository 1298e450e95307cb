"""How sound is to be analysed. Kept free of heavy imports, for the command line's sake."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from dsp.events import DETECTOR_VERSION
from dsp.papers.pinho_settings import PinhoSettings
from streamer.store.calibration import Calibration

DETECTORS = ("bedside", "pinho", "du")
SEGMENT_METHODS = ("mendes", "zhang")


@dataclass(frozen=True)
class Method:
    detector: str = "bedside"
    parameters: dict[str, float] = field(default_factory=dict)
    segments: tuple[str, ...] = ()
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        if self.detector not in DETECTORS:
            raise ValueError(
                f"There is no detector {self.detector!r}. Choose from {', '.join(DETECTORS)}."
            )
        if self.parameters and self.detector != "pinho":
            raise ValueError("Only the pinho detector has parameters to set.")
        if self.calibration and self.detector != "bedside":
            raise ValueError("Only the bedside detector can be calibrated.")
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
        """A calibration for another version is dropped, since it says nothing of this one."""
        parameters, segments = settings.get("parameters", {}), settings.get("segments", ())
        method = cls(detector, dict(parameters), tuple(segments))
        calibration = calibration_in(settings)
        if calibration and calibration.detector_version == DETECTOR_VERSION:
            return replace(method, calibration=calibration)
        return method

    @property
    def title(self) -> str:
        """What a screen must say of it. Empty for the usual one."""
        if self.calibration:
            return f"calibration {self.calibration.name}"
        return "" if self.detector == "bedside" else self.detector

    def settings(self) -> dict[str, Any]:
        """What a result records beside the detector's name."""
        chosen = {"parameters": self.parameters, "segments": list(self.segments)}
        chosen["calibration"] = asdict(self.calibration) if self.calibration else {}
        return {name: value for name, value in chosen.items() if value}


def calibration_in(settings: dict[str, Any]) -> Calibration | None:
    stored = settings.get("calibration")
    return Calibration.from_dict(dict(stored)) if stored else None
