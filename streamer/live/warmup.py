"""Compiles the kernels, or loads them from disk, before any sound is analysed."""

import importlib
import subprocess
import sys
import threading
import time
from typing import Any

import numpy as np
from numba.core import event

from devices.simulator.patient import Patient
from devices.source import Tell
from dsp.breaths.tracker import Tracker
from dsp.intake.hum import HumCanceller
from dsp.intake.intake import Intake
from dsp.samples import RATE
from dsp.stages.resample import Resampler
from streamer.monitor import build_pipeline
from streamer.store.method import Method

_USUAL_SECONDS = 20
_lock, _warm = threading.Lock(), set[tuple[str, ...]]()


class _FirstRun(event.Listener):
    """As soon as anything has to be compiled, a second process takes on the detector."""

    def __init__(self) -> None:
        self.started: float | None = None
        self.tell: Tell = print
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, happening: Any) -> None:
        if self.started is None:
            self.started = time.monotonic()
            self.tell(
                f"First run: compiling for this machine, which takes about {_USUAL_SECONDS} s."
            )
            nowhere = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", "dsp.crackles.rehearsal"]
            self.helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)

    def on_end(self, happening: Any) -> None:
        pass


_first_run = _FirstRun()


def _spare_blas() -> None:
    """No kernel uses BLAS. As numba starts it looks for SciPy's, which costs 30 MB and 0.2 s."""
    if (name := "scipy.linalg.cython_blas") not in sys.modules:
        sys.modules[name] = None  # type: ignore[assignment]
        try:
            importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[name]


def compiling() -> str:
    """A line of progress, if anything had to be compiled."""
    if _first_run.started is None:
        return ""
    seconds = time.monotonic() - _first_run.started
    done = min(round(20 * seconds / _USUAL_SECONDS), 19)
    return (
        f"First run: compiling  {'█' * done}{'░' * (20 - done)}  {seconds:.0f} s. No sound is lost."
    )


def warm_up(method: Method, tell: Tell = lambda words: print(words, file=sys.stderr)) -> None:
    """Runs a simulated patient through every stage: those of the detector last, to give the helper time."""
    with _lock, event.install_listener("numba:compile", _first_run):
        if (key := (method.detector, *method.segments)) in _warm:
            return
        _spare_blas()
        _first_run.tell, sound = tell, Patient(rate=8000).read(8000 * 3)
        Tracker().push(Intake(8000).push(sound))
        Resampler(44100).push(np.zeros(64, np.float32))  # this rate has a kernel of its own
        HumCanceller().push(np.arange(2048, dtype=np.float32) * 50 % RATE)
        if _first_run.helper:
            _first_run.helper.wait()
        pipeline = build_pipeline(8000, method)
        pipeline.push(sound)
        pipeline.finish()
        _warm.add(key)
