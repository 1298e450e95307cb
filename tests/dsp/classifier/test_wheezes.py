import numpy as np
import pytest

from dsp.samples import RATE
from streamer import Breath, Crackle, Wheeze
from streamer.findings.summary import Summary
from tests.support import chest, events, only

TIME = np.arange(12 * RATE) / RATE


def with_tone(hz, start=5.0, seconds=0.8, height=0.03):
    """A wavering tone with an overtone, on a healthy chest."""
    phase = 2 * np.pi * np.cumsum(hz * (1 + 0.04 * np.sin(2 * np.pi * 1.5 * TIME))) / RATE
    swell = np.sin(np.pi * np.clip((TIME - start) / seconds, 0, 1)) ** 2
    tone = height * np.minimum(4 * swell, 1) * (np.sin(phase) + 0.3 * np.sin(2 * phase))
    return (chest(lungs="healthy") + tone).astype(np.float32)


@pytest.mark.parametrize(("hz", "kind"), [(140, "rhonchus"), (350, "wheeze"), (700, "wheeze")])
def test_a_tone_is_found_at_its_time_and_pitch_and_is_no_crackle(hz, kind):
    found = events(with_tone(hz, height=0.045 if kind == "rhonchus" else 0.03))
    wheeze = max(only(Wheeze, found), key=lambda each: each.end - each.start)
    assert (wheeze.start, wheeze.end) == pytest.approx((5.0, 5.8), abs=0.25)
    assert (wheeze.pitch_hz, wheeze.kind) == (pytest.approx(hz, rel=0.06), kind)
    assert [c for c in only(Crackle, found) if 5 < c.time < 5.8] == []


def test_wheezes_come_with_their_breath_and_do_not_depend_on_how_the_input_is_cut():
    sound = with_tone(350)
    found = events(sound)
    assert events(sound, sizes=(1, 700, 33)) == found
    *_, wheeze = only(Wheeze, found)
    breath = found[found.index(wheeze) + 1]
    assert (breath.usable, breath.start <= wheeze.start < wheeze.end <= breath.end) == (True, True)


def test_a_wheezing_chest_is_called_so_and_a_crackling_one_is_not():
    found = events(chest(20, lungs="wheezing"))
    assert sum(breath.wheezes for breath in only(Breath, found)) >= 5
    assert Summary(found).wheezing == "wheezes"
    assert Summary(events(chest(20, lungs="fibrosis"))).wheezing is None


@pytest.mark.parametrize("hz", [50, 60])
def test_mains_buzz_is_no_wheeze(hz):
    buzz = sum(0.01 * np.sin(2 * np.pi * k * hz * TIME) / k for k in range(1, 12))
    found = only(Wheeze, events((chest(lungs="mixed") + buzz).astype(np.float32)))
    assert sum(wheeze.end - wheeze.start for wheeze in found) < 0.5


@pytest.mark.parametrize("hz", [500, 660, 880])
def test_an_alarm_is_no_wheeze(hz):
    beeps = 0.05 * np.sin(2 * np.pi * hz * TIME) * (TIME % 1 < 0.25)
    hiss = 1e-3 * np.random.default_rng(0).standard_normal(len(TIME))
    assert only(Wheeze, events(beeps + hiss)) == []


@pytest.mark.parametrize("seed", [0, 4, 6])
def test_a_heart_sound_is_no_rhonchus(seed):
    assert Summary(events(chest(12, seed=seed))).wheezing is None
