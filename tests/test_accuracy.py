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


AT_LEAST = {
    "icbhi": breaths(0.66, 0.66, 0.55, 0.645, 0.72) | {"breath_f1": 0.89},
    "hf_lung": breaths(0.64, 0.64, 0.38, 0.78, 0.84),
    "sprsound": breaths(0.84, 0.74, 0.70, 0.745, 0.90)
    | {"breath_coverage": 0.98, "poor_quality_auc": 0.76},
    "injected": {"loud_f": 0.67, "faint_f": 0.55, "kind_accuracy": 0.98},
    "showers": {f"count_of_{n}": 0.92 * n for n in (5, 15, 30, 45)} | {"f_of_30": 0.96},
    "repeat": {},
    "wheezes": {"icbhi_auc": 0.66, "sprsound_auc": 0.93},
    "negatives": {},
}
AT_MOST = {
    "icbhi": {"rate_error_per_min": 1.9, "delay_p99_ms": 55},
    "injected": {"two_cycle_error_ms": 0.7},
    "showers": {"count_of_0": 0.35} | {f"count_of_{n}": 1.05 * n for n in (5, 15, 30, 45)},
    "repeat": {
        "shifted": 0.08,
        "heard_again": 0.07,
        "hiss": 0.22,
        "mains_buzz": 0.14,
        "tilted": 0.14,
        "high_passed": 0.17,
    },
    "negatives": {"counted_per_min": 2.4, "announced_per_min": 4, "wheeze_s_per_min": 1.6},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", AT_LEAST)
def test_accuracy_on_real_recordings_holds(name, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    scorer = runpy.run_path(str(shared("tools", "score.py")))
    figures = scorer["SETS"][name](shared("data"), "test", [])
    assert {
        key: figures[key] for key, floor in AT_LEAST[name].items() if not figures[key] >= floor
    } == {}
    assert {
        key: figures[key]
        for key, limit in AT_MOST.get(name, {}).items()
        if not figures[key] <= limit
    } == {}
