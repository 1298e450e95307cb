from types import SimpleNamespace

import numpy as np
import pytest

from devices import player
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


def test_with_a_devices_buffer_it_loses_what_it_is_too_late_for(monkeypatch):
    now, naps = [100.0], iter([0, 0, 0.5])

    def sleep(seconds):
        now[0] += seconds + next(naps, 0)

    monkeypatch.setattr(player, "time", SimpleNamespace(monotonic=lambda: now[0], sleep=sleep))
    source = player.Player("x", 8000, [noise(16000)], block=80, buffer_seconds=0.1)
    source.start(print)
    assert np.isnan(drained(source.ring)).sum() / 8000 == pytest.approx(0.4, abs=0.011)
