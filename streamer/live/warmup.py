"""Compiles the kernels, or loads them from disk, before any sound is analysed."""

import gc
import subprocess
import sys
import threading
import time
from typing import Any

from numba.core import event

from devices.simulator.patient import Patient
from devices.source import Notify
from dsp import warmup
from dsp.jit import CACHE_FOLDER, young_garbage_only
from streamer.analysis.monitor import Monitor
from streamer.store.method import Method
from streamer.words.text import say

_FIRST_RUN = "First run: compiling for this machine. A slow one may take a minute or more."
_NO_CACHE = (
    "The compiled code can't be saved, so every run will compile it again. Free some space, or set "
    "NUMBA_CACHE_DIR to a folder that you can write to."
)
_QUIET_SECONDS = 15  # between messages of progress
_lock = threading.Lock()
_warm: set[tuple[str, ...]] = set()  # the methods that have been warmed up


class _FirstRun(event.Listener):
    """As soon as anything has to be compiled, a second process shares the work."""

    def __init__(self) -> None:
        self.started: float | None = None
        self.say: Notify = print  # not `notify`, which numba calls with every event
        self.helper: subprocess.Popen[bytes] | None = None
        self._told_at = 0.0

    def on_start(self, happening: Any) -> None:
        self.begin()

    def begin(self) -> None:
        if self.started is not None:
            return
        self.started = self._told_at = time.monotonic()
        self.say(_FIRST_RUN if CACHE_FOLDER else _NO_CACHE)
        if CACHE_FOLDER:
            nowhere = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", warmup.__name__]
            self.helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)

    def on_end(self, happening: Any) -> None:
        if self.started and time.monotonic() - self._told_at > _QUIET_SECONDS:
            self._told_at = time.monotonic()
            self.say(f"Still compiling, after {self._told_at - self.started:.0f} s.")


_first_run = _FirstRun()


def _saved_kernels() -> int:
    return len(list(CACHE_FOLDER.glob("*/*.nbi"))) if CACHE_FOLDER else 0


def compile_progress() -> str:
    """A line of progress, if anything had to be compiled."""
    if _first_run.started is None:
        return ""
    seconds = time.monotonic() - _first_run.started
    share = min(_saved_kernels() / warmup.KERNELS, 1)
    bar = ("█" * int(20 * share)).ljust(20, "░")
    return f"First run: compiling  {bar}  {share:.0%} after {seconds:.0f} s. No sound is lost."


def warm_up(method: Method, notify: Notify = say) -> None:
    """Calls the default monitor's kernels, and then runs a simulated patient through the chosen method."""
    with _lock, young_garbage_only(), event.install_listener("numba:compile", _first_run):
        if (key := (method.detector, *method.segments)) in _warm:
            return
        _first_run.say = notify
        if not _saved_kernels():  # numba would take half a second to find that out
            _first_run.begin()
        for call in warmup.calls():
            call()
        if _first_run.helper:  # it has nothing left to do
            _first_run.helper.kill()
            _first_run.helper.wait()
        monitor = Monitor(8000, method)
        monitor.push(Patient(rate=8000).read(8000 * 3))
        monitor.finish()
        _warm.add(key)
        gc.freeze()  # or each full collection would walk numba's objects, and hold up marks for 60 ms
