import numpy as np
import pytest

from devices.simulator.sounds import crackle
from dsp.crackles import measurement
from dsp.events import Crackle
from dsp.jit import kernel
from dsp.samples import RATE, ms_in
from tests.support import chest, events, only


def shape_of(widths, heights, background=0.01):
    """A wave of half sines, so that every width is known."""
    halves = [
        (-1) ** n * height * np.sin(np.pi * (np.arange(width) + 0.5) / width)
        for n, (width, height) in enumerate(zip(widths, heights, strict=True))
    ]
    x = np.concatenate([np.resize([-1e-3, 1e-3], 301), *halves, np.resize([1e-3, -1e-3], 400)])
    return kernel(measurement.measure)(
        x.astype(np.float32), int(np.abs(x).argmax()), background, 0.25, 2.0, measurement.AFTER
    )


def test_widths_are_those_of_the_deflections():
    shape = shape_of([8, 12, 16, 20, 24], [0.5, 1, 0.7, 0.4, 0.1])
    assert (shape.idw, shape.ldw, shape.two_cycle) == pytest.approx((8, 12, 56), abs=1)
    assert (shape.start, shape.end) == pytest.approx((300.5, 380.5), abs=1)
    assert shape.rules == measurement.ALL_RULES


@pytest.mark.parametrize(
    ("rule", "widths", "heights", "background"),
    [
        (measurement.FALLING, [8, 12, 16, 20, 24], [0.5, 1, 0.4, 0.7, 0.1], 0.01),
        (measurement.WIDENING, [8, 12, 20, 10, 24], [0.5, 1, 0.7, 0.4, 0.1], 0.01),
        (measurement.CROSSINGS, [8, 12, 16], [0.5, 1, 0.7], 0.01),
        (measurement.CROSSINGS, [8] * 20, np.linspace(1, 0.5, 20), 0.01),
        (measurement.LOUD, [8, 12, 16, 20, 24], [0.7, 1, 0.7, 0.4, 0.1], 0.25),
        (measurement.FIRST_WIDTH, [3, 36, 38, 40, 42], [0.5, 1, 0.7, 0.4, 0.1], 0.01),
    ],
)
def test_each_rule_catches_its_own_fault_and_no_other(rule, widths, heights, background):
    assert shape_of(widths, heights, background).rules == measurement.ALL_RULES - rule


@pytest.mark.parametrize("detector", ["pinho", "bedside"])
@pytest.mark.parametrize(("two_cycle_ms", "kind"), [(5, "fine"), (8, "fine"), (13, "coarse")])
def test_a_known_crackle_has_its_time_width_and_kind(detector, two_cycle_ms, kind):
    sound, wave, at = chest(8, lungs="healthy"), crackle(RATE, two_cycle_ms), round(5.7 * RATE)
    for start in range(at - 4000, at + 4001, 1000):  # one alone would stay a click
        sound[start : start + len(wave)] += 0.35 * wave
    peak = (at + np.abs(wave).argmax()) / RATE
    (found,) = [
        c for c in only(Crackle, events(sound, RATE, detector)) if abs(c.time - peak) < 0.03
    ]
    assert found.time == pytest.approx(peak, abs=ms_in(3) / 1000 + two_cycle_ms / 4000)
    assert found.two_cycle_ms == pytest.approx(two_cycle_ms, rel=0.2)
    assert found.kind == kind
    assert found.start < found.time < found.end
