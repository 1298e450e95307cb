import threading

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from devices.ring import RingBuffer


def drained(ring, most=1000):
    return np.concatenate([np.zeros((0, ring.channels)), *iter_blocks(ring, most)])


def iter_blocks(ring, most):
    while (block := ring.read(most)) is not None:
        assert 0 < len(block) <= most
        yield block


@given(
    st.integers(60, 200),
    st.lists(st.integers(-30, 60), max_size=150),
    st.integers(1, 90),
    st.booleans(),
)
def test_between_two_threads_every_frame_keeps_its_place_or_is_counted_lost(
    capacity, sizes, most, wait
):
    ring = RingBuffer(capacity, 2)

    def write():
        for size in sizes:
            if size < 0:
                ring.skip(-size)
            else:
                ring.write(
                    (ring.sample_count + np.arange(size, dtype=np.float32))[:, None] * [1, -1], wait
                )
        ring.close()

    threading.Thread(target=write).start()
    out = drained(ring, most)
    lost = np.isnan(out[:, 0])
    assert len(out) == sum(map(abs, sizes))
    assert np.array_equal(out[~lost], np.flatnonzero(~lost)[:, None] * [1, -1])
    assert lost.sum() == ring.lost
    assert not wait or ring.lost == -sum(size for size in sizes if size < 0)


def test_a_full_ring_keeps_the_old_sound_and_drops_the_new():
    ring = RingBuffer(4)
    ring.write(np.arange(7, dtype=np.float32)[:, None])
    ring.close()
    assert np.array_equal(drained(ring)[:, 0], [0, 1, 2, 3] + [np.nan] * 3, equal_nan=True)
