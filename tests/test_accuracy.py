"""Floors just under the figures of docs/accuracy.md, from the independent scorer on the test split."""

import os
import runpy
import sys
from pathlib import Path

import pytest

from tests.support import shared


def breaths(auc, within, sensitivity, specificity, verdict):
    names = (
        "crackle_auc",
        "within_patient_auc",
        "sensitivity_at_2",
        "specificity_at_2",
        "verdict_auc",
    )
    return dict(zip(names, (auc, within, sensitivity, specificity, verdict), strict=True))


def recordings(**figures):
    return {
        f"{name}_{figure}": value
        for figure, values in figures.items()
        for name, value in zip(("icbhi", "sprsound"), values, strict=True)
    }


AT_LEAST = {
    "recordings": recordings(
        median_auc=(0.85, 0.84),
        chance_auc=(0.89, 0.85),
        sensitivity_at_2=(0.71, 0.82),
        specificity_at_2=(0.76, 0.70),
        crackling_likely=(0.74, 0.69),
        clear_unlikely=(0.41, 0.39),
        clicks_kept=(0.58, 0.80),
        wheezing_named=(0.55, 0.71),
    ),
    "healthy": {"jaen_unlikely": 0.15, "rate_given": 0.90},
    "disguised": recordings(median_auc=(0.80, 0.78), crackling_likely=(0.59, 0.57)),
    "icbhi": breaths(0.79, 0.69, 0.70, 0.73, 0.835) | {"breath_f1": 0.92},
    "hf_lung": breaths(0.755, 0.67, 0.72, 0.625, 0.78),
    "sprsound": breaths(0.89, 0.83, 0.82, 0.82, 0.89)
    | {"breath_coverage": 0.98, "poor_quality_auc": 0.85},
    "injected": {"loud_f": 0.57, "faint_f": 0.45, "kind_accuracy": 0.98},
    "showers": {f"count_of_{n}": 0.92 * n for n in (5, 15, 30, 45)}
    | {"f_of_30": 0.95, "coarse_of_15": 11.5, "muffled_of_30": 27.5},
    "repeat": {},
    "wheezes": {"icbhi_auc": 0.67, "sprsound_auc": 0.93},
    "negatives": {},
}
AT_MOST = {
    "recordings": recordings(
        clear_likely=(0.11, 0.18),
        crackling_unlikely=(0.07, 0.08),
        clicks_false=(0.15, 0.30),
        wheezing_false=(0.32, 0.09),
    ),
    "healthy": {
        "jaen_likely": 0.25,
        "oviedo_likely": 0.37,
        "slow_rate_wrong": 0.25,
        "quick_rate_wrong": 0.08,
    },
    "disguised": recordings(clear_likely=(0.11, 0.18)),
    "icbhi": {"rate_error_per_min": 1.2, "delay_p99_ms": 55},
    "injected": {"two_cycle_error_ms": 0.7},
    "showers": {"count_of_0": 0.3, "count_of_5": 5.5}
    | {f"count_of_{n}": 1.05 * n for n in (15, 30, 45)},
    "repeat": {
        "shifted": 0.11,
        "heard_again": 0.15,
        "hiss": 0.255,
        "mains_buzz": 0.18,
        "whine": 0.23,
        "tilted": 0.20,
        "high_passed": 0.25,
    },
    "negatives": {"counted_per_min": 1.0, "announced_per_min": 1.0, "wheeze_s_per_min": 0.5},
}


_RESULTS = {}  # several sets of figures are of the same recordings


def remembering(analyze):
    def once(paths, options):
        if tuple(paths) not in _RESULTS:
            _RESULTS[tuple(paths)] = analyze(paths, options)
        return _RESULTS[tuple(paths)]

    return once


@pytest.mark.slow
@pytest.mark.parametrize("name", AT_LEAST)
def test_accuracy_on_real_recordings_holds(name, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    scorer = runpy.run_path(str(shared("tools", "score.py")))
    measure = scorer["SETS"][name]
    if name in ("recordings", "icbhi", "sprsound", "wheezes"):
        measure.__globals__["analyze"] = remembering(scorer["analyze"])
    figures = measure(shared("data"), "test", [])
    assert {
        key: figures[key] for key, floor in AT_LEAST[name].items() if not figures[key] >= floor
    } == {}
    assert {
        key: figures[key]
        for key, limit in AT_MOST.get(name, {}).items()
        if not figures[key] <= limit
    } == {}
