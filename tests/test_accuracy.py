"""Floors just under the figures of docs/accuracy.md, from the independent scorer on the test split."""

import os
import runpy
import sys
from pathlib import Path

import pytest

from tests.support import shared

AT_LEAST = {
    "icbhi": {
        "crackle_auc": 0.76,
        "within_patient_auc": 0.64,
        "sensitivity_at_2": 0.71,
        "specificity_at_2": 0.73,
        "breath_f1": 0.88,
    },
    "sprsound": {
        "crackle_auc": 0.875,
        "within_patient_auc": 0.79,
        "sensitivity_at_2": 0.77,
        "specificity_at_2": 0.81,
        "breath_coverage": 0.97,
        "poor_quality_auc": 0.85,
    },
    "injected": {"loud_f": 0.77, "faint_f": 0.64, "kind_accuracy": 0.98},
    "negatives": {},
}
AT_MOST = {
    "icbhi": {"rate_error_per_min": 1.9, "delay_p99_ms": 97},
    "injected": {"two_cycle_error_ms": 0.8},
    "negatives": {"counted_per_min": 0.9, "announced_per_min": 1.5},
}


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
