"""Compiles the kernels, or loads them from disk, before any sound is analysed."""

import gc
import subprocess
import sys
import threading
import time
from typing import Any

from numba.core import event

from devices.simulator.patient import Patient
from devices.source import Tell
from dsp import kernel_cache, rehearsal
from dsp.jit import young_garbage_only
from streamer.monitor import build_pipeline
from streamer.store.method import Method

_MISHAPS = {
    "damaged": "Some compiled kernels were damaged, as after a power cut. They are being rebuilt.",
    "temporary": "Neither the install nor your home folder can be written, so compiled kernels are kept in "
    "a temporary folder. To keep them for good, set NUMBA_CACHE_DIR to a folder of your own.",
    "unsaved": "Compiled kernels can't be saved, so the next run will compile again. Free some space, or "
    "set NUMBA_CACHE_DIR to a folder of your own.",
}
_QUIET_SECONDS = 15
_lock, _warm = threading.Lock(), set[tuple[str, ...]]()


class _FirstRun(event.Listener):
    """As soon as anything has to be compiled, a second process takes on half of it."""

    def __init__(self) -> None:
        self.started: float | None = None
        self.tell: Tell = print
        self._told: set[kernel_cache.Mishap] = set()
        self._told_at = 0.0
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, happening: Any) -> None:
        if self.started is None:
            self.started = time.monotonic()
            self.tell_mishaps()
            if "damaged" not in kernel_cache.mishaps:
                self.tell(
                    "First run: compiling for this machine. A slow one may take a minute or more."
                )
            nowhere = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", rehearsal.__name__]
            self.helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)

    def on_end(self, happening: Any) -> None:
        if self.started and time.monotonic() - max(self._told_at, self.started) > _QUIET_SECONDS:
            self._told_at = time.monotonic()
            self.tell(f"Still compiling: {_share_done():.0%} done.")

    def tell_mishaps(self) -> None:
        for mishap in sorted(kernel_cache.mishaps - self._told):
            self._told.add(mishap)
            self.tell(_MISHAPS[mishap])


_first_run = _FirstRun()


def _share_done() -> float:
    """Of the kernels, by either process. A few belong to other detectors, so it ends short of 1."""
    return sum(shelf.filled for shelf in kernel_cache.shelves) / len(kernel_cache.shelves)


def compiling() -> str:
    """A line of progress, if anything had to be compiled."""
    if _first_run.started is None:
        return ""
    seconds, share = time.monotonic() - _first_run.started, _share_done()
    bar = ("█" * int(20 * share)).ljust(20, "░")
    return f"First run: compiling  {bar}  {share:.0%} after {seconds:.0f} s. No sound is lost."


def warm_up(method: Method, tell: Tell = lambda words: print(words, file=sys.stderr)) -> None:
    """Runs a simulated patient through every stage: those of the detector last, to give the helper time."""
    with _lock, young_garbage_only(), event.install_listener("numba:compile", _first_run):
        if (key := (method.detector, *method.segments)) in _warm:
            return
        _first_run.tell = tell
        rehearsal.first_half()
        if _first_run.helper:
            _first_run.helper.wait()
        rehearsal.rare_kernels()
        pipeline = build_pipeline(8000, method)
        pipeline.push(Patient(rate=8000).read(8000 * 3))
        pipeline.finish()
        _first_run.tell_mishaps()
        _warm.add(key)
        gc.freeze()  # or each full collection would walk numba's objects, and hold up marks for 60 ms
