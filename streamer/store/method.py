"""How sound is to be analysed. Kept free of heavy imports, for the command line's sake."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import msgspec

from dsp.events import DETECTOR_VERSION
from dsp.papers.pinho_settings import PinhoSettings
from streamer.store.calibration import Calibration
from streamer.words.text import quoted

DETECTORS = ("bedside", "pinho", "du")
SEGMENT_METHODS = ("mendes", "zhang")


class Settings(msgspec.Struct):
    """As results, recordings and exams store them."""

    parameters: dict[str, int | float] = {}
    segments: tuple[str, ...] = ()
    calibration: Calibration | None = None


@dataclass(frozen=True)
class Method:
    detector: str = "bedside"
    parameters: dict[str, float] = field(default_factory=dict)
    segments: tuple[str, ...] = ()
    given_calibration: Calibration | None = None

    def __post_init__(self) -> None:
        if self.detector not in DETECTORS:
            raise ValueError(
                f"There is no detector {self.detector!r}. Choose from {', '.join(DETECTORS)}."
            )
        if self.parameters and self.detector != "pinho":
            raise ValueError("Only the pinho detector has parameters to set.")
        if self.given_calibration and self.detector != "bedside":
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
        """Raises ValueError."""
        own = msgspec.convert(settings, Settings)
        return cls(detector, own.parameters, own.segments, own.calibration)

    @property
    def calibration(self) -> Calibration | None:
        """One for another version of the detector says nothing of this one."""
        given = self.given_calibration
        return given if given and given.detector_version == DETECTOR_VERSION else None

    @property
    def warnings(self) -> list[str]:
        if self.calibration or not (given := self.given_calibration):
            return []
        return [
            f"The calibration {given.name} is not used: it was made for detector version "
            f"{given.detector_version}, and this is version {DETECTOR_VERSION}. To make a new one from "
            f"the same recordings, run: cracklescope calibrate FOLDER --out {quoted(given.name + '.json')}"
        ]

    @property
    def title(self) -> str:
        """What a screen must say of it. Empty for the usual one."""
        if given := self.given_calibration:
            return f"calibration {given.name}" if self.calibration else f"{given.name} NOT USED"
        return "" if self.detector == "bedside" else self.detector

    def settings(self) -> dict[str, Any]:
        """What a result records beside the detector's name."""
        chosen = {"parameters": self.parameters, "segments": list(self.segments)}
        chosen["calibration"] = asdict(self.calibration) if self.calibration else {}
        return {name: value for name, value in chosen.items() if value}
