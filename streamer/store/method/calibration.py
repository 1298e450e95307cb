"""What `calibrate` saves. docs/results.md describes the file."""

from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from devices.errors import InputError
from dsp.events import DETECTOR_VERSION
from streamer.store.documents import checked, read_json, write_json
from streamer.store.method.weights import NamedWeights

FORMAT = "cracklescope-calibration/1"
MAX_SHIFT = 4.0
_MAX_BYTES = 100_000


class Calibration(msgspec.Struct, frozen=True, omit_defaults=True):
    name: str
    shift: float  # added to the logit of every breath's `crackling`
    detector_version: int
    weights: NamedWeights | None = None  # that it was made with; None for the shipped ones

    def __post_init__(self) -> None:
        if not abs(self.shift) <= MAX_SHIFT:
            raise ValueError(f"its shift must be a number from -{MAX_SHIFT:g} to {MAX_SHIFT:g}")


def read_calibration(given: str | PathLike[str]) -> Calibration:
    path = Path(given)
    if path.exists() and (not path.is_file() or path.stat().st_size > _MAX_BYTES):
        raise InputError(f"{path} is no calibration. Name a file that `calibrate --out` wrote.")
    return checked(path, read_json(path) | {"name": path.stem}, FORMAT, Calibration)


def check_replaceable(path: Path) -> None:
    """An earlier calibration may be replaced, and nothing else."""
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if FORMAT.partition("/")[0].encode() not in file.read(200):
                raise InputError(f"{path} exists and is not a calibration. Choose another --out.")


def save_calibration(
    path: Path, shift: float, details: dict[str, Any], weights: NamedWeights | None = None
) -> None:
    calibration = Calibration(path.stem, shift, DETECTOR_VERSION, weights)
    write_json(path, {"format": FORMAT} | msgspec.to_builtins(calibration) | details)
