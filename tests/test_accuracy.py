"""What a user needs, on the test split, as the independent scorer measures it.

These are floors with room for noise, and not today's figures, which docs/accuracy.md has. With 32
crackling adults, one recording is 0.03. So nothing here is worth tuning to.
"""

import os
import runpy
import sys
from functools import cache
from pathlib import Path

import pytest

from streamer.lab.data.datasets import find_recordings
from streamer.store.loading import from_document
from tests.calibration import calibration_error
from tests.support import shared


def both(**figures):
    """The same limit for the adults and the children."""
    return {f"{name}_{key}": figures[key] for key in figures for name in ("icbhi", "sprsound")}


BY_BREATH = {"crackle_auc": 0.75, "verdict_auc": 0.78, "specificity_at_2": 0.7}
AT_LEAST = {
    # Most crackling chests read "likely", and about half of the clear ones "unlikely".
    "recordings": both(
        chance_auc=0.85,
        crackling_likely=0.6,
        clicks_kept=0.5,
        wheezing_named=0.55,
    )
    # Twelve of the adults' recordings hold only coughing and talking, and rightly get no verdict.
    | {"icbhi_clear_unlikely": 0.35, "sprsound_clear_unlikely": 0.45},
    "placed": both(chance_auc=0.8, crackling_likely=0.5)
    | {"icbhi_given": 0.77, "sprsound_given": 0.9},
    "coughs": {"named": 0.85, "verdict_given": 0.92},
    "talk": {},
    "hearts": {},
    "both_sides": {"rates_given": 0.85},
    "stethoscopes": {"ringing_crackling_likely": 0.65, "bell_crackling_likely": 0.6},
    "character": {"kind_given": 0.3, "timing_given": 0.5},
    "steady": {},
    "walk": {"found": 0.9, "breaths_kept": 0.9},
    "healthy": {"jaen_unlikely": 0.35, "rate_given": 0.85},
    "disguised": both(crackling_likely=0.6),
    "icbhi": BY_BREATH | {"breath_f1": 0.88},
    "hf_lung": BY_BREATH | {"crackling_likely": 0.8},
    "sprsound": BY_BREATH | {"breath_coverage": 0.95, "poor_quality_auc": 0.8},
    "injected": {"loud_f": 0.5, "faint_f": 0.4, "kind_accuracy": 0.95},
    "showers": {f"count_of_{n}": 0.85 * n for n in (5, 15, 30, 45)}
    | {"f_of_30": 0.9, "coarse_of_15": 10, "muffled_of_30": 25},
    "repeat": {},
    "wheezes": {"icbhi_auc": 0.65, "sprsound_auc": 0.83},
    "negatives": {},
}
AT_MOST = {
    # A confident wrong word is the worst mistake.
    "recordings": both(
        clear_likely=0.18, crackling_unlikely=0.1, clicks_false=0.3, wheezing_false=0.14
    ),
    "placed": both(clear_likely=0.25),
    "coughs": {
        "named_elsewhere": 0.2,
        "in_usable_breath": 0.12,
        "marked_as_wheeze": 0.05,
        "bout_split": 0.05,
    },
    "talk": {"in_usable_breath": 0.1, "marked_as_wheeze": 0.05, "split": 0.06},
    "hearts": {"murmur_beats_as_breaths": 0.1, "normal_beats_as_breaths": 0.1},
    "both_sides": {"rates_differ": 0.17},
    "stethoscopes": {
        "ringing_verdict": 0.08,
        "ringing_median": 0.16,
        "ringing_kind": 0.03,
        "bell_crackling_unlikely": 0.1,
        "bell_verdict": 0.22,
    },
    "character": {"fine_called_coarse": 0.08, "timing_halves": 0.12, "late_but_early": 0.1},
    "steady": {"after_quiet_verdict": 0.15, "after_quiet_median": 0.25},
    "walk": {"inherited": 0.15, "other_verdict": 0.18, "false_moves": 0.15},
    "healthy": {
        "jaen_likely": 0.15,
        "oviedo_likely": 0.33,
        "slow_rate_wrong": 0.3,
        "quick_rate_wrong": 0.1,
    },
    "disguised": both(clear_likely=0.18),
    "icbhi": {"rate_error_per_min": 1.5, "delay_p99_ms": 42},
    "hf_lung": {"clear_likely": 0.3},
    "injected": {"two_cycle_error_ms": 1.2},
    "showers": {"count_of_0": 0.5} | {f"count_of_{n}": 1.15 * n for n in (5, 15, 30, 45)},
    "repeat": {"hiss": 0.3, "mains_buzz": 0.25},
    "negatives": {"counted_per_min": 1.7, "announced_per_min": 1.7, "wheeze_s_per_min": 0.5},
}
# Each alteration is one more pass over the recordings, so only those with a limit are made.
ALTERED = {
    "steady": ("TRIFLES", ["after_quiet"]),
    "repeat": ("ALTERATIONS", ["hiss", "mains_buzz"]),
}
OPTIONS = ["--jobs", "1"]


@cache
def scorer():
    """It remembers its results, and several sets of figures are of the same recordings."""
    return runpy.run_path(str(shared("tools", "score.py")))


@pytest.fixture(autouse=True)
def _command_on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pytest.mark.slow
def test_crackling_is_calibrated_on_the_test_patients():
    folders = [shared("data", name).resolve() for name in ("icbhi", "sprsound")]
    recordings = [own for folder in folders for own in find_recordings(folder)]
    tested = [own for own in recordings if own.split == "test"]
    documents = scorer()["analyze"]([own.path for own in tested], OPTIONS)
    done = [(own, from_document(own.path, it)) for own, it in zip(tested, documents, strict=True)]
    assert calibration_error(done) < 0.16


@pytest.mark.slow
@pytest.mark.parametrize("name", AT_LEAST)
def test_accuracy_on_real_recordings_holds(name):
    measure = scorer()["SETS"][name]
    table, wanted = ALTERED.get(name, (None, []))
    alterations = [{own: scorer()[table][own] for own in wanted}] if table else []
    figures = measure(shared("data").resolve(), "test", OPTIONS, *alterations)
    assert {
        key: figures[key] for key, floor in AT_LEAST[name].items() if not figures[key] >= floor
    } == {}
    assert {
        key: figures[key]
        for key, limit in AT_MOST.get(name, {}).items()
        if not figures[key] <= limit
    } == {}
