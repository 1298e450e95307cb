"""What only a fresh process shows: start-up time, the dashboard's cost, and a cohort's speed-up."""

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from devices.errors import InputError
from streamer.cohort.workers import cores
from streamer.store.method import Method

_COMMAND = [sys.executable, "-m", "streamer"]
_READ_BYTES = 65536


def _seconds(*arguments: str) -> float:
    started = time.perf_counter()
    done = subprocess.run([*_COMMAND, *arguments], capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise InputError(
            f"`cracklescope {arguments[0]}` failed: {done.stderr.strip().splitlines()[0]}"
        )
    return time.perf_counter() - started


def startup(method: Method, seconds: float, first_run: bool) -> dict[str, Any]:
    figures = {"help_s": min(_seconds("--help") for _ in range(3))}
    if sys.platform == "win32":
        return figures
    figures |= _dashboard(method, seconds, {})
    if first_run:
        with tempfile.TemporaryDirectory() as empty:
            cold = _dashboard(method, 0.1, {"NUMBA_CACHE_DIR": empty})
        figures |= {f"first_run_{name}": cold[name] for name in ("first_frame_s", "counting_s")}
    return figures


def _dashboard(method: Method, seconds: float, settings: dict[str, str]) -> dict[str, float]:
    """`demo` on an 80x24 pseudo-terminal. It is counting once the running count shows."""
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    signs = {"first_frame_s": b"waiting for", "counting_s": b"this breath"}
    figures: dict[str, float] = {}
    counting, started = threading.Event(), time.perf_counter()

    def read() -> None:
        with contextlib.suppress(OSError):
            while output := os.read(ours, _READ_BYTES):
                for name in [name for name, sign in signs.items() if sign in output]:
                    figures.setdefault(name, time.perf_counter() - started)
                if len(figures) >= len(signs):
                    counting.set()

    options = ["--patient", "mixed", "--detector", method.detector_option]
    options += ["--segments", ",".join(method.segments)]
    environment = os.environ | {"COLUMNS": "80", "LINES": "24", "TERM": "xterm-256color"} | settings
    with subprocess.Popen(
        [*_COMMAND, "demo", *options], stdin=theirs, stdout=theirs, stderr=theirs, env=environment
    ) as child:
        os.close(theirs)
        threading.Thread(target=read, daemon=True).start()
        try:
            if not counting.wait(120):
                raise InputError("The dashboard counted nothing in two minutes.")
            process = psutil.Process(child.pid)
            process.cpu_percent()
            time.sleep(seconds)
            figures["dashboard_cpu_percent"] = process.cpu_percent()
            figures["dashboard_memory_mb"] = process.memory_info().rss / 1e6
        finally:
            child.terminate()
    os.close(ours)
    return figures


def cohort(method: Method, folder: Path) -> dict[str, float]:
    """The whole command, start-up included, on one core and on all."""
    times = []
    for jobs in (1, cores()):
        with tempfile.TemporaryDirectory() as out:
            options = ["--out", out, "--jobs", str(jobs), "--detector", method.detector_option]
            times.append(_seconds("analyze", str(folder.absolute()), *options))
    return {
        "cores": cores(),
        "one_core_s": times[0],
        "all_cores_s": times[1],
        "speed_up": times[0] / times[1],
    }
