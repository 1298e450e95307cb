import csv

import numpy as np
import pytest

from devices.simulator.patient import PATIENTS, Patient
from devices.simulator.sounds import add, crackle
from dsp.samples import RATE
from dsp.spots import SpotKey
from streamer import Breath, Click, Crackle, analyze
from streamer.analysis.monitor import build_pipeline
from streamer.findings.summary import Summary
from streamer.lab.sounds.chest import pleural_rub, wheeze
from streamer.store.method import Method
from tests.support import agreement, chest, events, noise, only, ringing, shared


def times(sound):
    return sorted(found.time for found in only(Crackle, events(sound)))


def test_fibrosis_counts_true_from_its_first_breath():
    patient = Patient(PATIENTS["fibrosis"])
    breaths = only(Breath, events(patient.read(44100 * 33), 44100))[:10]
    true = [len(breath.crackles) for breath in patient.breaths][:10]
    assert min(true) >= 20
    assert max(true) <= 40
    assert [breath.crackles for breath in breaths] == pytest.approx(true, rel=0.1)
    assert all(b.usable and b.fine > 0.8 * b.crackles and b.crackling > 0.6 for b in breaths)
    assert Summary(breaths).kind == "fine"
    assert {breath.timing for breath in breaths} == {"late inspiratory"}


def test_the_verdict_is_for_usable_breaths_and_bedside_alone():
    sound = chest(20, lungs="healthy")
    sound[9 * RATE] = np.nan
    breaths = only(Breath, events(sound))
    assert [breath.crackling is None for breath in breaths] == [not b.usable for b in breaths]
    assert max(breath.crackling for breath in breaths if breath.usable) < 0.42
    assert {breath.crackling for breath in only(Breath, events(sound, detector="pinho"))} == {None}


@pytest.mark.parametrize(
    ("start", "count", "counted"),
    [
        # The first breath has only its own sound to go by. That is in doubt, which limits its count.
        (0.9, 1, 1),
        (0.9, 2, 2),
        (0.9, 6, 4),
        # After a clear breath, one short burst is too little to make the chest crackle.
        (5.6, 1, 0),
        (5.6, 2, 0),
        (5.6, 6, 0),
    ],
)
def test_clicks_8_ms_apart_are_each_marked_and_count_by_their_breath(start, count, counted):
    sound, wave = chest(8, lungs="healthy"), 0.22 * crackle(RATE, 5)
    starts = start + 0.008 * np.arange(count)
    for time in starts:
        add(sound, wave, round(time * RATE))
    found = events(sound)
    marks = [click.time for click in only(Click, found) if start <= click.time < start + 0.1]
    assert marks == pytest.approx(starts + np.abs(wave).argmax() / RATE, abs=0.003)
    crackles = {crackle.time for crackle in only(Crackle, found)}
    assert crackles <= set(marks)
    assert len(crackles) == counted


def test_six_crackles_over_an_inspiration_count_in_the_very_first_breath():
    sound, wave = chest(8, lungs="healthy"), 0.22 * crackle(RATE, 5)
    starts = 1.4 + 0.06 * np.arange(6)
    for time in starts:
        add(sound, wave, round(time * RATE))
    assert times(sound) == pytest.approx(starts + np.abs(wave).argmax() / RATE, abs=0.003)


def test_what_is_older_than_the_equalisers_memory_changes_no_mark():
    def marks(sound):
        return [click.time for click in only(Click, events(sound)) if click.time > 11]

    sound = chest(16)
    after_a_shower = np.r_[chest(4, lungs="fibrosis"), sound[4 * RATE :]]
    assert marks(after_a_shower) == marks(sound) != []


@pytest.mark.parametrize("late", [1, 277, 400])
def test_starting_later_only_shifts_the_times(late):
    sound = chest(12, lungs="fibrosis")
    shifted = np.array(times(sound[late:])) + late / RATE
    # The equaliser then differs a little, so a few crackles have another deflection for their largest.
    assert agreement(shifted, times(sound), 2e-4) > 0.95
    assert agreement(shifted, times(sound), 2e-3) > 0.985


@pytest.mark.parametrize("make", [wheeze, pleural_rub])
def test_wheezes_rhonchi_and_rubs_are_not_crackles(make):
    patient, rng = Patient(PATIENTS["healthy"], 3, RATE), np.random.default_rng(1)
    sound = patient.read(60 * RATE).astype(float)
    for breath in patient.breaths:
        add(sound, 0.04 * make(rng, RATE // 2), round((breath.start + 0.5) * RATE))
    assert len(times(sound)) < len(patient.breaths) / 2


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize(
    ("lungs", "word"),
    [
        ("coarse", "likely"),
        ("fibrosis", "likely"),
        ("healthy", "unlikely"),
        ("wheezing", "unlikely"),
    ],
)
def test_the_simulated_patients_read_as_they_are(lungs, word, seed):
    summary, true = Summary(events(chest(30, lungs=lungs, seed=seed))), PATIENTS[lungs]
    assert summary.verdict == word
    assert summary.median == pytest.approx(true.fine + true.coarse, rel=0.25)


def test_every_crackle_was_a_click_first_and_a_known_chest_is_counted_at_once():
    found = events(chest(30, lungs="fibrosis"))
    crackles = only(Crackle, found)
    for counted in crackles:
        assert found.index(Click(counted.time, counted.marked_at)) < found.index(counted)
        assert counted.marked_at - counted.time < 0.03
    first = only(Breath, found)[0]
    assert all(c.decided_at > first.end for c in crackles if c.time < first.end)
    assert np.mean([c.decided_at - c.time < 0.06 for c in crackles if c.time > 8]) > 0.7


@pytest.mark.parametrize(("before", "after"), [("fibrosis", "healthy"), ("healthy", "fibrosis")])
def test_the_count_follows_a_move_within_two_breaths(before, after):
    breaths = only(Breath, events(np.r_[chest(15, lungs=before), chest(25, lungs=after, seed=4)]))
    counts = [breath.crackles for breath in breaths if breath.start > 15 and not breath.partial][1:]
    assert len(counts) >= 3
    assert all(count >= 18 if after == "fibrosis" else count == 0 for count in counts)


@pytest.mark.parametrize(
    "lift", [np.full(200, np.nan), np.zeros(2 * RATE), 0.002 * noise(8 * RATE)]
)
def test_after_a_gap_or_a_lift_nothing_counts_on_old_evidence(lift):
    sound = chest(30, lungs="fibrosis")
    found = events(np.r_[sound[: 13 * RATE], lift, sound[13 * RATE :]])
    back = 13 + len(lift) / RATE
    first = next(b for b in only(Breath, found) if b.usable and b.end > back + 1)
    of_first = [c for c in only(Crackle, found) if back < c.time < first.end]
    assert of_first
    assert all(crackle.decided_at > first.end for crackle in of_first)


def test_a_manikins_pleural_rubs_count_less_than_its_coarse_crackles():
    """Unlike the synthetic rubs above, these are nothing that training has met."""
    rows = list(csv.DictReader(shared("data", "manikin", "index.csv").read_text().splitlines()))

    def count(lung):
        files = [row["file"] for row in rows if row["lung"] == lung and not row["heart"]]
        return np.mean(
            [
                analyze(shared("data", "manikin", file)).summary["median_crackles"] or 0
                for file in files
            ]
        )

    assert count("Pleural Rub") < count("Coarse Crackles")


@pytest.mark.parametrize("lungs", ["mixed", "coarse", "healthy"])
def test_a_chest_reads_the_same_through_a_stethoscope_that_rings(lungs):
    sound = chest(20, lungs=lungs)
    plain, other = Summary(events(sound)), Summary(events(ringing(sound)))
    assert (other.verdict, other.kind, other.timing) == (plain.verdict, plain.kind, plain.timing)
    assert other.counts == pytest.approx(plain.counts, abs=1)
    assert (other.two_cycle_ms or 0) == pytest.approx(plain.two_cycle_ms or 0, rel=0.05)


def test_a_spot_is_not_coloured_by_the_one_before():
    def clicks(first):
        pipeline = build_pipeline(RATE, Method())
        pipeline.press(SpotKey(6.0, "start"))
        found = pipeline.push(np.r_[first, chest(12)[len(first) :]])
        return [click.time for click in only(Click, found) if click.time > 7]

    first = chest(5.5, lungs="fibrosis")
    assert clicks(first) == clicks(ringing(first) / 3) != []
