"""`lab features`: a method's features as a table, for a researcher's own models."""

from functools import partial
from pathlib import Path

import numpy as np

from dsp.papers import du, mendes, wu, zhang
from dsp.papers.windows import Windows
from dsp.samples import RATE, Array
from streamer.api import analyze
from streamer.lab.data.datasets import Recording, find_recordings
from streamer.lab.executor import Arrays, Executor
from streamer.lab.papers.common import hear, prepared_sound
from streamer.store.discovery import discover
from streamer.store.exports.formats import write_table
from streamer.store.recording import AUDIO_NAME

COLUMNS = {
    "du": [f"{kind}_{scale:g}" for kind in ("energy", "kept_energy") for scale in du.SCALES],
    "mendes": list(mendes.FEATURES),
    "mendes-live": list(mendes.LIVE_FEATURES),
    "zhang": [
        f"{transform}_{threshold}_{name}"
        for transform in zhang.TRANSFORMS
        for threshold in zhang.THRESHOLDS
        for name in zhang.REGION_FEATURES
    ],
    "wu": [
        f"{phase}_imf{mode}_{name}"
        for phase in wu.PHASES
        for mode in (1, 2, 3)
        for name in wu.FEATURES
    ],
}


def gather(paths: list[Path], problems: list[str]) -> list[Recording]:
    """Every audio file, with its labels if it has some."""
    found = discover(paths)
    problems += found.problems
    labelled = {
        recording.path: recording
        for folder in filter(Path.is_dir, paths)
        for recording in find_recordings(folder, problems=problems)
    }
    files = [path / AUDIO_NAME if path.is_dir() else path for path in found.paths]
    return [labelled.get(path) or Recording(path, patient="") for path in files]


def write_features(
    recordings: list[Recording], method: str, out: Path, executor: Executor
) -> tuple[int, int]:
    """Returns the number of rows, and of rows in which a failed fit left cells empty."""
    done = executor.map_cached(f"features-{method}", partial(_rows, method), recordings)

    header = ["file", "patient", "split", "start", "end", "crackling", *COLUMNS[method]]
    rows = (_cells(recording, row) for recording, arrays in done for row in arrays["rows"])
    write_table(out, header, rows)
    failed = sum(int(np.isnan(arrays["rows"]).any(axis=1).sum()) for _, arrays in done)
    return sum(len(arrays["rows"]) for _, arrays in done), failed


def _cells(recording: Recording, row: Array) -> list[object]:
    start, end, *values = row.tolist()
    middle = (start + end) / 2
    around = [cycle for cycle in recording.cycles or () if cycle.start <= middle < cycle.end]
    label = int(around[0].crackling) if around else None
    about = recording.path.name, recording.patient, recording.split, round(start, 4), round(end, 4)
    return [*about, label, *(None if np.isnan(value) else value for value in values)]


def _rows(method: str, recording: Recording) -> Arrays:
    """Each row has a start and an end in seconds, and then the features."""
    rows = _breath_rows(recording) if method == "wu" else _segment_rows(method, recording)
    return {"rows": np.array(rows).reshape(-1, 2 + len(COLUMNS[method]))}


def _breath_rows(recording: Recording) -> list[Array]:
    sound = prepared_sound(recording)
    if recording.cycles:
        breaths = [wu.phase_spans(start, end) for start, end, _ in recording.cycles]
    else:
        breaths = [
            wu.phase_spans(breath.start, breath.end, breath.inspiration_end)
            for breath in analyze(recording.path).breaths
        ]
    return [
        np.r_[spans["RC"], *(wu.segment_features(sound, *span) for span in spans.values())]
        for spans in breaths
    ]


def _segment_rows(method: str, recording: Recording) -> list[Array]:
    length, hop = (zhang.LENGTH, zhang.LENGTH) if method == "zhang" else (mendes.LENGTH, mendes.HOP)
    return [
        np.r_[start / RATE, (start + length) / RATE, _segment_features(method, samples)]
        for _, start, samples, _ in Windows(length, hop).push(hear(recording.path))
    ]


def _segment_features(method: str, samples: Array) -> Array:
    if method == "du":
        coefficients, thresholded, *_ = du.stages(samples)
        return np.square(np.vstack([coefficients, thresholded])).sum(axis=1)
    if method == "zhang":
        return zhang.features(samples).ravel()
    return mendes.features(samples, COLUMNS[method])
