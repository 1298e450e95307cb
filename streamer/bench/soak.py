"""Hours of sound at full speed, through the live session, watching memory and time per block."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import psutil

from devices.player import Player
from devices.simulator.patient import Patient
from streamer.live.session import Session
from streamer.store.method import Method

PARTS = 8
_RATE, _BLOCK = 44100, 4096


def measure(method: Method, hours: float, advance: Callable[[], None]) -> list[dict[str, Any]]:
    """A minute of the simulated patient, over and over. Blocks are of 4096 samples."""
    minute = Patient().read(60 * _RATE // _BLOCK * _BLOCK).reshape(-1, _BLOCK)
    session = Session(Player("soak", _RATE, ()), method, lambda _: None)
    session.keep_logs()
    ring, rows = session.source.ring, []
    times = np.zeros(max(1, round(hours * 3600 * _RATE / _BLOCK / PARTS)), np.float32)
    for part in range(PARTS):
        for n in range(len(times)):
            ring.write(minute[(part * len(times) + n) % len(minute), :, None])
            started = time.perf_counter()
            session.analyse_block()
            times[n] = time.perf_counter() - started
        median, slow = np.percentile(times, (50, 99)).tolist()
        rows.append(
            {
                "hours": session.duration / 3600,
                "breaths": session.channel.summary.breaths,
                "memory_mb": psutil.Process().memory_info().rss / 1e6,
                "block_p50_us": 1e6 * median,
                "block_p99_us": 1e6 * slow,
            }
        )
        advance()
    return rows
