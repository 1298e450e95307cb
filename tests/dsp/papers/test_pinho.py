import pytest

from dsp.events import Crackle
from dsp.papers.pinho_settings import PinhoSettings
from dsp.samples import RATE
from tests.support import chest, events, only


def test_pinhos_parameters_take_effect_and_are_checked():
    def count(**parameters):
        return len(only(Crackle, events(chest(), RATE, "pinho", parameters=parameters)))

    assert count(threshold=50) == count(factor=50) == count(shortest_ms=20) == 0 < count()
    with pytest.raises(ValueError, match="window_ms must be from"):
        PinhoSettings(window_ms=0)
