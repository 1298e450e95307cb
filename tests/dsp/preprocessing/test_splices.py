import numpy as np
import pytest

from dsp.jit import kernel
from dsp.preprocessing.splices import has_splice
from dsp.samples import HOP, RATE


@pytest.mark.parametrize("lost_before", [False, True])
@pytest.mark.parametrize("jump", [0, 1])
def test_a_jump_in_smooth_sound_is_a_join_also_just_after_lost_sound(jump, lost_before):
    x = (0.1 * np.sin(np.arange(2000) / 40)).astype(np.float32)
    x[1020:] += jump
    if lost_before:
        x[968] = np.nan
    assert kernel(has_splice)(x, 1000, 1000 + 2 * HOP, RATE, 0.1) == bool(jump)
