import numpy as np

from devices.files import player
from tests.devices.test_ring import drained
from tests.support import noise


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
