from types import SimpleNamespace

import numpy as np
import pytest

from devices.capture import microphone


def lost_in(monkeypatch, seconds, pace=1.0, lose=0.0, hold=0.0):
    """Blocks of 10 ms come up to 8 ms late. After 5 s some sound is lost, or held back for a while."""
    now, arrivals, found = [0.0], [], []
    ring = SimpleNamespace(sample_count=0, recent=lambda count: arrivals[-count:])
    monkeypatch.setattr(microphone, "time", SimpleNamespace(monotonic=lambda: now[0]))
    watched = microphone.LossDetector(ring, 44100)
    for block, late in enumerate(np.random.default_rng(0).uniform(0, 0.008, 100 * seconds)):
        due = 0.2 + block / 100 / pace + lose * (block >= 500)
        now[0] = max(now[0], due + late + hold * (block == 500))
        ring.sample_count += 441
        arrivals.append((ring.sample_count, now[0]))
        if block % 10 == 9 and (lost := watched.lost_frames()):
            ring.sample_count += lost
            found.append(lost / 44100)
    return found


@pytest.mark.parametrize("pace", [0.999, 1.001])
def test_a_drifting_clock_is_no_gap(monkeypatch, pace):
    assert lost_in(monkeypatch, 3600, pace) == []


@pytest.mark.parametrize("lose", [0.05, 0.12, 2])
def test_a_loss_without_a_flag_is_measured(monkeypatch, lose):
    assert lost_in(monkeypatch, 20, lose=lose) == pytest.approx([lose], abs=0.005)


def test_a_backlog_is_no_loss(monkeypatch):
    assert lost_in(monkeypatch, 20, hold=3) == []
