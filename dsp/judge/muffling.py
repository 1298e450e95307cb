"""Tells when a heart setting has cut away the band that a verdict needs.

The equaliser brings back what a stethoscope has only turned down. What has sunk into its hiss is lost.
"""

import numpy as np

from dsp.equaliser.inverse import HZ, power_spectra
from dsp.samples import Samples

_PASSED, _NEEDED = (HZ > 100) & (HZ < 200), (HZ > 400) & (HZ < 500)
# From the one band to the other, a chest falls by about 20 dB, and by up to 42 through a Thinklabs.
MOST_FALL_DB = 45


def fall_db(sound: Samples) -> float:
    """Of a sound at the low rate, from the pitches that every setting passes to those of crackles."""
    decibels = 10 * np.log10(power_spectra(sound)).mean(axis=0)
    return float(decibels[_PASSED].mean() - decibels[_NEEDED].mean())
