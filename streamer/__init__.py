"""cracklescope's Python API. These names stay; all else in the three packages may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamer.version import __version__

if TYPE_CHECKING:
    from devices.errors import InputError
    from dsp.events import Breath, Click, Crackle, Episode, Quality, Segment, Spot, Wheeze
    from streamer.analysis.monitor import Monitor
    from streamer.api import analyze, load
    from streamer.api.exam import Exam
    from streamer.store.result import Result

__all__ = [
    "Breath",
    "Click",
    "Crackle",
    "Episode",
    "Exam",
    "InputError",
    "Monitor",
    "Quality",
    "Result",
    "Segment",
    "Spot",
    "Wheeze",
    "__version__",
    "analyze",
    "load",
]

_HOMES = {
    "Exam": "streamer.api.exam",
    "InputError": "devices.errors",
    "Monitor": "streamer.analysis.monitor",
    "Result": "streamer.store.result",
    "analyze": "streamer.api",
    "load": "streamer.api",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `cracklescope --help` needn't load numba."""
    if name not in __all__:
        raise AttributeError(f"cracklescope has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "dsp.events")), name)


def __dir__() -> list[str]:
    return __all__
