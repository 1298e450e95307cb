"""Coughs, talk and hearts are told from breathing."""

import numpy as np
import pytest
import soundfile
from scipy import signal

from devices.simulator.patient import Lungs, Patient
from devices.simulator.sounds import add, band_noise, crackle
from dsp.breaths.activity import Activity, ActivityDecoder
from dsp.samples import RATE
from streamer import Breath, Quality, analyze
from streamer.analysis.monitor import build_pipeline
from streamer.lab.sounds import augmentations, synthetic, voices
from streamer.lab.sounds.chest import heart_with_murmur
from streamer.lab.sounds.moves import at_unit_level
from streamer.store.method import Method
from streamer.store.result import findings_of, summarise, summary_lines
from tests.support import chest, events, only, pieces, real_cough, shared


def coughing(lungs, times=1, at=12):
    sound, cough = at_unit_level(chest(28, lungs=lungs)), np.tile(real_cough(), times)
    add(sound, cough, at * RATE)
    return sound, (at, at + len(cough) / RATE)


@pytest.mark.parametrize("times", [1, 3])
@pytest.mark.parametrize("lungs", ["fibrosis", "healthy"])
def test_a_cough_costs_its_breath_and_nothing_else(lungs, times):
    sound, (start, end) = coughing(lungs, times)
    result = analyze(sound, sample_rate=RATE)
    plain = analyze(at_unit_level(chest(28, lungs=lungs)), sample_rate=RATE)
    (span,) = [span for span in result.quality if span.cause == "cough"]
    assert (span.state, start - 0.3 < span.start < span.end < end + 0.5) == ("noise", True)
    (lost,) = [breath for breath in result.breaths if not breath.usable]
    assert (lost.interruption, lost.crackles, lost.wheezes) == ("cough", 0, 0)
    assert result.breaths.index(lost) not in [crackle.breath for crackle in result.crackles]
    assert not [
        crackle for crackle in result.crackles if span.start + 0.1 < crackle.time < span.end
    ]
    assert (len(result.spots), result.wheezes, result.summary["coughs"]) == (1, [], 1)
    assert result.summary["verdict"] == plain.summary["verdict"]
    assert "; 1 cough;" in summary_lines(result)[0]
    assert findings_of(result).trend.coughs == {0: 1}


def test_a_cough_is_guessed_at_once_and_told_the_same_however_the_input_is_cut():
    sound, (start, _) = coughing("healthy")
    assert events(sound, sizes=(1, 700, 33, 5000)) == events(sound)
    pipeline, guessed = build_pipeline(RATE, Method()), []
    for block in pieces(sound, [384]):
        pipeline.push(block)
        guessed += [pipeline.duration] * bool(pipeline.interruption)
    assert 0 < guessed[0] - start < 0.6


@pytest.mark.parametrize("seed", range(3))
def test_talk_in_place_of_the_breathing_is_no_move_and_no_wheeze(seed):
    words = sorted(shared("data", "negatives").glob("test/speech*"))
    speech = [signal.resample_poly(soundfile.read(path)[0], 441, 320) for path in words]
    rng, sound = np.random.default_rng(seed), at_unit_level(chest(24, lungs="healthy"))
    said = augmentations.low_pass(voices.words(rng, speech, 4 * RATE), 500)
    sound[10 * RATE : 14 * RATE] = 0.2 * sound[: 4 * RATE] + synthetic.scaled(said, 8)
    result = analyze(sound, sample_rate=RATE)
    assert sum(span.end - span.start for span in result.quality if span.cause == "speech") > 3
    assert {
        breath.interruption for breath in result.breaths if breath.start < 13 and breath.end > 11
    } == {"speech"}
    assert (len(result.spots), result.wheezes, result.summary["verdict"]) == (1, [], "unlikely")


@pytest.mark.parametrize("seed", range(4))
def test_a_murmur_is_only_the_heart(seed):
    rng = np.random.default_rng(seed)
    sound = augmentations.mixed(heart_with_murmur(rng, 15 * RATE), rng.normal(size=15 * RATE), -25)
    result = analyze(sound, sample_rate=RATE)
    summary = summarise(result)
    assert (summary.verdict, summary.per_minute, summary.hindrance) == (None, None, "heart")
    assert summary_lines(result)[0].startswith(("can't hear: only the heart", "too few"))


def test_an_infants_quick_breathing_is_no_heart():
    sound = Patient(Lungs(breaths_per_min=62, beats_per_min=130), 1, RATE).read(15 * RATE)
    assert summarise(analyze(sound, sample_rate=RATE)).per_minute == pytest.approx(62, rel=0.08)


def test_breathing_that_sinks_into_hiss_is_never_unlikely():
    sound = at_unit_level(chest(20, lungs="healthy"))
    hiss = synthetic.scaled(band_noise(np.random.default_rng(0), RATE, len(sound), 60, 500), 1)
    said = [
        analyze(sound + times * hiss, sample_rate=RATE).summary["verdict"] for times in (0.3, 8, 30)
    ]
    assert (said[0], "unlikely" in said[1:]) == ("unlikely", False)


def test_loud_coarse_crackles_with_next_to_no_breath_sound_are_breathing():
    rng = np.random.default_rng(0)
    sound = 0.01 * band_noise(rng, RATE, 6 * RATE, 60, 600)
    for start in (0.3, 2.3, 4.3):
        for time in start + np.sort(rng.uniform(0, 0.8, 12)):
            add(sound, crackle(RATE, rng.uniform(11, 15)) * rng.uniform(0.3, 1), int(time * RATE))
    found = events(sound)
    assert sum(span.end - span.start for span in only(Quality, found)) < 1
    assert sum(breath.end - breath.start for breath in only(Breath, found) if breath.usable) > 3


def test_a_wavering_cough_is_one_span_and_leaves_the_breathing_beneath_it_as_it_was():
    def step(cough):
        return [1 - cough, cough, 0, 0, 0, 0, 0]

    decoder, heard = ActivityDecoder(), []
    for cough in (0, 0.6, 0.95, 0.4, 0.9, 0.1, 0.6):
        decoder.changes(step(cough))
        heard.append(decoder.activity == Activity.COUGH)
    assert heard == [False, False, True, True, True, False, False]
    assert decoder.activity == Activity.BREATHING


@pytest.mark.parametrize("seconds", [1.2, 4])
def test_lost_sound_is_one_gap_and_never_a_sure_move(seconds):
    sound = np.insert(chest(16), 8 * RATE, np.full(round(seconds * RATE), np.nan))
    result = analyze(sound, sample_rate=RATE)
    (gap,) = [span for span in result.quality if span.state == "gap"]
    assert (gap.start, gap.end) == pytest.approx((8, 8 + seconds), abs=0.02)
    assert [spot.doubtful for spot in result.spots[1:]] in ([], [True])
    assert events(sound, sizes=(700, 33, 5000)) == events(sound)
