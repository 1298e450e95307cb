import numpy as np
import pytest

from devices.simulator.patient import PATIENTS, Lungs, Patient
from devices.simulator.sounds import band_noise
from streamer import Breath, Crackle, Monitor, Quality
from streamer.analysis.monitor import build_pipeline
from streamer.lab.sounds import synthetic
from streamer.lab.sounds.chest import heart
from streamer.store.method import Method
from tests.support import agreement, chest, events, only, pieces

RATE = 11025


def covered(found, state):
    return sum(span.end - span.start for span in only(Quality, found) if span.state == state)


@pytest.mark.parametrize("per_minute", [6, 10, 16, 30, 45, 60])
def test_it_locks_on_within_two_breaths_at_any_rate(per_minute):
    patient = Patient(Lungs(breaths_per_min=per_minute), 5, RATE)
    found = only(Breath, events(patient.read(RATE * 12 * 60 // per_minute)))
    true = list(patient.breaths)[2:10]
    heard = [b for b in found if true[0].start < (b.start + b.end) / 2 < true[-1].end]
    off = sorted(abs(b.start - t.start) for b, t in zip(heard, true, strict=True))
    assert off[-2] <= max(0.2, 3 / per_minute)
    assert off[-1] <= max(0.2, 4 / per_minute)
    assert sum(b.usable for b in heard) >= 7
    errors = [
        b.inspiration_end - t.inspiration_end
        for b, t in zip(heard, true, strict=True)
        if b.inspiration_end
    ]
    assert len(errors) >= 6
    assert np.median(np.abs(errors)) < 0.3


def test_a_count_is_final_within_a_second_of_the_next_breath():
    monitor, heard, waits = Monitor(RATE), 0, []
    for block in pieces(chest(20), [64]):
        heard += len(block)
        waits += [heard / RATE - breath.end for breath in only(Breath, monitor.push(block))]
    assert len(waits) >= 4
    assert max(waits) <= 1


@pytest.mark.parametrize(
    ("name", "when"),
    [("mixed", None), ("fine", "late inspiratory"), ("coarse", "early inspiratory")],
)
def test_the_demos_counts_are_close_to_the_truth(name, when):
    patient = Patient(PATIENTS[name])
    found = events(patient.read(44100 * 60), 44100)
    true = [time for breath in patient.breaths for time, _ in breath.crackles if time < 60]
    assert agreement([c.time for c in only(Crackle, found)], true) > 0.92
    breaths = [breath for breath in only(Breath, found) if not breath.partial]
    assert all(breath.usable for breath in breaths)
    assert (
        np.mean([abs(b.crackles - sum(b.start <= t < b.end for t in true)) for b in breaths]) < 0.8
    )
    assert when is None or np.mean([breath.timing == when for breath in breaths]) > 0.7


@pytest.mark.parametrize("seed", [0, 1])
def test_the_healthy_patient_reads_as_healthy(seed):
    found = events(chest(60, 44100, "healthy", seed), 44100)
    assert len(only(Crackle, found)) <= 2
    assert sum(breath.usable for breath in only(Breath, found)) >= 13


@pytest.mark.parametrize("detector", ["bedside", "pinho", "du"])
@pytest.mark.parametrize(("value", "state"), [(np.nan, "gap"), (np.inf, "gap"), (0, "no_signal")])
def test_lost_sound_spoils_its_breath_and_its_edges_are_not_crackles(detector, value, state):
    sound = chest(20, lungs="healthy") + 0.1
    sound[10 * RATE : round(10.4 * RATE)] = value
    sound[round(10.4 * RATE) :] -= 0.3
    found = events(sound, detector=detector)
    (span,) = [span for span in only(Quality, found) if span.state == state]
    assert (span.start, span.end) == pytest.approx((10, 10.4), abs=0.01)
    assert [b.usable for b in only(Breath, found) if b.start < 10.2 < b.end] == [False]
    assert only(Breath, found)[-2].usable or only(Breath, found)[-1].usable
    assert not [c for c in only(Crackle, found) if 9.98 < c.time < 10.5]


@pytest.mark.parametrize("rate", [4000, 44100])
def test_clipping_is_flagged_at_any_level_and_is_not_counted(rate):
    sound = chest(20, rate, "healthy")
    assert covered(events(sound, rate), "clipping") == 0
    clipped = events(np.clip(sound, -0.003, 0.003), rate)
    assert covered(clipped, "clipping") > 12
    assert not any(breath.usable for breath in only(Breath, clipped))
    assert len(only(Crackle, clipped)) <= 1
    beats_only = events(np.clip(sound, -0.05, 0.05), rate)
    assert covered(beats_only, "clipping") > 0.3
    assert all(breath.usable and breath.crackles <= 1 for breath in only(Breath, beats_only))


@pytest.mark.parametrize("source", ["hiss", "rumble", "heart", "dither", "hum", "hum and hiss"])
def test_sound_without_breathing_is_not_zero_crackles(source):
    rng, length = np.random.default_rng(1), 20 * RATE
    sound = {
        "hiss": rng.standard_normal(length),
        "rumble": band_noise(rng, RATE, length, 30, 300),
        "heart": heart(rng, length) + 0.01 * band_noise(rng, RATE, length, 20, 200, 1),
        "hum": np.sin(np.arange(length) * 2 * np.pi * 60 / RATE),
        "hum and hiss": np.sin(np.arange(length) * 2 * np.pi * 50 / RATE)
        + rng.normal(0, 0.003, length),
        "dither": rng.integers(-1, 2, length) / 32768,
    }[source]
    found = events(sound)
    assert covered(found, "no_breathing") > 17
    assert not [breath for breath in only(Breath, found) if breath.usable]


def test_when_breathing_stops_the_last_breath_ends_where_it_was_last_heard():
    patient = Patient(PATIENTS["healthy"], 2, RATE)
    sound = patient.read(40 * RATE).astype(float)
    stop = patient.breaths[2].end
    still = len(sound) - round(stop * RATE)
    sound[-still:] = band_noise(np.random.default_rng(0), RATE, still, 20, 120, 1) * 0.003
    monitor = Monitor(RATE)
    last = only(Breath, monitor.push(sound))[-1]
    assert last.start == pytest.approx(patient.breaths[2].start, abs=0.3)
    assert last.end == pytest.approx(stop, abs=3.5)
    assert [span.state for span in only(Quality, monitor.finish())] == ["no_breathing"]


@pytest.mark.parametrize("make", [synthetic.voice, synthetic.rubbing])
def test_loud_noise_spoils_a_breath(make):
    sound = chest(24, lungs="healthy").astype(float)
    burst = make(np.random.default_rng(4), 6 * RATE)
    sound[9 * RATE : 15 * RATE] += 0.15 * burst / burst.std()
    found = events(sound)
    assert covered(found, "noise") + covered(found, "no_breathing") > 3
    assert not any(b.usable for b in only(Breath, found) if b.start < 12 < b.end)
    assert sum(b.crackles for b in only(Breath, found) if b.usable) <= 1


@pytest.mark.parametrize("lungs", ["fibrosis", "coarse", "healthy"])
def test_the_breath_in_progress_is_known_before_its_onset_is_confirmed(lungs):
    patient, pipeline = Patient(PATIENTS[lungs], 1, RATE), build_pipeline(RATE, Method())
    waits, wrong = {}, []
    for block in pieces(patient.read(45 * RATE), [384]):
        pipeline.push(block)
        if (now := pipeline.duration) > 8:
            true = max(breath.start for breath in patient.breaths if breath.start <= now)
            right = abs(pipeline.breath_start - true) < 0.4
            if right and true > 8:
                waits.setdefault(true, now - true)
            wrong += [not right] * (true in waits)
    assert np.median(list(waits.values())) < 0.45
    assert np.mean(wrong) < 0.05
