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


def _seconds(*arguments: str) -> float:
    started = time.perf_counter()
    done = subprocess.run([*_COMMAND, *arguments], capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise InputError(
            f"`cracklescope {arguments[0]}` failed: {done.stderr.strip().splitlines()[0]}"
        )
    return time.perf_counter() - started


def startup(method: Method, seconds: float) -> dict[str, Any]:
    figures = {"help_s": min(_seconds("--help") for _ in range(3))}
    return figures if sys.platform == "win32" else figures | _dashboard(method, seconds)


def _dashboard(method: Method, seconds: float) -> dict[str, float]:
    """`demo` on an 80x24 pseudo-terminal."""
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    drawn = threading.Event()

    def read() -> None:
        with contextlib.suppress(OSError):
            while output := os.read(ours, 1 << 16):
                if b"last breath" in output:
                    drawn.set()

    started = time.perf_counter()
    command = [
        *_COMMAND,
        "demo",
        "--detector",
        method.detector,
        "--segments",
        ",".join(method.segments),
    ]
    environment = os.environ | {"COLUMNS": "80", "LINES": "24", "TERM": "xterm-256color"}
    with subprocess.Popen(
        command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment
    ) as child:
        os.close(theirs)
        threading.Thread(target=read, daemon=True).start()
        try:
            if not drawn.wait(120):
                raise InputError("The dashboard drew nothing in two minutes.")
            first_frame, process = time.perf_counter() - started, psutil.Process(child.pid)
            time.sleep(0.5)
            process.cpu_percent()
            time.sleep(seconds)
            load, memory = process.cpu_percent(), process.memory_info().rss / 1e6
        finally:
            child.terminate()
    os.close(ours)
    return {
        "first_frame_s": first_frame,
        "dashboard_cpu_percent": load,
        "dashboard_memory_mb": memory,
    }


def cohort(method: Method, folder: Path) -> dict[str, float]:
    """The whole command, start-up included, on one core and on all."""
    times = []
    for jobs in (1, cores()):
        with tempfile.TemporaryDirectory() as out:
            options = ["--out", out, "--jobs", str(jobs), "--detector", method.detector]
            times.append(_seconds("analyze", str(folder.absolute()), *options))
    return {
        "cores": cores(),
        "one_core_s": times[0],
        "all_cores_s": times[1],
        "speed_up": times[0] / times[1],
    }
