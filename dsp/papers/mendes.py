"""Mendes, Carvalho, Teixeira, Paiva and Henriques: seven features for coarse crackles."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.papers.mendes_measures import local_entropy, local_higuchi, non_stationary
from dsp.papers.modes import FitError
from dsp.papers.windows import Windows
from dsp.preprocessing.sound import Sound
from dsp.samples import Array, Samples
from dsp.stages.network import Weights, shipped
from dsp.stages.teager import teager

LENGTH, HOP, SUB_LENGTH = 2048, 512, 512
FEATURES = ("teager", "entropy", "fd_nst", "fd_emd", "teager_emd", "fd_garch", "amplitude")
LIVE_FEATURES = ("entropy", "fd_nst")


class Curves:
    """Each measure of a segment, sample by sample. Those on EMD and GARCH raise FitError."""

    def __init__(self, x: Samples) -> None:
        self._x = x

    def __getitem__(self, name: str) -> Array:
        x = self._x
        measures: dict[str, Callable[[], Array]] = {
            "teager": lambda: _teager(x),
            "entropy": lambda: local_entropy(x, 131, 6),
            "fd_nst": lambda: _higuchi(non_stationary(x)),
            "fd_emd": lambda: _higuchi(self._emd),
            "teager_emd": lambda: _teager(self._emd),
            "fd_garch": lambda: _higuchi(self._garch),
            "amplitude": lambda: np.abs(x),
        }
        return measures[name]()

    @cached_property
    def _emd(self) -> Array:
        from dsp.papers.mendes_slow import emd_reconstruction

        return emd_reconstruction(self._x)

    @cached_property
    def _garch(self) -> Array:
        from dsp.papers.mendes_slow import garch_residuals

        return garch_residuals(self._x)


def _teager(x: Array) -> Array:
    return teager(np.pad(x, 1, "reflect").astype(np.float32))


def _higuchi(x: Array) -> Array:
    return local_higuchi(np.ascontiguousarray(x, np.float64), 101, 1e-4)


def features(x: Samples, names: Sequence[str] = FEATURES) -> Array:
    """Over seven sub-segments: the least lower quartile of an FD, and else the greatest upper one.

    A feature whose EMD or GARCH fit failed is NaN.
    """
    curves, values = Curves(x), []
    for name in names:
        try:
            parts = np.sort(sliding_window_view(curves[name], SUB_LENGTH)[:: SUB_LENGTH // 2])
        except FitError:
            values.append(np.nan)
        else:
            quarter = SUB_LENGTH // 4
            values.append(
                parts[:, quarter].min() if name.startswith("fd_") else parts[:, -quarter - 1].max()
            )
    return np.array(values, float)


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

    def __init__(self, weights: Weights | None = None) -> None:
        self._line = (weights or shipped("mendes"))["line"]
        self._windows = Windows(LENGTH, HOP)

    def push(self, sound: Sound) -> list[tuple[int, int, int, float]]:
        scored = []
        for hops, start, x, _ in self._windows.push(sound):
            logit = features(x, LIVE_FEATURES) @ self._line[:-1] + self._line[-1]
            scored.append((hops, start, start + LENGTH, float(1 / (1 + np.exp(-logit)))))
        return scored
