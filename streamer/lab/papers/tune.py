"""`lab tune`: Pinho et al.'s search over 3⁷ settings of their detector."""

from dataclasses import fields
from itertools import product

import numpy as np

from devices.errors import InputError
from dsp.intake.intake import Intake
from dsp.papers.pinho import Pinho
from dsp.papers.pinho_settings import PinhoSettings
from dsp.samples import RATE
from streamer.lab.data import annotators
from streamer.lab.data.datasets import Recording, read_sound
from streamer.lab.scoring import figures
from streamer.lab.scoring.run import check_times, gold_standard
from streamer.lab.workshop import Arrays, Workshop
from streamer.words.tables import Table

AXES = (
    (4, 6, 8),
    (40, 60, 80),
    (1, 2, 3),
    (0.5, 1, 2),
    (1 / 5, 1 / 4, 1 / 3),
    (20, 40, 1000),
    (1.6, 1.8, 2),
)
GRID = [PinhoSettings(*values) for values in product(*AXES)]


def tune(recordings: list[Recording], workshop: Workshop, top: int = 10) -> list[Table]:
    """By F-score where single crackles are marked, as in the paper; otherwise by AUC over breaths."""
    marked = [recording for recording in recordings if recording.annotators]
    done = workshop.each("tune", _try_all, marked or recordings)
    if marked:
        totals = np.sum([arrays["matches"] for _, arrays in done], axis=0)
        names = ["sensitivity", "PPV", "F"]
        values = np.array([figures.sensitivity_ppv_f(*t) for t in totals])
    else:
        cycles = np.array(
            [cycle for recording, _ in done for cycle in recording.cycles or ()]
        ).reshape(-1, 3)
        rates = np.hstack([arrays["counts"] for _, arrays in done]) / np.maximum(
            cycles[:, 1] - cycles[:, 0], 1e-3
        )
        names = ["crackle AUC"]
        values = np.array([[figures.auc(cycles[:, 2], rate)] for rate in rates])
    if np.isnan(values[:, -1]).all():
        raise InputError("Tuning needs marked crackles, or breaths both with and without crackles.")
    order = np.argsort(-np.nan_to_num(values[:, -1]), kind="stable").tolist()
    paper, parameters = GRID.index(PinhoSettings()), [field.name for field in fields(PinhoSettings)]
    rows = [
        [
            f"{order.index(n) + 1}{(' (paper)' if n == paper else '')}",
            *(f"{v:.3g}" if v < 100 else "1000" for v in vars(GRID[n]).values()),
            *values[n].tolist(),
        ]
        for n in dict.fromkeys([*order[:top], paper])
    ]
    best = " ".join(f"--set {name}={value:g}" for name, value in vars(GRID[order[0]]).items())
    note = f"These recordings chose the best, so try it on others: --detector pinho {best}"
    return [
        Table(
            f"{len(GRID)} settings on {len(done)} recordings",
            ["rank", *parameters, *names],
            rows,
            note,
        )
    ]


def _try_all(recording: Recording) -> Arrays:
    samples = read_sound(recording.path, recording.channel)
    check_times(recording, len(samples) / RATE)
    sound = Intake(RATE).push(np.pad(samples, (0, RATE // 8), "edge"))
    sound.flags[len(samples) // 32 :] = 0
    gold = gold_standard(recording) or []
    edges = np.array([cycle[:2] for cycle in recording.cycles or ()]).reshape(-1, 2)
    counts, matches, windows = [], [], None
    for settings in GRID:
        detector = Pinho(settings)
        if windows != (
            settings.window_ms,
            settings.box_ms,
        ):  # only these two change the filters' output
            windows = settings.window_ms, settings.box_ms
            smooth, _, contrast = detector.chain.push(sound.samples)
        peaks = (
            np.array([found.peak for found in detector.verify(smooth, contrast, sound.flags)])
            / RATE
        )
        counts.append(np.diff(np.searchsorted(peaks, edges))[:, 0])
        found = annotators.judged(recording.annotators, peaks.tolist())
        matches.append((annotators.matches(gold, found) if gold else 0, len(gold), len(found)))
    return {"counts": np.array(counts, np.int32), "matches": np.array(matches, np.int32)}
