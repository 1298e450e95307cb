"""The delay that a user waits for: from the chest piece coming down to the spot's first verdict."""

from typing import Any

import numpy as np

from devices.simulator.patient import Lungs, Patient
from devices.simulator.walk import lift
from streamer.analysis.monitor import Monitor
from streamer.store.method import Method

_RATE, _BLOCK = 11025, 128
_LONGEST_SECONDS = 40
_PACES = (12, 16, 24)  # breaths a minute


def measure(method: Method, trials: int) -> list[dict[str, Any]]:
    """In seconds of sound, on simulated chests. The chest piece lands anywhere in the breath."""
    rows = []
    for pace in _PACES:
        waits = [
            _wait(method, Lungs(fine=6 * (n % 2), breaths_per_min=pace), n) for n in range(trials)
        ]
        median, most = np.percentile(waits, (50, 100)).tolist()
        rows.append({"breaths_per_min": pace, "median_s": median, "longest_s": most})
    return rows


def _wait(method: Method, lungs: Lungs, seed: int) -> float:
    rng, patient = np.random.default_rng(seed), Patient(lungs, seed, _RATE)
    patient.read(int(rng.uniform(0, 60 / lungs.breaths_per_min) * _RATE))
    monitor = Monitor(_RATE, method)
    monitor.push(lift(rng, _RATE))
    landed = monitor.duration
    while not monitor.reading.enough and monitor.duration < landed + _LONGEST_SECONDS:
        monitor.push(patient.read(_BLOCK))
    return monitor.duration - landed
