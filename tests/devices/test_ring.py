import threading

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from devices import player
from devices.channels import ChannelFollower
from devices.patient import Patient
from devices.ring import RingBuffer
from tests.support import noise, pieces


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
                    (ring.frames + np.arange(size, dtype=np.float32))[:, None] * [1, -1], wait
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


def test_replay_does_not_drift_though_every_sleep_runs_late(monkeypatch):
    class Clock:
        now = 100.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds + 0.003

    clock, sound = Clock(), noise(8000 * 60)
    monkeypatch.setattr(player, "time", clock)
    source = player.Player("x", 8000, [sound], speed=2)
    source.start(print)
    assert np.array_equal(drained(source.ring)[:, 0], sound)
    assert 30 <= clock.now - 100 < 30.004


def test_the_simulated_patient_is_seeded_and_does_not_depend_on_how_it_is_read():
    whole, patient = Patient(seed=4, rate=8000).read(90000), Patient(seed=4, rate=8000)
    assert np.array_equal(
        np.concatenate([patient.read(len(p)) for p in pieces(whole, (1, 777, 30000))]), whole
    )
    assert not np.array_equal(Patient(seed=5, rate=8000).read(90000), whole)
    peaks = [
        round(time * 8000) for breath in list(patient.breaths)[:2] for time, _ in breath.crackles
    ]
    assert np.median(np.abs(whole[peaks])) > 4 * whole.std()


def test_the_follower_takes_the_live_side_and_does_not_flit():
    sound = noise(8000)
    for other, channel in ((0 * sound, 1), (-sound, 0), (0.5 * sound, 0)):
        follower = ChannelFollower(2, 8000)
        picked = np.concatenate(
            [follower.pick(block) for block in pieces(np.c_[other, sound], [64])]
        )
        assert np.array_equal(picked, (other, sound)[channel])
