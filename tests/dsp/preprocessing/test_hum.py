import numpy as np
import pytest
from scipy import signal

from dsp.preprocessing.hum import HumCanceller
from dsp.samples import RATE
from streamer import Breath, Crackle, Monitor
from tests.support import agreement, chest, events, only, pieces

TIME = np.arange(15 * RATE) / RATE


def buzz(hz, step=2):
    phase = 2 * np.pi * np.cumsum(np.broadcast_to(hz, TIME.shape)) / RATE
    return (0.01 * sum(np.sin(k * phase + k * k) / k for k in range(1, 30, step))).astype(
        np.float32
    )


def decibels(x, over):
    return 20 * np.log10(x.std() / over.std())


def in_pieces(canceller, sound):
    sizes = 1, 37, 0, 500, 4096
    return np.concatenate([canceller.push(piece).samples for piece in pieces(sound, sizes)])


@pytest.mark.parametrize(
    ("hz", "step"), [(50, 2), (60.07, 1), (49.8 + 0.02 * TIME, 2), (60 + 0.1 * np.sin(TIME / 3), 1)]
)
def test_buzz_is_cancelled_also_as_it_drifts(hz, step):
    sound, noise, canceller = chest(15), buzz(hz, step), HumCanceller()
    left = in_pieces(canceller, sound + noise) - sound
    assert decibels(np.diff(left[3 * RATE :]), np.diff(noise)) < -18
    assert canceller.buzz.hz == pytest.approx(np.ravel(hz)[-1], abs=0.03)
    assert np.array_equal(left, HumCanceller().push(sound + noise).samples - sound)


@pytest.mark.parametrize("lungs", ["healthy", "fibrosis", "wheezing"])
def test_sound_without_a_steady_tone_passes_untouched(lungs):
    assert np.array_equal(
        HumCanceller().push(chest(15, lungs=lungs)).samples, chest(15, lungs=lungs)
    )


@pytest.mark.filterwarnings("ignore:divide by zero")  # what is left may be nothing at all
def test_buzz_may_start_and_stop():
    sound, noise, canceller = chest(15), buzz(50) * ((TIME > 3) & (TIME < 10)), HumCanceller()
    left = canceller.push(sound + noise).samples - sound
    for start, end in ((6.5, 10), (12.5, 15)):
        assert decibels(left[(start < TIME) & (end > TIME)], buzz(50)) < -15


def test_buzz_hides_no_crackles_and_is_not_blamed_on_the_breathing():
    plain, buzzing = events(chest(15)), events(chest(15) + 2 * buzz(50.04))
    assert agreement(*([c.time for c in only(Crackle, found)] for found in (plain, buzzing))) > 0.93
    assert all(breath.usable for breath in only(Breath, buzzing))


def test_the_sharp_edges_of_a_dimmers_buzz_are_not_dropouts():
    monitor = Monitor(RATE)
    found = monitor.push(chest(15) + 0.005 * signal.sawtooth(2 * np.pi * 50 * TIME))
    assert len(only(Crackle, found)) > 0.8 * len(only(Crackle, events(chest(15))))
    assert monitor.warnings == []


@pytest.mark.parametrize("hz", [290, 468, 600.4, 1777, 468 + 0.03 * TIME])
def test_a_whine_of_any_pitch_is_cancelled(hz):
    sound, canceller = chest(15), HumCanceller()
    whine = np.float32(0.01) * np.sin(2 * np.pi * np.cumsum(hz + 0 * TIME) / RATE).astype(
        np.float32
    )
    left = in_pieces(canceller, sound + whine) - sound
    assert decibels(left[4 * RATE :], whine) < -18
    assert [comb.hz for comb in canceller.whines] == pytest.approx([np.ravel(hz)[-1]], abs=0.3)
    assert np.array_equal(left, HumCanceller().push(sound + whine).samples - sound)


@pytest.mark.parametrize("hz", [110, 131, 190])
def test_a_whine_too_low_to_follow_among_the_heart_beats_changes_no_count(hz):
    plain, whining = (
        events(chest(15) + size * np.sin(2 * np.pi * hz * TIME)) for size in (0, 0.01)
    )
    assert agreement(*([c.time for c in only(Crackle, found)] for found in (plain, whining))) > 0.9


def test_a_whine_that_stops_leaves_no_echo():
    whine = np.float32(0.01) * np.sin(2 * np.pi * 468 * TIME).astype(np.float32)
    left = HumCanceller().push(chest(15) + whine * (TIME < 7)).samples - chest(15)
    assert decibels(left[10 * RATE :] + 1e-9 * whine[10 * RATE :], whine) < -15


def test_two_whines_and_a_buzz_are_all_cancelled():
    noise = buzz(50) + sum(0.01 * np.sin(2 * np.pi * hz * TIME) for hz in (317, 822))
    left = HumCanceller().push((chest(15) + noise).astype(np.float32)).samples - chest(15)
    assert decibels(left[7 * RATE :], noise) < -18
