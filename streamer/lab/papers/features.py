"""`lab features`: a method's features as a table, for a researcher's own models."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from dsp.papers import du, mendes, wu, zhang
from dsp.papers.windows import Windows
from dsp.samples import RATE, Array
from streamer.analysis import analyze
from streamer.cohort.plan import plan
from streamer.lab.data.datasets import Recording, find_recordings, read_sound
from streamer.lab.papers.common import hear
from streamer.lab.workshop import Arrays, Workshop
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
    items, walk = plan(paths)
    problems += walk.problems
    labelled: dict[Path, Recording] = {}
    for folder in filter(Path.is_dir, paths):
        labelled |= {
            each.path: each for each in find_recordings(folder, problems=problems, required=False)
        }
    files = [item.path / AUDIO_NAME if item.path.is_dir() else item.path for item in items]
    return [labelled.get(path) or Recording(path, patient="") for path in files]


def write_features(
    recordings: list[Recording], method: str, out: Path, workshop: Workshop
) -> tuple[int, int]:
    """Returns the number of rows, and of rows in which a failed fit left cells empty."""
    done = workshop.each(f"features-{method}", partial(_rows, method), recordings)

    def rows() -> Iterator[list[object]]:
        for recording, arrays in done:
            for start, end, *values in arrays["rows"].tolist():
                around = [
                    c.crackling
                    for c in recording.cycles or ()
                    if c.start <= (start + end) / 2 < c.end
                ]
                about = [
                    recording.path.name,
                    recording.patient,
                    recording.split,
                    round(start, 4),
                    round(end, 4),
                ]
                yield [
                    *about,
                    int(around[0]) if around else None,
                    *(None if np.isnan(v) else v for v in values),
                ]

    write_table(
        out, ["file", "patient", "split", "start", "end", "crackling", *COLUMNS[method]], rows()
    )
    failed = sum(int(np.isnan(arrays["rows"]).any(axis=1).sum()) for _, arrays in done)
    return sum(len(arrays["rows"]) for _, arrays in done), failed


def _rows(method: str, recording: Recording) -> Arrays:
    if method == "wu":
        sound = wu.prepare(np.nan_to_num(read_sound(recording.path)))
        if recording.cycles:
            breaths = [wu.phase_spans(start, end) for start, end, _ in recording.cycles]
        else:
            breaths = [
                wu.phase_spans(b.start, b.end, b.inspiration_end)
                for b in analyze(recording.path).breaths
            ]
        rows = [
            np.r_[own["RC"], *(wu.segment_features(sound, *span) for span in own.values())]
            for own in breaths
        ]
    else:
        length, hop = (zhang.LENGTH,) * 2 if method == "zhang" else (mendes.LENGTH, mendes.HOP)
        rows = [
            np.r_[start / RATE, (start + length) / RATE, _measure(method, x)]
            for _, start, x, _ in Windows(length, hop).push(hear(recording.path))
        ]
    return {"rows": np.array(rows).reshape(-1, 2 + len(COLUMNS[method]))}


def _measure(method: str, x: Array) -> Array:
    if method == "du":
        return np.square(np.vstack(du.stages(x)[:2])).sum(axis=1)
    return zhang.features(x).ravel() if method == "zhang" else mendes.features(x, COLUMNS[method])
