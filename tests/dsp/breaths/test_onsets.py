"""The choice of onsets alone, from what a network might say."""

import numpy as np
import pytest

from dsp.breaths.network_io import ONSET, PROGRESS, PROGRESS_BINS
from dsp.breaths.onsets import CONFIRM_STEPS, Onsets
from dsp.stages.network import CHANNELS
from tests.support import streamed


def outputs(lengths, false_onset=-9.0):
    """Of breaths of so many steps. `false_onset` is the logit at the start of each expiration."""
    rows = []
    for length in lengths:
        outputs = np.zeros((length, CHANNELS), np.float32)
        outputs[:, ONSET] = -9
        outputs[:2, ONSET], outputs[length // 2 : length // 2 + 2, ONSET] = 0, false_onset
        outputs[np.arange(length), PROGRESS + np.arange(length) * PROGRESS_BINS // length] = 2
        rows.append(outputs)
    return np.vstack(rows)


def found(said):
    return np.flatnonzero(streamed(Onsets(), said)) - CONFIRM_STEPS


@pytest.mark.parametrize("length", [14, 40, 108, 144])
def test_an_expiration_that_sounds_like_an_onset_cuts_no_breath_in_two(length):
    starts = found(outputs([length] * 8, false_onset=-0.5))
    assert starts[starts > 1.8 * length] == pytest.approx(length * np.arange(2, 8), abs=2)


def test_it_follows_a_sudden_change_of_pace_within_a_breath():
    lengths = [120] * 4 + [30] * 8
    starts = found(outputs(lengths))
    assert starts[starts > 520] == pytest.approx(np.cumsum(lengths)[5:-1], abs=2)


def test_it_finds_breathing_again_after_a_long_stillness():
    still = np.zeros((900, CHANNELS), np.float32)
    still[:, ONSET] = -9
    starts = found(np.vstack([outputs([50] * 4), still, outputs([50] * 4)]))
    assert starts[starts > 1110] == pytest.approx([1150, 1200, 1250], abs=2)
