from collections import Counter

import pytest

from dsp.events import Breath, Click, Crackle
from streamer.analysis.monitor import build_pipeline
from streamer.live.stagger import staggered
from streamer.store.method import Method
from tests.support import chest

BLOCK = 128  # one turn, at 11025 Hz


def timed_events(turn, block=BLOCK):
    """Each with the number of the block that gave it out."""
    pipeline = build_pipeline(11025, Method(), staggered(turn))
    sound = chest(12, lungs="fibrosis")
    blocks = [sound[at : at + block] for at in range(0, len(sound), block)]
    timed = [(n, event) for n, samples in enumerate(blocks) for event in pipeline.push(samples)]
    return timed + [(None, event) for event in pipeline.finish()]


def blocks_of(kind, timed):
    return [n for n, event in timed if isinstance(event, kind) and n is not None]


@pytest.mark.parametrize("turn", [1, 15])
def test_a_later_turn_delays_breaths_but_no_dot_and_changes_no_event(turn):
    first, later = timed_events(0), timed_events(turn)
    assert len(blocks_of(Breath, first)) >= 2
    assert len(blocks_of(Crackle, first)) > 10
    assert blocks_of(Breath, later) == [n + turn for n in blocks_of(Breath, first)]
    assert blocks_of(Click, later) == blocks_of(Click, first)
    assert Counter(event for _, event in later) == Counter(event for _, event in first)


def test_the_order_of_late_events_does_not_depend_on_the_blocks():
    in_small, in_large = ([event for _, event in timed_events(9, size)] for size in (BLOCK, 9999))
    assert in_small == in_large
