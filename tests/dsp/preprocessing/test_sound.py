import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dsp.preprocessing.damage import GAP
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.preprocessing.sound import PAST_HOPS, Sound
from dsp.samples import STEP_HOPS
from tests.support import chest, pieces

TABLES = "samples", "flags", "bands", "slices"


def heard(rate, sizes):
    sound, preprocessor = chest(4, rate), Preprocessor(rate)
    sound[rate : rate + 300] = np.nan
    return [preprocessor.push(piece) for piece in pieces(sound, sizes)]


@pytest.mark.parametrize("rate", [4000, 11025, 44100])
@pytest.mark.parametrize("batch", [STEP_HOPS, 4 * STEP_HOPS, PAST_HOPS])
def test_batches_hold_all_of_the_sound_once_even_when_read_later(rate, batch):
    [whole] = heard(rate, (1 << 30,))
    batches = [
        done
        for sound in heard(rate, (1, 500, 0, 37, rate // 2))
        if (done := sound.completed(batch))
    ]
    expected = Sound(whole.arrays, 0, whole.last // batch * batch)
    assert len(batches) > 3
    assert GAP in expected.flags
    for name in TABLES:
        joined = np.concatenate([getattr(done, name) for done in batches])
        assert_array_equal(joined, getattr(expected, name))


def test_every_block_can_look_back_and_before_the_sound_there_is_a_gap():
    [whole] = heard(11025, (1 << 30,))
    for sound in heard(11025, (700,)):
        span = sound.first - PAST_HOPS, sound.first
        assert_array_equal(Sound(sound.arrays, *span).slices, Sound(whole.arrays, *span).slices)
    assert Sound(whole.arrays, -PAST_HOPS, 0).flags.tolist() == [GAP] * PAST_HOPS
