"""One chest piece goes from spot to spot."""

import numpy as np
import pytest
import soundfile
from scipy import signal

from devices.simulator.sounds import add
from dsp.breaths.activity import ContactDecoder
from dsp.samples import RATE, STEP_SECONDS
from dsp.spots import SpotKey
from streamer import Breath, Click, Crackle, Quality, Spot, analyze
from streamer.analysis.monitor import build_pipeline
from streamer.lab.sounds import augmentations, synthetic, voices
from streamer.lab.sounds.moves import Moves, at_unit_level
from streamer.store.method import Method
from streamer.store.result import Result, add_events, spot_summaries, summarise
from tests.support import agreement, chest, events, only, shared

MOVES = Moves().kinds


def lungs(name, seconds=13, seed=3):
    return at_unit_level(chest(seconds, lungs=name, seed=seed))


def real(name):
    sound, rate = soundfile.read(shared("data", "icbhi", "train", f"{name}.flac"))
    return at_unit_level(signal.resample_poly(sound, RATE, rate))


def walk(first, kind, second):
    """The sound, and the times at which the move begins and ends."""
    move = MOVES[kind](np.random.default_rng(1))
    return np.r_[first, move, second], len(first) / RATE, (len(first) + len(move)) / RATE


@pytest.mark.parametrize("kind", MOVES)
@pytest.mark.parametrize(
    ("before", "after"), [("fibrosis", "healthy"), ("healthy", "coarse"), ("wheezing", "fine")]
)
def test_a_spot_after_another_reads_as_it_does_alone(before, kind, after):
    sound, left, landed = walk(lungs(before), kind, second := lungs(after, seed=4))
    result, alone = analyze(sound, sample_rate=RATE), analyze(second, sample_rate=RATE)
    (first, _), (spot, ours) = spot_summaries(result)
    theirs = summarise(alone)
    assert (first.end, spot.start) == pytest.approx((left, landed), abs=0.5)
    assert (ours.verdict, ours.wheezing, ours.whole_breaths) == (
        theirs.verdict,
        None,
        theirs.whole_breaths,
    )
    assert ours.median == pytest.approx(theirs.median, abs=0.5)
    assert ours.crackling == pytest.approx(theirs.crackling, abs=0.06)
    times = [crackle.time - landed for crackle in result.crackles if crackle.time > landed]
    counts = [
        breath.crackles for breath in result.breaths if breath.usable and breath.end > spot.start
    ]
    assert counts == pytest.approx(
        [breath.crackles for breath in alone.breaths if breath.usable], abs=1
    )
    times += [click.time - landed for click in result.clicks if click.time > landed]
    assert agreement(times, [mark.time for mark in [*alone.crackles, *alone.clicks]]) > 0.9
    assert not [
        breath for breath in result.breaths if breath.start < spot.start and breath.end > first.end
    ]


@pytest.mark.parametrize("kind", ["quiet lift", "loud lift", "slide"])
def test_real_lungs_read_the_same_in_either_order(kind):
    chests = real("107_3p2_Pl_mc_AKGC417L"), real("101_1b1_Al_sc_Meditron")
    alone = [analyze(sound, sample_rate=RATE).summary["verdict"] for sound in chests]
    assert alone == ["likely", "unlikely"]
    for order in (1, -1):
        first, second = chests[::order]
        result = analyze(walk(first, kind, second)[0], sample_rate=RATE)
        assert [spot.summary.verdict for spot in spot_summaries(result)] == alone[::order]


def test_spots_and_the_time_between_are_told_in_order_however_the_input_is_cut():
    sound, left, landed = walk(lungs("fine", 9), "quiet lift", lungs("mixed", 9))
    found = events(sound)
    assert events(sound, sizes=(1, 700, 33, 5000)) == found
    spots = [(event.start, event.end is None) for event in found if isinstance(event, Spot)]
    assert [opens for _, opens in spots] == [True, False, True, False]
    (between,) = [span for span in only(Quality, found) if span.cause]
    assert (between.state, between.cause) == ("no_breathing", "off_chest")
    assert (between.start, between.end) == pytest.approx((left, landed), abs=0.3)
    here = None
    for event in found:
        here = event if isinstance(event, Spot) else here
        if isinstance(event, Breath) and event.usable:
            assert (here.end, here.start <= event.start) == (None, True)


def test_the_first_breath_at_a_new_spot_has_its_dots_at_once_and_is_counted():
    second = lungs("fibrosis")[3 * RATE // 4 :]  # whose first crackles come after half a second
    sound, _, landed = walk(lungs("healthy", 6), "quiet lift", second)
    found = events(sound)
    early = [crackle for crackle in only(Crackle, found) if landed < crackle.time < landed + 0.9]
    assert len(early) >= 2
    assert max(click.decided_at - click.time for click in only(Click, found)) < 0.05


@pytest.mark.parametrize("make", [voices.voiced_coughs, synthetic.voice, None])
@pytest.mark.parametrize("name", ["mixed", "healthy"])
def test_a_cough_a_word_or_a_held_breath_is_no_move(name, make):
    sound, rng = lungs(name, 24), np.random.default_rng(2)
    if make:
        add(sound, synthetic.scaled(synthetic.muffle(rng, make(rng, RATE)), 12), 9 * RATE)
    else:
        augmentations.hold_breath(rng, sound, 9 * RATE, 15 * RATE)
    assert only(Spot, events(sound)) == [Spot(0, 24)]


def test_a_switch_that_wrongly_went_off_comes_back_soon():
    decoder = ContactDecoder()
    changes = [n for n, logit in enumerate([-5] * 50 + [5] + [0] * 100) if decoder.changes(logit)]
    assert len(changes) == 2
    assert (changes[1] - changes[0]) * STEP_SECONDS < 1.2


@pytest.mark.parametrize("later", [0.2, 1.3, 5])
def test_a_join_undoes_a_stray_start_however_soon_it_follows(later):
    sound, _, landed = walk(lungs("fibrosis"), "quiet lift", lungs("healthy", 20))
    pipeline, result = build_pipeline(RATE, Method()), Result({}, "")
    pipeline.press(SpotKey(landed + 8, "start"))
    pipeline.press(SpotKey(landed + 8 + later, "join"))
    add_events(result, pipeline.push(sound) + pipeline.finish())
    assert [spot.start for spot in result.spots] == pytest.approx([0, landed], abs=0.5)
