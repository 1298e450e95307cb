"""The two steps of Mendes et al. that need the `lab` extra, and that can fail."""

import warnings
from itertools import product
from typing import Any

import numpy as np
from arch import arch_model
from scipy.signal import medfilt

from dsp.papers.modes import FitError, intrinsic_modes
from dsp.samples import Array

GARCH_ORDERS = tuple(product((1, 2), (0, 1, 2, 3)))


def modes_to_keep(energies: Array, p: float = 0.05) -> int:
    """Equation 16: up to the mode after which the remaining energy stops falling fast; else all."""
    slope = -energies / energies.sum()
    for count in range(1, len(energies)):
        if abs(slope[count - 1]) > p >= abs(slope[count]) and slope[count] > slope[count - 1]:
            return count
    return len(energies)


def emd_reconstruction(x: Array) -> Array:
    modes, _ = intrinsic_modes(x)
    return modes[: modes_to_keep(np.square(modes).mean(axis=1))].sum(axis=0)


def best_garch(x: Array, orders: tuple[tuple[int, int], ...] = GARCH_ORDERS) -> Any:
    """The zero-mean GARCH(p, q) fit of least AIC."""
    fits = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for p, q in orders if x.std() > 0 else ():
            try:
                fit = arch_model(x, mean="zero", p=p, q=q, rescale=False).fit(
                    disp="off", show_warning=False
                )
            except (ValueError, np.linalg.LinAlgError):
                continue
            if fit.convergence_flag == 0 and np.isfinite(fit.aic):
                fits.append(fit)
    if not fits:
        raise FitError("no GARCH model converged")
    return min(fits, key=lambda fit: fit.aic)


def garch_residuals(x: Array) -> Array:
    smooth = medfilt(x.astype(float), 5)
    return np.asarray(best_garch(smooth / (smooth.std() or 1)).std_resid)
