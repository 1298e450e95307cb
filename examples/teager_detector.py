"""A detector of your own, to copy and change. docs/python.md says how it is called.

cracklescope analyze left-base.wav --detector examples/teager_detector.py:teager --set threshold=30
"""

import numpy as np
from scipy import signal


def teager(samples, sample_rate, threshold=50.0, least_gap_ms=10.0):
    """The times, in seconds, at which the Teager energy is many times its median."""
    energy = samples[1:-1] ** 2 - samples[:-2] * samples[2:]
    peaks, _ = signal.find_peaks(
        energy,
        height=threshold * np.median(np.abs(energy)),
        distance=least_gap_ms / 1000 * sample_rate,
    )
    return (peaks + 1) / sample_rate
