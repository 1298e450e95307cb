"""How sound is to be analysed. Kept free of heavy imports, for the command line's sake."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from typing import Any

import msgspec

from devices.errors import InputError
from dsp.events import DETECTOR_VERSION
from dsp.papers.pinho_settings import PinhoSettings
from streamer.store.method.calibration import Calibration, read_calibration
from streamer.store.method.own_detector import Definition, OwnDetector
from streamer.store.method.weights import (
    NamedWeights,
    OwnWeights,
    read_weights,
    weights_in_words,
    with_digest,
)
from streamer.words.text import quoted

DETECTORS = ("bedside", "pinho", "du")
SEGMENT_METHODS = ("mendes", "zhang")

FilePath = str | PathLike[str]


class MissingMethodFile(InputError):
    """Something was counted with a user's own weights or detector, and they were not given again."""


class _OwnCode(msgspec.Struct):
    digest: str | None


class Settings(msgspec.Struct, omit_defaults=True):
    """As results, recordings and exams store them."""

    parameters: dict[str, int | float] = {}
    segments: list[str] = []
    calibration: Calibration | None = None
    weights: NamedWeights | None = None
    own_detector: _OwnCode | None = None


@dataclass(frozen=True)
class Method:
    """The detector, with its parameters, calibration and weights.

    A method that was read from a saved file only names a user's own detector and weights, until
    `with_files_from` supplies them.
    """

    detector: str = "bedside"
    parameters: dict[str, float] = field(default_factory=dict)
    segments: tuple[str, ...] = ()
    given_calibration: Calibration | None = None
    own_detector: OwnDetector | None = None
    weights: NamedWeights | None = None
    weights_file: OwnWeights | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        self._check_detector()
        for name in self.segments:
            if name not in SEGMENT_METHODS:
                raise ValueError(
                    f"There is no segment method {name!r}. Choose from {', '.join(SEGMENT_METHODS)}."
                )
        if self.given_calibration and self.detector != "bedside":
            raise ValueError("Only the bedside detector can be calibrated.")
        if (calibration := self.calibration) and calibration.weights != self.weights:
            raise ValueError(
                f"The calibration {calibration.name} was made with "
                f"{weights_in_words(calibration.weights)}, so it doesn't fit "
                f"{weights_in_words(self.weights)}. Use it with the weights that it was made with, or "
                "run `cracklescope calibrate` with these."
            )

    def _check_detector(self) -> None:
        if self.own_detector:
            if self.detector.lower() in (*DETECTORS, *SEGMENT_METHODS, "wu"):
                raise ValueError(f"cracklescope has a method called {self.detector}. Rename yours.")
            for name, value in self.parameters.items():
                if not (isinstance(value, int | float) and math.isfinite(value)):
                    raise ValueError(f"The parameter {name} must be a number, not {value!r}.")
            return
        if self.detector not in DETECTORS:
            raise ValueError(
                f"There is no detector {self.detector!r}. Choose from {', '.join(DETECTORS)}, or give "
                "a function of your own."
            )
        if self.parameters and self.detector != "pinho":
            raise ValueError("Only the pinho detector has parameters to set.")
        known = [setting.name for setting in fields(PinhoSettings)]
        if unknown := set(self.parameters) - set(known):
            raise ValueError(
                f"pinho has no parameter {unknown.pop()!r}. It has {', '.join(known)}."
            )
        PinhoSettings(**self.parameters)

    @classmethod
    def chosen(
        cls,
        detector: str | Definition | OwnDetector = "bedside",
        parameters: Mapping[str, float] | None = None,
        segments: Iterable[str] = (),
        calibration: FilePath | None = None,
        weights: FilePath | None = None,
    ) -> "Method":
        """From what a user gives. Raises InputError for a file, and ValueError for anything else."""
        if not isinstance(calibration, str | PathLike | None):
            raise ValueError("A calibration is given by the path of its file.")
        if not isinstance(weights, str | PathLike | None):
            raise ValueError("Weights are given by the path of their file.")
        code = None
        if not isinstance(detector, str):
            code = detector if isinstance(detector, OwnDetector) else OwnDetector.of(detector)
            detector = code.name
        file = None if weights is None else read_weights(weights)
        if file and file.detector_version != DETECTOR_VERSION:
            raise InputError(
                f"{weights} was fitted for detector version {file.detector_version}, and this is version "
                f"{DETECTOR_VERSION}. Fit the weights again with `cracklescope lab train`."
            )
        return cls(
            detector,
            {name: _plain(value) for name, value in (parameters or {}).items()},
            tuple(segments),
            None if calibration is None else read_calibration(calibration),
            code,
            NamedWeights(file.name, file.digest) if file else None,
            file,
        )

    @classmethod
    def from_settings(cls, detector: str, settings: dict[str, Any]) -> "Method":
        """A saved method. No file is opened, and no code is run. Raises ValueError."""
        stored = msgspec.convert(settings, Settings)
        code = OwnDetector(detector, stored.own_detector.digest) if stored.own_detector else None
        return cls(
            detector,
            stored.parameters,
            tuple(stored.segments),
            stored.calibration,
            code,
            stored.weights,
        )

    def with_files_from(self, given: "Method") -> "Method":
        """This method with the code and the weights that it names, if `given` has the very same."""
        supplied = self
        if self.own_detector == given.own_detector:
            supplied = replace(supplied, own_detector=given.own_detector)
        if self.weights == given.weights:
            supplied = replace(supplied, weights_file=given.weights_file)
        return supplied

    def check_available(self, counted: object, otherwise: str) -> None:
        """`counted` is what was counted with it, and `otherwise` says how to do without."""
        if self.own_detector and self.own_detector.origin is None:
            missing = f"the detector {self.detector_title}"
            cure = f"Give that code with --detector FILE.py:{self.detector}"
        elif self.weights and not self.weights_file:
            missing, cure = weights_in_words(self.weights), "Give their file with --weights"
        else:
            return
        raise MissingMethodFile(f"{counted} was counted with {missing}. {cure}, or {otherwise}.")

    @property
    def calibration(self) -> Calibration | None:
        """A calibration for another version of the detector says nothing of this version."""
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

    def warnings_after(self, earlier: "Method") -> list[str]:
        """For sound that was first counted by another method, with a user's own weights or detector."""
        unused = []
        if earlier.own_detector and earlier.own_detector != self.own_detector:
            unused.append(f"The detector {earlier.detector_title}")
        if earlier.weights and earlier.weights != self.weights:
            unused.append(f"The file of weights {earlier.weights}")
        return [f"{what}, with which this sound was first counted, is not used." for what in unused]

    @property
    def detector_title(self) -> str:
        return with_digest(self.detector, self.own_detector.digest if self.own_detector else None)

    @property
    def detector_option(self) -> str:
        """What to give another process as `--detector`."""
        return self.own_detector.option if self.own_detector else self.detector

    @property
    def is_adjusted(self) -> bool:
        """Whether anything of the user's own takes part in the count."""
        return bool(self.calibration or self.weights or self.own_detector)

    @property
    def title(self) -> str:
        """What a screen must say of the method. Empty for the usual one."""
        parts = []
        if self.detector != "bedside":
            parts.append(f"detector {self.detector_title}" if self.own_detector else self.detector)
        if self.weights:
            parts.append(f"weights {self.weights}")
        if self.calibration:
            parts.append(f"calibration {self.calibration.name}")
        elif self.given_calibration:
            parts.insert(0, f"{self.given_calibration.name} NOT USED")  # a screen may cut the end
        return ", ".join(parts)

    def settings(self) -> dict[str, Any]:
        """What a result records beside the detector's name."""
        code = _OwnCode(self.own_detector.digest) if self.own_detector else None
        stored = Settings(
            self.parameters, list(self.segments), self.calibration, self.weights, code
        )
        return dict(msgspec.to_builtins(stored))


def _plain(value: float) -> float:
    """JSON can't hold NumPy's numbers, which a sweep over a parameter gives."""
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if isinstance(value, numbers.Real) else value
