"""For the tests of how well `crackling` is calibrated."""

import numpy as np

from streamer.lab.scoring import figures


def calibration_error(done):
    """How far `crackling` lies from the share of breaths that are labelled so."""
    _, breaths, given, true = np.array(figures.calibration(done)).T
    return np.average(np.abs(given - true), weights=breaths)
