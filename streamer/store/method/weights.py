"""Weights that a user fitted with `lab train`, in one file of plain arrays. docs/results.md describes it.

NumPy is imported only when a file is read or written, for the command line's sake.
"""

import hashlib
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from devices.errors import InputError
from dsp.events import DETECTOR_VERSION
from streamer.store.documents import checked, replacing

if TYPE_CHECKING:
    from dsp.stages.network import Weights

FORMAT = "cracklescope-weights/1"
SUFFIX = ".npz"

# The parts of the monitor. Saved files hold these names, so they never change.
PARTS = ("activity", "breaths", "verifier", "classifier", "platt_scaling")
_ABOUT = "about"  # the array that holds a JSON document, as bytes
_MAX_BYTES = 20_000_000  # all the parts together take 1 MB
_HASH_ITERATIONS = 10_000  # a patient's name is easy to guess, so each guess is made slow
_FINGERPRINT_DIGITS = 16
_SHOWN_DIGITS = 8
_CURE = "Name a file that `cracklescope lab train --out FILE.npz` wrote."


@dataclass(frozen=True)
class NamedWeights:
    """How results, recordings and calibrations refer to a file of weights."""

    name: str = field(compare=False)  # of their file, which may have been renamed since
    digest: str

    def __str__(self) -> str:
        return with_digest(self.name, self.digest)


def with_digest(name: str, digest: str | None) -> str:
    """Two files may have one name, so a person is also shown the start of the digest."""
    return f"{name} ({digest[:_SHOWN_DIGITS]})" if digest else name


def weights_in_words(named: NamedWeights | None) -> str:
    return f"the weights {named}" if named else "the shipped weights"


class TrainingSet(msgspec.Struct, frozen=True):
    """One of the data sets that the weights were fitted on."""

    name: str
    patients: int
    recordings: int


class _About(msgspec.Struct):
    format: str
    detector_version: int
    training_sets: tuple[TrainingSet, ...]
    patient_fingerprints: tuple[str, ...]
    recording_fingerprints: tuple[str, ...]


@dataclass(frozen=True)
class OwnWeights:
    name: str  # of the file, without its ending
    digest: str  # of the arrays, so a renamed copy has the same one
    detector_version: int  # weights for another version may not fit this one, and must not be used
    training_sets: tuple[TrainingSet, ...]
    parts: Mapping[str, "Weights"] = field(compare=False, repr=False)
    patient_fingerprints: frozenset[str] = field(compare=False, repr=False)
    recording_fingerprints: frozenset[str] = field(compare=False, repr=False)

    def part(self, name: str) -> "Weights":
        """As `load_models` asks for it. A part that was not fitted is the shipped one."""
        from dsp.stages.network import prepared, shipped

        return prepared(self.parts[name]) if name in self.parts else shipped(name)

    def trained_on_patient(self, patient: str) -> bool:
        return _patient_fingerprint(patient, self.digest) in self.patient_fingerprints

    def trained_on_recording(self, sound: Path) -> bool:
        """A copy of a file is known under any name, and so is an exam that was made of it."""
        return _recording_fingerprint(sound) in self.recording_fingerprints


def save_weights(
    path: Path,
    parts: Mapping[str, "Weights"],
    training_sets: Iterable[TrainingSet],
    patients: Iterable[str],
    sounds: Iterable[Path],
) -> None:
    """The `patients` and `sounds` that were trained on are saved only as fingerprints."""
    import numpy as np

    arrays = {
        f"{part}/{name}": array
        for part, weights in parts.items()
        for name, array in weights.items()
    }
    salt = _digest_of(arrays)
    about = _About(
        FORMAT,
        DETECTOR_VERSION,
        tuple(training_sets),
        tuple(sorted({_patient_fingerprint(patient, salt) for patient in set(patients)})),
        tuple(sorted({_recording_fingerprint(sound) for sound in sounds})),
    )
    arrays[_ABOUT] = np.frombuffer(msgspec.json.encode(about), np.uint8)
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)


def read_weights(given: str | PathLike[str]) -> OwnWeights:
    path = Path(given)
    arrays = _read_arrays(path)
    if _ABOUT not in arrays:
        raise InputError(f"{path} holds arrays, but no weights for cracklescope. {_CURE}")
    try:
        document = msgspec.json.decode(arrays.pop(_ABOUT).tobytes(), type=dict)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}. Copy it again.") from error
    about = checked(path, document, FORMAT, _About)
    parts = _by_part(path, arrays)
    if about.detector_version == DETECTOR_VERSION:
        for part, weights in parts.items():
            _check_fit(path, part, weights)
    return OwnWeights(
        path.stem,
        _digest_of(arrays),
        about.detector_version,
        about.training_sets,
        parts,
        frozenset(about.patient_fingerprints),
        frozenset(about.recording_fingerprints),
    )


def _read_arrays(path: Path) -> "Weights":
    import numpy as np

    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file. {_CURE}")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise InputError(f"{path} holds over 20 MB, far more than any weights. {_CURE}")
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
                for name in archive.namelist()
            }
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}.") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        ValueError,  # no array, or one of pickled objects
        MemoryError,  # its header claims a huge shape
        RuntimeError,  # encrypted, or compressed in an unknown way
    ) as error:
        raise InputError(f"{path} is no file of weights, or is damaged. {_CURE}") from error


def _by_part(path: Path, arrays: "Weights") -> dict[str, "Weights"]:
    parts: dict[str, Weights] = {}
    for key, array in arrays.items():
        part, _, name = key.partition("/")
        if part not in PARTS:
            raise InputError(f"{path} holds {key[:40]!r}, which is no part of the monitor. {_CURE}")
        parts.setdefault(part, {})[name] = array
    if not parts:
        raise InputError(f"{path} holds no weights. {_CURE}")
    return parts


def _check_fit(path: Path, part: str, weights: "Weights") -> None:
    """The compiled networks check no index, so each array must have the shape of the shipped one."""
    import numpy as np

    from dsp.stages.network import shipped

    expected = {
        name: array for name, array in shipped(part).items() if not name.startswith("stamp")
    }
    for name in sorted(expected.keys() | weights.keys()):
        if name not in weights:
            fault = "is missing"
        elif name not in expected:
            fault = "is unknown"
        elif weights[name].shape != expected[name].shape:
            fault = f"has the shape {weights[name].shape}, and not {expected[name].shape}"
        elif weights[name].dtype.kind not in "fiu" or not np.isfinite(weights[name]).all():
            fault = "holds something other than finite numbers"
        elif name == "dilations" and not np.array_equal(weights[name], expected[name]):
            fault = "is that of another network"
        else:
            continue
        raise InputError(
            f"{path} does not fit this monitor: the array {name[:40]!r} of its {part} "
            f"{fault}. Fit the weights again with `cracklescope lab train`."
        )


def _digest_of(arrays: "Weights") -> str:
    whole = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        whole.update(name.encode())
        whole.update(array.tobytes())
    return whole.hexdigest()[:_FINGERPRINT_DIGITS]


def _patient_fingerprint(patient: str, salt: str) -> str:
    words = unicodedata.normalize("NFKC", patient).casefold().split()
    name = " ".join(words).encode(errors="replace")
    hashed = hashlib.pbkdf2_hmac("sha256", name, salt.encode(), _HASH_ITERATIONS)
    return hashed.hex()[:_FINGERPRINT_DIGITS]


def _recording_fingerprint(sound: Path) -> str:
    from streamer.store.same_sound import original_of

    return original_of(sound).key[:_FINGERPRINT_DIGITS]
