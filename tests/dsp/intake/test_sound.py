import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dsp.intake.damage import GAP
from dsp.intake.intake import Intake
from dsp.intake.sound import PAST_TICKS, Sound
from dsp.samples import STEP_TICKS
from tests.support import chest, pieces

TABLES = "samples", "flags", "bands", "slices"


def heard(rate, sizes):
    sound, intake = chest(4, rate), Intake(rate)
    sound[rate : rate + 300] = np.nan
    return [intake.push(piece) for piece in pieces(sound, sizes)]


@pytest.mark.parametrize("rate", [4000, 11025, 44100])
@pytest.mark.parametrize("batch", [STEP_TICKS, 4 * STEP_TICKS, PAST_TICKS])
def test_batches_hold_all_of_the_sound_once_even_when_read_later(rate, batch):
    [whole] = heard(rate, (1 << 30,))
    batches = [
        own for sound in heard(rate, (1, 500, 0, 37, rate // 2)) if (own := sound.completed(batch))
    ]
    expected = Sound(whole.tables, 0, whole.last // batch * batch)
    assert len(batches) > 3
    assert GAP in expected.flags
    for name in TABLES:
        joined = np.concatenate([getattr(own, name) for own in batches])
        assert_array_equal(joined, getattr(expected, name))


def test_every_block_can_look_back_and_before_the_sound_there_is_a_gap():
    [whole] = heard(11025, (1 << 30,))
    for sound in heard(11025, (700,)):
        span = sound.first - PAST_TICKS, sound.first
        assert_array_equal(Sound(sound.tables, *span).slices, Sound(whole.tables, *span).slices)
    assert Sound(whole.tables, -PAST_TICKS, 0).flags.tolist() == [GAP] * PAST_TICKS
