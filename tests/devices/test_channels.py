import numpy as np

from devices.channels import ChannelFollower
from tests.support import noise, pieces


def test_the_follower_takes_the_live_side_and_does_not_flit():
    sound = noise(8000)
    for other, channel in ((0 * sound, 1), (-sound, 0), (0.5 * sound, 0)):
        follower = ChannelFollower(2, 8000)
        picked = np.concatenate(
            [follower.pick(block) for block in pieces(np.c_[other, sound], [64])]
        )
        assert np.array_equal(picked, (other, sound)[channel])
