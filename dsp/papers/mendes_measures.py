"""The measures behind Mendes et al.'s features that are fast enough to run live."""

import numpy as np
import pywt

from dsp.jit import kernel
from dsp.samples import Array
from dsp.stages.vectors import log

HIGUCHI_LAGS = 8
_LEVELS = 5
_SUBBANDS = np.array([n ^ (n >> 1) for n in range(12)])  # the packets below 2067 Hz, in Gray order


@kernel
def local_higuchi(x: Array, window: int, floor: float = 0.0) -> Array:
    """Higuchi's FD of the `window` samples around each one: 1 for a line, 2 for white noise.

    A window whose mean step is `floor` or less has no curve to measure, and gets 2.
    """
    starts = len(x) - window + 1
    lags = np.log(np.arange(1, HIGUCHI_LAGS + 1))
    slope_weights = (lags - lags.mean()) / ((lags - lags.mean()) ** 2).sum()
    dimension, flat = np.zeros(starts), np.zeros(starts, np.bool_)
    travelled, length = np.zeros(len(x)), np.empty(starts)
    for lag in range(1, HIGUCHI_LAGS + 1):
        travelled[:lag] = 0
        for n in range(lag, len(x)):
            travelled[n] = travelled[n - lag] + abs(x[n] - x[n - lag])
        length[:] = 0
        for offset in range(lag):
            steps = (window - 1 - offset) // lag
            before, after = travelled[offset:], travelled[offset + steps * lag :]
            for n in range(starts):
                length[n] += (after[n] - before[n]) * (1 / (steps * lag**3))
        for n in range(starts):
            flat[n] |= length[n] <= floor * (lag == 1)
            value = np.float32(length[n] + 1e-30)
            dimension[n] -= slope_weights[lag - 1] * log(value, value - np.float32(1))
    return _centred(np.where(flat, 2.0, dimension), len(x))


@kernel
def local_entropy(x: Array, window: int, levels: int) -> Array:
    """Entropy in bits of the `window` samples around each one, with x cut into equal `levels`."""
    span = x.max() - x.min()
    level = np.minimum((x - x.min()) * (levels / span if span else 0), levels - 1).astype(np.int64)
    shares = np.arange(1, window + 1) / window
    term = np.concatenate((np.zeros(1), -shares * np.log2(shares)))
    counts, entropy = np.zeros(levels, np.int64), np.zeros(len(x) - window + 1)
    for n in range(len(x)):
        counts[level[n]] += 1
        if n >= window - 1:
            for count in counts:
                entropy[n - window + 1] += term[count]
            counts[level[n - window + 1]] -= 1
    return _centred(entropy, len(x))


@kernel
def _centred(values: Array, length: int) -> Array:
    """One value for each sample: near the ends, that of the nearest whole window."""
    out, margin = np.empty(length), (length - len(values)) // 2
    for n in range(length):
        out[n] = values[min(max(n - margin, 0), len(values) - 1)]
    return out


def non_stationary(x: Array) -> Array:
    """Bahoura and Lu's WPST-NST filter: keeps the moments at which unusually many packets are large."""
    taper = np.minimum(1, np.minimum(np.arange(len(x)), np.arange(len(x))[::-1]) / 32)
    packets = (x * taper)[None]  # tapered, or the join of its two ends would count as a crackle
    for _ in range(_LEVELS):
        low, high = pywt.dwt(packets, "db8", "periodization")
        packets = np.stack([low, high], axis=1).reshape(2 * len(packets), -1)
    large = np.zeros(packets.shape, bool)
    large[_SUBBANDS] = np.abs(packets[_SUBBANDS]) >= 0.75 * packets[_SUBBANDS].std(
        axis=1, keepdims=True
    )
    votes = large.sum(axis=0)
    packets = packets * (large & (votes >= 2 * votes.mean()))
    for _ in range(_LEVELS):
        packets = pywt.idwt(packets[0::2], packets[1::2], "db8", "periodization")
    return packets[0]
