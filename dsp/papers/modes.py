"""Empirical mode decomposition, for Mendes et al. and for Wu and Li."""

import numpy as np

from dsp.samples import Array


class FitError(Exception):
    """A decomposition or a model could not be fitted to a segment."""


def intrinsic_modes(x: Array, wanted: int | None = None) -> tuple[Array, Array]:
    """The modes, fastest first, and the residue. All of them, or exactly `wanted`."""
    from PyEMD import EMD

    scale = float(np.std(x))
    if not np.isfinite(scale) or not scale:
        raise FitError("the segment is flat")
    sifter = EMD(MAX_ITERATION=100)
    try:
        with np.errstate(all="ignore"):
            sifter.emd(x.astype(float) / scale, max_imf=wanted or -1)  # its tolerances are absolute
    except (ValueError, IndexError, np.linalg.LinAlgError) as error:
        raise FitError(str(error)) from error
    modes, residue = sifter.get_imfs_and_residue()
    if len(modes) < (wanted or 1) or not np.isfinite(modes).all():
        raise FitError(f"EMD gave {len(modes)} modes")
    return modes * scale, residue * scale
