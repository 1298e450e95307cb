import pytest

from dsp.events import DETECTOR_VERSION
from streamer import Breath
from streamer.store.result import summary_fields
from streamer.words.summary import Wording
from tests.support import summary_by_version

EARLY, LATE, OUT = "early inspiratory", "late inspiratory", "expiratory"


def summary(*breaths, crackling=0.9, version=DETECTOR_VERSION):
    """Each breath is its fine and its coarse crackles, and their timing."""
    made = [
        Breath(0, 3, 1, fine + coarse, True, fine, coarse, timing, crackling=crackling)
        for fine, coarse, timing in breaths
    ]
    return summary_by_version(version, made)


@pytest.mark.parametrize(
    ("timings", "word"),
    [
        ([(5, LATE), (5, LATE), (5, EARLY)], LATE),
        ([(5, LATE), (5, EARLY), (5, "inspiratory")], "inspiratory"),
        ([(30, LATE), (4, EARLY), (4, EARLY)], "inspiratory"),
        ([(5, LATE), (5, LATE), (5, OUT), (5, OUT)], None),
        ([(2, OUT), (2, OUT), (9, EARLY)], None),
        ([(5, OUT), (5, OUT), (9, None)], OUT),
        ([(9, LATE), (9, None), (9, None)], None),
    ],
)
def test_a_timing_is_said_only_where_the_crackles_and_the_breaths_agree(timings, word):
    assert summary(*((count, 0, timing) for count, timing in timings)).timing == word


@pytest.mark.parametrize(
    ("counts", "word"),
    [
        ([(4, 2), (4, 2)], "fine"),
        ([(1, 5), (0, 3), (2, 1)], "coarse"),
        ([(3, 2), (3, 2), (3, 2)], None),
        ([(30, 0), (0, 2), (0, 2)], None),
    ],
)
def test_a_kind_is_said_only_where_the_crackles_and_the_breaths_agree(counts, word):
    told = summary(*((*pair, None) for pair in counts))
    assert (summary_fields(told)["kind"], Wording(told).character) == (
        word,
        f"mostly {word}" if word else "",
    )


def test_nothing_is_said_of_the_stray_clicks_of_a_clear_chest():
    fields = summary_fields(summary((1, 0, LATE), (1, 0, LATE), crackling=0.1))
    assert (fields["verdict"], fields["kind"], fields["timing"]) == ("unlikely", None, None)


def test_an_older_result_keeps_its_words():
    told = summary((3, 2, LATE), (2, 2, EARLY), version=5)
    assert Wording(told).character == "fine and coarse, late inspiratory"
