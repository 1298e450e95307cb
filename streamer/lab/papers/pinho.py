"""`lab tune`: Pinho et al.'s search over 3⁷ settings of their detector."""

from itertools import product

import numpy as np

from devices.errors import InputError
from dsp.papers.pinho import Pinho
from dsp.papers.pinho_settings import PinhoSettings
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import HOP, RATE
from streamer.lab.data import annotators
from streamer.lab.data.datasets import Recording, read_sound
from streamer.lab.executor import Arrays, Executor
from streamer.lab.scoring import figures
from streamer.lab.scoring.run import check_times, gold_standard
from streamer.words.tables import Table

AXES = {
    "window_ms": (4, 6, 8),
    "box_ms": (40, 60, 80),
    "threshold": (1, 2, 3),
    "shortest_ms": (0.5, 1, 2),
    "tolerance": (1 / 5, 1 / 4, 1 / 3),
    "background_ms": (20, 40, 1000),
    "factor": (1.6, 1.8, 2),
}
GRID = [PinhoSettings(*values) for values in product(*AXES.values())]
_SHOWN = 10  # of the best settings


def tune(recordings: list[Recording], executor: Executor) -> list[Table]:
    """Ranks by F-score where single crackles are marked, as in the paper; otherwise by AUC over breaths."""
    marked = [recording for recording in recordings if recording.annotators]
    done = executor.map_cached("tune", _try_all, marked or recordings)
    if marked:
        totals = np.sum([arrays["matches"] for _, arrays in done], axis=0)
        names = ["sensitivity", "PPV", "F"]
        values = np.array([figures.sensitivity_ppv_f(*total) for total in totals])
    else:
        labelled = [cycle for recording, _ in done for cycle in recording.cycles or ()]
        starts, ends, crackling = np.array(labelled).reshape(-1, 3).T
        counts = np.hstack([arrays["counts"] for _, arrays in done])
        rates = counts / np.maximum(ends - starts, 1e-3)
        names = ["crackle AUC"]
        values = np.array([[figures.auc(crackling, rate)] for rate in rates])
    if np.isnan(values[:, -1]).all():
        raise InputError("Tuning needs marked crackles, or breaths both with and without crackles.")
    order = np.argsort(-np.nan_to_num(values[:, -1]), kind="stable").tolist()
    paper = GRID.index(PinhoSettings())
    rows = []
    for n in dict.fromkeys([*order[:_SHOWN], paper]):
        rank = f"{order.index(n) + 1}{' (paper)' if n == paper else ''}"
        settings = [f"{round(value, 3):g}" for value in vars(GRID[n]).values()]
        rows.append([rank, *settings, *values[n].tolist()])
    best = " ".join(f"--set {name}={value:g}" for name, value in vars(GRID[order[0]]).items())
    note = f"These recordings chose the best, so try it on others: --detector pinho {best}"
    title = f"{len(GRID)} settings on {len(done)} recordings"
    return [Table(title, ["rank", *AXES, *names], rows, note)]


def _try_all(recording: Recording) -> Arrays:
    samples = read_sound(recording.path, recording.channel)
    check_times(recording, len(samples) / RATE)
    sound = Preprocessor(RATE).push(np.pad(samples, (0, RATE // 8), "edge"))
    sound.flags[len(samples) // HOP :] = 0
    gold = gold_standard(recording) or []
    edges = np.array([cycle[:2] for cycle in recording.cycles or ()]).reshape(-1, 2)
    counts = []
    matches = []
    filtered_with = None
    for settings in GRID:
        detector = Pinho(settings)
        # Only these two settings change the filters' output.
        if filtered_with != (settings.window_ms, settings.box_ms):
            filtered_with = settings.window_ms, settings.box_ms
            smooth, _, contrast = detector.chain.push(sound.samples)
        crackles = detector.verify(smooth, contrast, sound.flags)
        peaks = np.array([crackle.peak for crackle in crackles]) / RATE
        counts.append(np.diff(np.searchsorted(peaks, edges))[:, 0])
        found = annotators.judged(recording.annotators, peaks.tolist())
        matches.append((annotators.matches(gold, found) if gold else 0, len(gold), len(found)))
    return {"counts": np.array(counts, np.int32), "matches": np.array(matches, np.int32)}
