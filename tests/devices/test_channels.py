import numpy as np
import pytest

from devices.channels import ChannelFollower, chests_in
from devices.simulator.sounds import band_noise
from tests.support import chest, noise, pieces


def test_the_follower_takes_the_live_side_and_does_not_flit():
    sound = noise(8000)
    for other, channel in ((0 * sound, 1), (-sound, 0), (0.5 * sound, 0)):
        follower = ChannelFollower(2, 8000)
        picked = np.concatenate(
            [follower.pick(block) for block in pieces(np.c_[other, sound], [64])]
        )
        assert np.array_equal(picked, (other, sound)[channel])


@pytest.mark.parametrize("other", ["hum", "room", "hiss"])
@pytest.mark.parametrize("side", [0, 1])
def test_the_channel_that_breathes_is_taken_over_a_louder_one(other, side):
    sound = chest(14)
    beside = {
        "hum": np.sin(2 * np.pi * 50 * np.arange(len(sound)) / 11025),
        "room": 0.2 * band_noise(np.random.default_rng(0), 11025, len(sound), 100, 1800),
        "hiss": 0.01 * noise(len(sound)),
    }[other]
    both = np.roll(np.c_[sound, beside], side, axis=1).astype(np.float32)
    assert chests_in(pieces(both, [30000]), 11025, [0, 1]) == (side, [])
    follower = ChannelFollower(2, 11025)
    picked = np.concatenate([follower.pick(block) for block in pieces(both, [128])])
    assert np.array_equal(picked[4 * 11025 :], sound[4 * 11025 :])
