"""Compiles the kernels, or loads them from disk, before any sound depends on them."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import event

from devices.simulator.patient import Patient
from dsp.stages.resample import Resampler
from streamer.monitor import build_pipeline
from streamer.store.method import Method

_MESSAGE = "First run: compiling for this machine, which takes up to a minute"


def warm_up(method: Method) -> None:
    """Runs a simulated patient's first breath through every stage."""
    with _compile_progress():
        pipeline = build_pipeline(8000, method)
        pipeline.push(Patient(rate=8000).read(8000 * 5))
        pipeline.finish()
        Resampler(44100).push(np.zeros(64, np.float32))  # this rate has a kernel of its own


class _Progress(event.Listener):
    def __init__(self) -> None:
        self._started, self._count = time.monotonic(), 0
        self.shown = False

    def on_start(self, happening: Any) -> None:
        self._count += 1
        if sys.stderr.isatty():
            elapsed = time.monotonic() - self._started
            print(f"\r{_MESSAGE} ({self._count} kernels, {elapsed:.0f} s)", end="", file=sys.stderr)
        elif not self.shown:
            print(f"{_MESSAGE}.", file=sys.stderr)
        sys.stderr.flush()
        self.shown = True

    def on_end(self, happening: Any) -> None:
        pass


@contextlib.contextmanager
def _compile_progress() -> Iterator[None]:
    progress = _Progress()
    with event.install_listener("numba:compile", progress):
        yield
    if progress.shown and sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
