"""Keeps what the lab has worked out on disk, so that the next run need not do it again."""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import joblib

from devices.errors import InputError
from dsp.digest import code_digest, digest

Made = TypeVar("Made")

_CURE = "Name another folder with --cache."
_APPLICATION = Path(__file__).parents[1]

# joblib makes a damaged entry again by itself, but would log a traceback first.
logging.getLogger("joblib").setLevel(logging.ERROR)


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cracklescope"


def key_for(sound: Path, settings: object) -> str:
    """A key that changes with the sound, the `repr` of the settings, and the program."""
    try:
        return digest(sound, repr(settings), code_digest(), code_digest(_APPLICATION))
    except OSError as error:
        raise InputError(f"{sound} can't be read: {error.strerror}.") from error


class Cache:
    """Results by their keys. Several processes may share it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "results"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._folder.chmod(0o700)  # it holds patients' names and sound
            self._on_disk = joblib.Memory(self._folder, verbose=0).cache(_by_key, ignore=["make"])
            # joblib sets the folder up at its first use, which workers must not race for.
            self.has("")
        except OSError as error:
            raise InputError(f"{folder} can't be written: {error.strerror}. {_CURE}") from error

    def get(self, key: str, make: Callable[[], Made]) -> Made:
        """The result that was kept under `key`. If there is none, it is made and kept."""
        return self._on_disk(key, make)

    def has(self, key: str) -> bool:
        return self._on_disk.check_call_in_cache(key, None)

    def check_saved(self, key: str) -> None:
        """joblib only warns when it can't save a result."""
        if not self.has(key):
            raise InputError(f"{self._folder} can't be written, or is full. {_CURE}")


def _by_key(key: str, make: Callable[[], Made]) -> Made:
    """joblib knows a result by its `key`, since a hash of its inputs would need them all loaded."""
    return make()
