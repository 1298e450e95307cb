"""A monitor that runs on weights other than the shipped ones."""

from dsp.digest import digest
from dsp.models import Models, load_models
from dsp.stages.network import WEIGHTS_FOLDER, Weights, prepared, shipped


def models_of(fitted: dict[str, Weights]) -> Models:
    """The shipped weights stand in for whatever it lacks."""
    return load_models(
        weights=lambda name: prepared(fitted[name]) if name in fitted else shipped(name)
    )


def digest_of(fitted: dict[str, Weights]) -> str:
    """Of those, and of the shipped ones that stand in."""
    others = [path for path in sorted(WEIGHTS_FOLDER.glob("*.npz")) if path.stem not in fitted]
    arrays = [array.tobytes().hex() for part in fitted.values() for array in part.values()]
    return digest(*others, *arrays)
