"""Mendes, Carvalho, Teixeira, Paiva and Henriques: seven features for coarse crackles."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view

from dsp.jit import kernel
from dsp.papers.modes import FitError, intrinsic_modes
from dsp.papers.windows import Windows
from dsp.preprocessing.sound import Sound
from dsp.samples import Array, Samples
from dsp.stages.network import shipped
from dsp.stages.teager import teager
from dsp.stages.vectors import log

LENGTH, HOP, SUB_LENGTH = 2048, 512, 512
FEATURES = ("teager", "entropy", "fd_nst", "fd_emd", "teager_emd", "fd_garch", "amplitude")
LIVE_FEATURES = ("entropy", "fd_nst")
HIGUCHI_LAGS = 8
_LEVELS = 5
_SUBBANDS = np.array([n ^ (n >> 1) for n in range(12)])  # the packets below 2067 Hz, in Gray order
GARCH_ORDERS = tuple(product((1, 2), (0, 1, 2, 3)))


class Mendes:
    """Mendes et al., "Robust features for detection of crackles: an exploratory study": their best
    pair of features, local entropy and FD-NST, under logistic regression.

    Departures and choices, which hold for all seven features:

    - Higuchi's FD follows Higuchi. Equations 9 and 10 lack his last division by the lag and sum
      where he averages. The paper gives no greatest lag; it is 8 here.
    - The sum in equation 6 runs over subbands, and only over the 12 of 32 that hold the crackle
      band, at the last level. Where the filter passes nothing, the FD is taken as 2.
    - Sound is band-passed and divided by its running RMS, so that gain doesn't count.
    - The six levels of the entropy span each segment's range.
    - GARCH: a 5-point median filter, orders p of 1-2 and q of 0-3, and standardised residuals.
    - Their labels were per segment. Public labels are per breath, so a segment has its breath's.
    """

    method = "mendes"

    def __init__(self) -> None:
        self._line = shipped("mendes")["line"]
        self._windows = Windows(LENGTH, HOP)

    def push(self, sound: Sound) -> list[tuple[int, int, int, float]]:
        scored = []
        for hops, start, x, _ in self._windows.push(sound):
            logit = features(x, LIVE_FEATURES) @ self._line[:-1] + self._line[-1]
            scored.append((hops, start, start + LENGTH, float(1 / (1 + np.exp(-logit)))))
        return scored


def features(x: Samples, names: Sequence[str] = FEATURES) -> Array:
    """Over seven sub-segments: the least lower quartile of an FD, and else the greatest upper one."""
    quarter = SUB_LENGTH // 4
    values = []
    for name, curve in zip(names, curves(x, names), strict=True):
        parts = np.sort(sliding_window_view(curve, SUB_LENGTH)[:: SUB_LENGTH // 2])
        is_fd = name.startswith("fd_")
        values.append(parts[:, quarter].min() if is_fd else parts[:, -quarter - 1].max())
    return np.array(values, float)


def curves(x: Samples, names: Sequence[str] = FEATURES) -> list[Array]:
    """Each measure of a segment, sample by sample. One whose EMD or GARCH fit fails is all NaN."""
    emd = cache(lambda: emd_reconstruction(x))
    measures: dict[str, Callable[[], Array]] = {
        "teager": lambda: _teager(x),
        "entropy": lambda: local_entropy(x, 131, 6),
        "fd_nst": lambda: _higuchi(non_stationary(x)),
        "fd_emd": lambda: _higuchi(emd()),
        "teager_emd": lambda: _teager(emd()),
        "fd_garch": lambda: _higuchi(garch_residuals(x)),
        "amplitude": lambda: np.abs(x),
    }
    measured = []
    for name in names:
        try:
            measured.append(measures[name]())
        except FitError:
            measured.append(np.full(len(x), np.nan))
    return measured


def _teager(x: Array) -> Array:
    return teager(np.pad(x, 1, "reflect").astype(np.float32))


def _higuchi(x: Array) -> Array:
    return local_higuchi(np.ascontiguousarray(x, np.float64), 101, 1e-4)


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
    subbands = packets[_SUBBANDS]
    large[_SUBBANDS] = np.abs(subbands) >= 0.75 * subbands.std(axis=1, keepdims=True)
    votes = large.sum(axis=0)
    packets = packets * (large & (votes >= 2 * votes.mean()))
    for _ in range(_LEVELS):
        packets = pywt.idwt(packets[0::2], packets[1::2], "db8", "periodization")
    return packets[0]


def emd_reconstruction(x: Array) -> Array:
    modes, _ = intrinsic_modes(x)
    return modes[: modes_to_keep(np.square(modes).mean(axis=1))].sum(axis=0)


def modes_to_keep(energies: Array, p: float = 0.05) -> int:
    """Equation 16: up to the mode after which the remaining energy stops falling fast; else all."""
    slope = -energies / energies.sum()
    for count in range(1, len(energies)):
        if abs(slope[count - 1]) > p >= abs(slope[count]) and slope[count] > slope[count - 1]:
            return count
    return len(energies)


def garch_residuals(x: Array) -> Array:
    from scipy.signal import medfilt  # slow to import, and no live feature needs it

    smooth = medfilt(x.astype(float), 5)
    return np.asarray(best_garch(smooth / (smooth.std() or 1)).std_resid)


def best_garch(x: Array, orders: tuple[tuple[int, int], ...] = GARCH_ORDERS) -> Any:
    """The zero-mean GARCH(p, q) fit of least AIC."""
    from arch import arch_model  # of the `lab` extra

    fits = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for p, q in orders if x.std() > 0 else ():
            try:
                model = arch_model(x, mean="zero", p=p, q=q, rescale=False)
                fit = model.fit(disp="off", show_warning=False)
            except (ValueError, np.linalg.LinAlgError):
                continue
            if fit.convergence_flag == 0 and np.isfinite(fit.aic):
                fits.append(fit)
    if not fits:
        raise FitError("no GARCH model converged")
    return min(fits, key=lambda fit: fit.aic)
