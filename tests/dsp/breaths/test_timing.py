import pytest

from dsp.breaths.timing import timing
from dsp.events import Crackle


@pytest.mark.parametrize(
    ("times", "turn", "expected"),
    [
        ([0.1, 0.4], 1.0, "early inspiratory"),
        ([0.1, 0.2, 0.6], 1.0, "early inspiratory"),
        ([0.1, 0.6, 0.9, 1.4], 1.0, "late inspiratory"),
        ([0.1, 0.3, 0.6, 0.9], 1.0, "inspiratory"),
        ([0.1, 1.2, 1.5], 1.0, "expiratory"),
        ([0.1], None, None),
        ([], 1.0, None),
    ],
)
def test_timing_is_where_most_crackles_fall(times, turn, expected):
    assert timing(0, turn, [Crackle(t, t, t + 0.01, "fine", 1, 1, 5, t) for t in times]) == expected
