import numpy as np
import pytest

from dsp.preprocessing.pulses import PulseRemover
from dsp.samples import RATE
from streamer import Breath, Click, Crackle, Monitor
from streamer.findings.summary import Summary
from tests.support import chest, events, only, pieces

TIME = np.arange(20 * RATE) / RATE


def spikes(period, sign=1):
    return np.float32(sign * 0.15) * ((TIME + 0.013) % period < 0.0015)


@pytest.mark.parametrize(("period", "sign"), [(0.0513, 1), (0.1024, -1), (1.0, 1), (1.7, -1)])
def test_regular_spikes_are_bridged_however_the_sound_is_cut(period, sign):
    sound, pulses = chest(20, lungs="healthy"), PulseRemover()
    mended = np.concatenate(
        [pulses.push(x)[0] for x in pieces(sound + spikes(period, sign), [32, 7008, 96])]
    )
    assert pulses.train.period == pytest.approx(period * RATE, abs=0.5)
    assert np.abs(np.diff(mended - sound)[8 * RATE :]).max() < 0.15 / 8
    assert np.array_equal(mended, PulseRemover().push(sound + spikes(period, sign))[0])


@pytest.mark.parametrize("recovery_seconds", [0.001, 0.01])
def test_a_pulse_that_recovers_slowly_is_bridged_in_either_polarity(recovery_seconds):
    period = 0.1024
    pulses = 0.04 * np.exp(-((TIME + 0.013) % period) / recovery_seconds)
    sound = chest(20, lungs="healthy") + pulses.astype(np.float32)
    _, bridges = PulseRemover().push(sound)
    assert len(bridges) > 18 / period
    assert PulseRemover().push(-sound)[1] == bridges


@pytest.mark.parametrize("lungs", ["healthy", "fibrosis"])
def test_crackles_and_heart_beats_are_not_spikes(lungs):
    mended, bridges = PulseRemover().push(sound := chest(60, lungs=lungs))
    assert (np.array_equal(mended, sound), bridges) == (True, [])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("period", "seconds"), [(0.1, 0.003), (0.41, 0.008)])
def test_regular_dropouts_are_not_named_as_spikes(period, seconds, seed):
    pulses = PulseRemover()
    pulses.push(chest(20, lungs="healthy", seed=seed) * (TIME % period > seconds))
    assert not pulses.certain


def test_bridging_ends_when_the_spikes_do():
    sound = chest(20, lungs="healthy")
    _, bridges = PulseRemover().push(sound + spikes(0.25) * (TIME < 8))
    assert 8 * RATE < max(bridges) < 10.5 * RATE


@pytest.mark.parametrize("period", [0.1024, 1.0])
def test_spikes_are_named_are_not_counted_and_hide_no_breath(period):
    sound, monitor = chest(20, lungs="healthy"), Monitor(RATE)
    found = monitor.push(sound + spikes(period)) + monitor.finish()
    learnt_by = 2 + 3 * period  # the first few can't be told from any other click
    assert [crackle for crackle in only(Crackle, found) if crackle.time > learnt_by] == []
    assert Summary(found).verdict != "likely"
    assert ["electrical ticks" in warning for warning in monitor.warnings] == [True]
    ours, plain = (
        [b.start for b in only(Breath, run) if b.usable][1:] for run in (found, events(sound))
    )
    assert ours == pytest.approx(plain, abs=0.3)


@pytest.mark.parametrize("period", [0.0513, 0.1024, 0.21])
def test_a_hundred_bridges_or_so_get_one_dot_at_most(period):
    clicks = only(Click, events(chest(20, lungs="healthy") + spikes(period)))
    after_a_spike = [(click.time + 0.013) % period for click in clicks if click.time > 2]
    assert sum(delay < 0.005 for delay in after_a_spike) <= 1


@pytest.mark.parametrize("rate", [4000, 8000, 16000, 48000])
@pytest.mark.parametrize("level", [0, 0.013, 0.1, -0.37, np.nan])
def test_an_input_that_stands_still_is_blamed_for_nothing(rate, level):
    """Resampling a constant leaves rounding errors that repeat exactly."""
    monitor = Monitor(rate)
    monitor.push(np.r_[chest(3, rate), np.full(12 * rate, level)])
    assert monitor.warnings == []
