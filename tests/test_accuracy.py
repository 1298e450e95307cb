"""Accuracy on the test split, as the independent scorer measures it.

Each limit is the figure of docs/accuracy.md less its noise: about two recordings of a small group, or
0.03 of an AUC. With 32 crackling adults, one recording is 0.03, so nothing here is worth tuning to.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from streamer import analyze
from streamer.lab.data.datasets import find_recordings
from tests.calibration import calibration_error
from tests.support import shared

AT_LEAST = {
    "recordings.icbhi_chance_auc": 0.85,
    "recordings.icbhi_crackling_likely": 0.6,
    # Twelve of the adults' recordings hold only coughing and talking, and rightly get no verdict.
    "recordings.icbhi_clear_unlikely": 0.35,
    "recordings.icbhi_clicks_kept": 0.5,
    "recordings.icbhi_wheezing_named": 0.55,
    "recordings.sprsound_chance_auc": 0.88,
    "recordings.sprsound_crackling_likely": 0.7,
    "recordings.sprsound_clear_unlikely": 0.45,
    "recordings.sprsound_clicks_kept": 0.7,
    "recordings.sprsound_wheezing_named": 0.63,
    "healthy.jaen_unlikely": 0.39,
    "healthy.rate_given": 0.86,
    "stethoscopes.ringing_crackling_likely": 0.71,
    "stethoscopes.bell_crackling_likely": 0.68,
    "character.kind_given": 0.34,
    "character.timing_given": 0.57,
    "coughs.named": 0.9,
    "coughs.verdict_given": 0.95,
    "both_sides.rates_given": 0.9,
    "placed.icbhi_given": 0.77,
    "placed.icbhi_chance_auc": 0.83,
    "placed.icbhi_crackling_likely": 0.5,
    "placed.sprsound_given": 0.9,
    "placed.sprsound_chance_auc": 0.85,
    "placed.sprsound_crackling_likely": 0.65,
    "walk.found": 0.95,
    "walk.breaths_kept": 0.96,
    "disguised.icbhi_crackling_likely": 0.6,
    "disguised.sprsound_crackling_likely": 0.7,
    "icbhi.crackle_auc": 0.76,
    "icbhi.verdict_auc": 0.8,
    "icbhi.specificity_at_2": 0.76,
    "icbhi.breath_f1": 0.88,
    "sprsound.crackle_auc": 0.86,
    "sprsound.verdict_auc": 0.87,
    "sprsound.specificity_at_2": 0.8,
    "sprsound.breath_coverage": 0.96,
    "sprsound.poor_quality_auc": 0.8,
    "hf_lung.crackle_auc": 0.77,
    "hf_lung.verdict_auc": 0.78,
    "hf_lung.specificity_at_2": 0.7,
    "hf_lung.crackling_likely": 0.88,
    "injected.loud_f": 0.53,
    "injected.faint_f": 0.43,
    "injected.kind_accuracy": 0.95,
    "showers.count_of_5": 4.3,
    "showers.count_of_15": 12.8,
    "showers.count_of_30": 25.7,
    "showers.count_of_45": 38.25,
    "showers.f_of_30": 0.9,
    "showers.coarse_of_15": 10.5,
    "showers.muffled_of_30": 25.5,
    "wheezes.icbhi_auc": 0.66,
    "wheezes.sprsound_auc": 0.83,
}
AT_MOST = {
    # A confident wrong word is the worst mistake.
    "recordings.icbhi_clear_likely": 0.09,
    "recordings.icbhi_crackling_unlikely": 0.1,
    "recordings.icbhi_clicks_false": 0.11,
    "recordings.icbhi_wheezing_false": 0.14,
    "recordings.sprsound_clear_likely": 0.14,
    "recordings.sprsound_crackling_unlikely": 0.06,
    "recordings.sprsound_clicks_false": 0.2,
    "recordings.sprsound_wheezing_false": 0.08,
    "healthy.jaen_likely": 0.11,
    "healthy.oviedo_likely": 0.31,
    "healthy.slow_rate_wrong": 0.3,
    "healthy.quick_rate_wrong": 0.06,
    "stethoscopes.ringing_verdict": 0.08,
    "stethoscopes.ringing_median": 0.16,
    "stethoscopes.ringing_kind": 0.03,
    "stethoscopes.bell_crackling_unlikely": 0.09,
    "stethoscopes.bell_verdict": 0.2,
    "character.fine_called_coarse": 0.05,
    "character.timing_halves": 0.05,
    "character.late_but_early": 0.05,
    "coughs.named_elsewhere": 0.1,
    "coughs.in_usable_breath": 0.09,
    "coughs.marked_as_wheeze": 0.05,
    "coughs.bout_split": 0.05,
    "talk.in_usable_breath": 0.04,
    "talk.marked_as_wheeze": 0.04,
    "talk.split": 0.05,
    "hearts.murmur_beats_as_breaths": 0.1,
    "hearts.normal_beats_as_breaths": 0.1,
    "both_sides.rates_differ": 0.17,
    "placed.icbhi_clear_likely": 0.14,
    "placed.sprsound_clear_likely": 0.17,
    "steady.after_quiet_verdict": 0.12,
    "steady.after_quiet_median": 0.25,
    "walk.inherited": 0.14,
    "walk.other_verdict": 0.17,
    "walk.false_moves": 0.12,
    "disguised.icbhi_clear_likely": 0.09,
    "disguised.sprsound_clear_likely": 0.15,
    "icbhi.rate_error_per_min": 1.5,
    "icbhi.delay_p99_ms": 42,
    "hf_lung.clear_likely": 0.3,
    "injected.two_cycle_error_ms": 1.2,
    "showers.count_of_0": 0.3,
    "showers.count_of_5": 5.5,
    "showers.count_of_15": 16,
    "showers.count_of_30": 32,
    "showers.count_of_45": 48,
    "repeat.hiss": 0.26,
    "repeat.mains_buzz": 0.22,
    "repeat.whine": 0.23,
    "repeat.heard_again": 0.2,
    "negatives.counted_per_min": 1.7,
    "negatives.announced_per_min": 1.7,
    "negatives.wheeze_s_per_min": 0.3,
}

SETS = {name.partition(".")[0] for name in AT_LEAST | AT_MOST}
# One run of the scorer analyses a recording only once, so sets that share recordings go together.
ALTERED_SOUND = {"stethoscopes", "steady", "repeat", "injected", "showers", "disguised", "talk"}


def scores(sets):
    command = [sys.executable, shared("tools", "score.py"), "--only", ",".join(sorted(sets))]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [*command, "--", "--jobs", "1"],
        capture_output=True,
        text=True,
        env=os.environ | {"PATH": path},
    )
    assert done.returncode == 0, done.stderr
    return {name: float(figure) for name, figure in map(str.split, done.stdout.splitlines())}


@pytest.mark.slow
@pytest.mark.timeout(1000)
@pytest.mark.parametrize("sets", [ALTERED_SOUND, SETS - ALTERED_SOUND], ids=["altered", "recorded"])
def test_accuracy_on_real_recordings_holds(sets):
    figures = scores(sets)
    missed = {}
    for name in AT_LEAST | AT_MOST:
        if name.partition(".")[0] in sets:
            least, most = AT_LEAST.get(name, 0), AT_MOST.get(name, float("inf"))
            if not least <= figures[name] <= most:
                missed[name] = figures[name]
    assert missed == {}


@pytest.mark.slow
def test_crackling_is_calibrated_on_the_test_patients():
    folders = [shared("data", name) for name in ("icbhi", "sprsound")]
    recordings = [recording for folder in folders for recording in find_recordings(folder, "test")]
    assert (
        calibration_error([(recording, analyze(recording.path)) for recording in recordings]) < 0.16
    )
