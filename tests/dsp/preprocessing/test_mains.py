import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from dsp.preprocessing.mains import MainsNotch
from dsp.samples import RATE
from streamer import Click
from streamer.lab.data.datasets import read_sound
from streamer.lab.sounds.synthetic import in_band
from tests.support import agreement, events, noise, only, pieces, shared


def test_it_equals_scipys_notches_in_blocks_of_any_size():
    expected = x = noise(RATE)
    for hz in (50, 50, 60, 60):
        expected = signal.lfilter(*signal.iirnotch(hz, hz / 8, RATE), expected)
    notch = MainsNotch()
    ours = [notch.push(piece, np.empty_like(piece)) for piece in pieces(x, (1, 37, 0, 500, 4096))]
    assert_allclose(np.concatenate(ours), expected, atol=1e-5)


@pytest.mark.parametrize("hz", [50, 59.9, 60])
def test_a_plain_hum_as_loud_as_the_breath_leaves_the_marks_of_a_real_chest(hz):
    sound = read_sound(shared("data", "originals", "169_1b2_Ll_sc_Meditron.wav"))
    hum = np.sqrt(2) * in_band(sound).std() * np.sin(2 * np.pi * hz * np.arange(len(sound)) / RATE)
    plain, hummed = ([c.time for c in only(Click, events(x))] for x in (sound, sound + hum))
    assert len(plain) > 20
    assert agreement(plain, hummed) > 0.93
