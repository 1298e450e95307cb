"""For the tests of how well `crackling` is calibrated."""

import numpy as np

from streamer.lab.scoring.figures import Scored
from streamer.lab.scoring.run import calibration_table


def calibration_error(done):
    """How far `crackling` lies from the share of breaths that are labelled so."""
    (table,) = calibration_table([Scored(*pair) for pair in done])
    _, breaths, given, true = np.array(table.rows).T
    return np.average(np.abs(given - true), weights=breaths)
