"""From a crackle's peak to its mark, the screen and its confirmation, through the real threads."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from devices.capture.profiles import PROFILES
from devices.files.player import Player
from devices.simulator.patient import PATIENTS, Patient
from devices.source import Source
from dsp.events import Click, Crackle, Event
from dsp.samples import Samples
from streamer.bench.stages import Stopwatch
from streamer.cohort.workers import cores
from streamer.dashboard.app import Dashboard
from streamer.dashboard.view import View
from streamer.live.session import Session
from streamer.store.method import Method

PARTS = ("algorithm", "capture", "queue", "compute", "drawing")
AT_ONCE_MS = 60
_MATCH_SECONDS = 0.004


class _Mark(NamedTuple):
    decided_at: float  # in the sound
    arrived: float  # on the clock, as is the next
    announced: float
    spent: dict[str, float]


class _UnseenDashboard(Dashboard):
    """Composes and encodes every frame as for a terminal, and writes it to the null device."""

    def __init__(self, view: View) -> None:
        super().__init__(view, threading.Event())
        self.frames: list[tuple[float, float]] = []  # when, and the newest mark in it

    def write(self, codes: str) -> None:
        with open(os.devnull, "w", encoding="utf-8") as nowhere:
            nowhere.write(codes)
        if self.shown and (marks := self.shown.clicks or self.shown.crackles):
            self.frames.append((time.monotonic(), marks[-1].time))


@contextlib.contextmanager
def other_cores_busy() -> Iterator[None]:
    spin = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(10**6))"
    spinners = [subprocess.Popen([sys.executable, "-c", spin]) for _ in range(max(1, cores() - 1))]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def simulated(method: Method, rate: int, block: int, seconds: float) -> dict[str, Any]:
    """On showers, the worst case. Only true crackles are timed, each from its true peak."""
    patient = Patient(PATIENTS["fibrosis"], seed=1, rate=rate)
    player = Player("benchmark", rate, [patient.read(round((seconds + 1) * rate))], block=block)
    peaks = np.array([time for breath in patient.breaths for time, _ in breath.crackles])
    return {"block": block} | _measure(player, method, seconds, peaks, lambda: player.started_at)


def on_device(method: Method, name: str | None, block: int, seconds: float) -> dict[str, Any]:
    """The crackles are whatever the device hears. Its own buffers are hidden from any program, so
    time counts from the least delay that any block had in reaching this one.
    """
    from devices.capture.microphone import Microphone

    microphone, origins = Microphone(name, block=block), []

    def note_arrivals(*_: object) -> None:
        frames, when = microphone.ring.arrivals[-1]
        origins.append(when - frames / microphone.rate)

    figures = _measure(microphone, method, seconds, None, lambda: min(origins), note_arrivals)
    return {"block": block, "device": microphone.name} | figures


def _measure(
    source: Source,
    method: Method,
    seconds: float,
    peaks: np.ndarray | None,
    origin: Callable[[], float],
    on_block: Callable[..., None] | None = None,
) -> dict[str, Any]:
    session = Session(source, method, lambda _: None, seconds=seconds)
    watch, rate = Stopwatch(session.pipeline), source.rate
    marked: dict[float, _Mark] = {}  # by the time of its peak
    confirmed: dict[float, float] = {}

    def note(samples: Samples, events: list[Event]) -> None:
        now = time.monotonic()
        for event in events:
            if isinstance(event, Click | Crackle) and len(samples):
                arrived = session.arrival(round(event.decided_at * rate))
                marked.setdefault(
                    event.time, _Mark(event.decided_at, arrived, now, dict(watch.spent))
                )
                if isinstance(event, Crackle):
                    confirmed[event.time] = now
        for stage in watch.spent:
            watch.spent[stage] = 0.0

    session.listeners += [note, on_block] if on_block else [note]
    app = _UnseenDashboard(View(session, PROFILES["generic"], deque()))
    app.run(headless=True, size=(80, 24))
    session.done.wait()

    rows, stages, waits, started = [], [], [], origin() if marked else 0.0
    for found, (decided_at, arrived, announced, spent) in marked.items():
        peak = found if peaks is None else peaks[np.abs(peaks - found).argmin()]
        drawn = next((when for when, newest in app.frames if newest >= found), None)
        if drawn and abs(peak - found) <= _MATCH_SECONDS:
            waits += [1000 * (confirmed[found] - started - peak)] if found in confirmed else []
            moments = [started + peak, started + decided_at, arrived]
            rows.append(np.diff([*moments, announced - sum(spent.values()), announced, drawn]))
            stages.append(list(spent.values()))
    figures: dict[str, Any] = {
        "rate": rate,
        "crackles": len(rows),
        "lost_s": source.ring.lost / rate,
    }
    if not rows:
        return figures
    parts = 1000 * np.array(rows)
    return figures | {
        "event_ms": _spread(parts[:, :4].sum(axis=1)),
        "screen_ms": _spread(parts.sum(axis=1)),
        "confirmed_ms": _spread(np.array(waits)) if waits else None,
        "confirmed_at_once": float(np.mean(np.array(waits) <= AT_ONCE_MS)) if waits else None,
        "parts_ms": {name: _spread(column) for name, column in zip(PARTS, parts.T, strict=True)},
        "stages_ms": {
            name: _spread(1000 * column)
            for name, column in zip(watch.spent, np.array(stages).T, strict=True)
        },
        "each_event_ms": parts[:, :4].sum(axis=1).round(2).tolist(),
        "each_screen_ms": parts.sum(axis=1).round(2).tolist(),
    }


def _spread(values: np.ndarray) -> dict[str, float]:
    return dict(
        zip(
            ("p50", "p95", "p99", "max"),
            np.percentile(values, (50, 95, 99, 100)).tolist(),
            strict=True,
        )
    )
