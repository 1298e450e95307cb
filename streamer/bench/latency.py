"""From a crackle's peak to its mark, the screen and its confirmation, through the real threads."""

import bisect
import contextlib
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from devices.capture.links import Socket
from devices.capture.stream import Stream
from devices.plain.layout import Layout
from devices.player import Player
from devices.simulator.patient import PATIENTS, Chest, Patient
from dsp.events import Click, Crackle, Event
from dsp.samples import Samples
from streamer.bench.stages import Stopwatch
from streamer.chest.sites import TOURS
from streamer.cohort.workers import cores
from streamer.dashboard.app import Dashboard
from streamer.dashboard.canvas import Line
from streamer.live.session import Channel, ChannelSpec, Session
from streamer.store.method import Method

PARTS = ("algorithm", "capture", "queue", "compute", "drawing")
AT_ONCE_MS = 60
_DEVICE_BUFFER_SECONDS = 0.1  # the player loses sound that it is later than this for
_MATCH_SECONDS = 0.004
_LEAD_SECONDS = 2  # of a clear chest, while the dashboard opens


class _Mark(NamedTuple):
    decided_at: float  # in the sound
    arrived: float  # on the clock, as is the next
    announced: float
    spent: dict[str, float]


class _UnseenDashboard(Dashboard):
    """Composes every frame as for a terminal, and notes when each mark is painted."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        # For each channel: when a frame was drawn, and the newest mark in it.
        self.drawn: list[list[tuple[float, float]]] = [[] for _ in session.channels]

        self._unpainted: dict[int, float] = {}
        self.picture.paint_listeners.append(self._note_painted)

    def paint(self, lines: list[Line]) -> None:
        """A mark whose place was already lit is on screen at once."""
        for n, shot in self.shots.items():
            if marks := shot.clicks or shot.crackles:
                self._unpainted[n] = marks[-1].time
        unchanged = lines == self.picture.lines
        super().paint(lines)
        if unchanged:
            self._note_painted()

    def _note_painted(self) -> None:
        while self._unpainted:
            n, newest = self._unpainted.popitem()
            self.drawn[n].append((time.monotonic(), newest))


class _Timer:
    """Notes when one channel's marks came, and were confirmed."""

    def __init__(self, channel: Channel, by_stage: bool) -> None:
        self.marked: dict[float, _Mark] = {}  # by the time of its peak
        self.confirmed: dict[float, float] = {}
        self._source = channel.source
        self.spent = Stopwatch(channel.monitor.pipeline).spent if by_stage else {}
        channel.listeners.append(self._note)

    def _note(self, samples: Samples, events: list[Event]) -> None:
        now, source = time.monotonic(), self._source
        for event in events:
            if isinstance(event, Click | Crackle) and len(samples):
                arrived = source.ring.arrival(round(event.decided_at * source.rate))
                mark = _Mark(event.decided_at, arrived, now, dict(self.spent))
                self.marked.setdefault(event.time, mark)
                if isinstance(event, Crackle):
                    self.confirmed[event.time] = now
        for stage in self.spent:
            self.spent[stage] = 0.0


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
    player = Player(
        "benchmark",
        rate,
        [patient.read(round((seconds + 1) * rate))],
        block=block,
        buffer_seconds=_DEVICE_BUFFER_SECONDS,
    )
    session = Session(player, method, lambda _: None, seconds=seconds)
    return {"block": block} | _measure(session, [patient], lambda: player.started_at)


def through_a_stream(method: Method, seconds: float) -> dict[str, Any]:
    """The same showers in blocks of 512, straight into the ring buffer and through a local socket."""
    rate, block = 44100, 512
    patient = Patient(PATIENTS["fibrosis"], seed=1, rate=rate)
    sound = patient.read(round((seconds + _LEAD_SECONDS + 1) * rate)).copy()
    sound[: _LEAD_SECONDS * rate] = Patient(PATIENTS["healthy"], 1, rate).read(_LEAD_SECONDS * rate)
    began: list[float] = []

    def send() -> None:
        with contextlib.suppress(OSError), server.accept()[0] as peer:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            began.append(time.monotonic())
            for at in range(0, len(sound), block):
                time.sleep(max(began[0] + (at + block) / rate - time.monotonic(), 0))
                peer.sendall(sound[at : at + block].astype("<f4").tobytes())

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=send, daemon=True).start()
        link = Socket(f"socket://127.0.0.1:{server.getsockname()[1]}")
        stream = Stream(link, Layout(rate, "f32le"), lambda _: None, paced=False)
        session = Session(stream, method, lambda _: None, seconds=seconds + _LEAD_SECONDS)
        streamed = _measure(session, [patient], lambda: began[0])
    runs = {"direct": simulated(method, rate, block, seconds), "socket": streamed}
    return {
        name: {key: run.get(key) for key in ("crackles", "event_ms")} for name, run in runs.items()
    }


def many_channels(method: Method, channels: int, seconds: float) -> dict[str, Any]:
    """Showers at every site in the same breath, under the live map."""
    chest = Chest([PATIENTS["fibrosis"]] * channels, {}, seed=1)
    sound = chest.read(round((seconds + 1) * chest.rate))
    player = Player(
        "benchmark", chest.rate, [sound], channels=channels, buffer_seconds=_DEVICE_BUFFER_SECONDS
    )
    specs = [ChannelSpec(n, site) for n, site in enumerate(TOURS["full"][:channels], 1)]
    session = Session(player, method, lambda _: None, specs, seconds, multisite=True)
    backlog = [0]
    session.block_listeners.append(
        lambda _: backlog.append(player.ring.sample_count - session.sample_count)
    )
    spent = time.process_time()
    figures = _measure(session, chest.sites, lambda: player.started_at)
    load = (time.process_time() - spent) / seconds
    return {
        "channels": channels,
        "cpu_percent": 100 * load,
        "channels_per_core": channels / load,
        "longest_backlog_ms": 1000 * max(backlog) / chest.rate,
    } | {name: figures.get(name) for name in ("lost_s", "crackles", "event_ms", "screen_ms")}


def on_device(method: Method, name: str | None, block: int, seconds: float) -> dict[str, Any]:
    """The crackles are whatever the device hears. Its own buffers are hidden from any program, so
    time counts from the least delay that any block had in reaching this one.
    """
    from devices.capture.microphone import Microphone

    microphone, origins = Microphone(name, block=block), []

    def note_arrivals(*_: object) -> None:
        frames, when = microphone.ring.arrivals[-1]
        origins.append(when - frames / microphone.rate)

    session = Session(microphone, method, lambda _: None, seconds=seconds)
    session.block_listeners.append(note_arrivals)
    return {"block": block, "device": microphone.name} | _measure(session, [], lambda: min(origins))


def _measure(
    session: Session, patients: list[Patient], origin: Callable[[], float]
) -> dict[str, Any]:
    """`patients` has the truth of each channel, if it is known."""
    timers = [_Timer(channel, len(session.channels) == 1) for channel in session.channels]
    app = _UnseenDashboard(session)
    app.run(headless=True, size=(80, 24))
    session.done.wait()

    rows, stages, waits = [], [], []
    for n, (timer, frames) in enumerate(zip(timers, app.drawn, strict=True)):
        truth = (
            [c[0] for breath in patients[n].breaths for c in breath.crackles] if patients else []
        )
        peaks, started = np.array(truth), origin() if timer.marked else 0.0
        for found, (decided_at, arrived, announced, spent) in timer.marked.items():
            peak = peaks[np.abs(peaks - found).argmin()] if truth else found
            drawn = bisect.bisect_left(frames, found, key=lambda frame: frame[1])
            if drawn < len(frames) and abs(peak - found) <= _MATCH_SECONDS:
                if found in timer.confirmed:
                    waits.append(1000 * (timer.confirmed[found] - started - peak))
                moments = [started + peak, started + decided_at, arrived]
                moments += [announced - sum(spent.values()), announced, frames[drawn][0]]
                rows.append(np.diff(moments))
                stages.append(list(spent.values()))
    rate, lost = session.source.rate, session.source.ring.lost
    figures: dict[str, Any] = {"rate": rate, "crackles": len(rows), "lost_s": lost / rate}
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
            for name, column in zip(timers[0].spent, np.array(stages).T, strict=True)
        },
        "each_event_ms": parts[:, :4].sum(axis=1).round(2).tolist(),
        "each_screen_ms": parts.sum(axis=1).round(2).tolist(),
    }


def _spread(values: np.ndarray) -> dict[str, float]:
    p50, p95, p99, longest = np.percentile(values, (50, 95, 99, 100)).tolist()
    return {"p50": p50, "p95": p95, "p99": p99, "max": longest}
