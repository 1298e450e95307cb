"""`lab compare`: every method on the same breaths of the test patients."""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from dsp.digest import digest
from dsp.papers.mendes import Mendes
from dsp.papers.wu import phase_spans, segment_features
from dsp.papers.zhang import Zhang
from dsp.pipeline import SegmentScorer
from dsp.samples import HOP, RATE, Array
from streamer.analysis.files import analyze_file
from streamer.lab.data.datasets import Recording
from streamer.lab.executor import Arrays, Executor
from streamer.lab.papers import wu
from streamer.lab.papers.common import (
    hear,
    is_train,
    pooled,
    prepared_sound,
    require_both,
    table_of,
)
from streamer.lab.scoring import figures
from streamer.live.warmup import warm_up
from streamer.store.method import DETECTORS, Method
from streamer.words.tables import Table, interval

_SEGMENTERS: dict[str, Callable[[], SegmentScorer]] = {"mendes": Mendes, "zhang": Zhang}
_WU_PHASES = ("EIP", "IP")  # the paper's best


def compare(
    recordings: list[Recording], executor: Executor, with_wu: bool, own: Method | None = None
) -> list[Table]:
    """`own` is the user's method, which gets a row of its own."""
    recordings = [recording for recording in recordings if recording.cycles]
    test = [recording for recording in recordings if not is_train(recording)]
    if not test:
        raise InputError("There are no labelled breaths of test patients to compare on.")
    methods = {name: Method(name) for name in DETECTORS}
    methods |= {name: Method(segments=(name,)) for name in _SEGMENTERS}
    if own:
        warm_up(own)  # a fault in it should show before the long wait
        methods[_row_name(own)] = own
    rows = []
    for name, method in methods.items():
        warm_up(method)
        cached_as = f"compare-own-{digest(repr(own))[:8]}" if method is own else f"compare-{name}"
        done = executor.map_cached(cached_as, partial(_run, method), test)
        delays = np.concatenate([arrays.pop("delays") for _, arrays in done])
        heard, spent = np.sum([arrays.pop("times") for _, arrays in done], axis=0)
        table = pooled(done)
        delay = 1000 * np.percentile(delays, 99) if len(delays) else np.nan
        rows.append([name, *_aucs(table, table["score"]), delay, heard / spent])
    note = (
        f"{len(table['score'])} breaths. Detectors are ranked by counted crackles a second, "
        "and the others by their mean score. A segment's delay is from its middle. Speed is of one core."
    )
    if with_wu:
        row, failures = _wu_row(recordings, executor)
        rows.append(row)
        note += " wu is a forest on its features that tells crackling breaths."
        note += f" EMD failed on {failures} breaths."
    header = ["method", "crackle AUC", "within patient", "delay p99, ms", "× real time"]
    return [Table("The methods side by side", header, rows, note)]


def _row_name(method: Method) -> str:
    settings = [f"{name}={value:g}" for name, value in method.parameters.items()]
    return ", ".join([method.title or method.detector, *settings])


def _run(method: Method, recording: Recording) -> Arrays:
    cycles = recording.cycles or []
    spans = np.array([cycle[:2] for cycle in cycles])
    started = time.process_time()
    if method.segments:
        sound = hear(recording.path)
        duration = len(sound.samples) / RATE
        segments = _SEGMENTERS[method.segments[0]]().push(sound)
        hops, first, last, score = np.reshape(segments, (-1, 4)).T
        middles = (first + last) / 2 / RATE
        scores = [score[a:b].mean() if a < b else 0 for a, b in middles.searchsorted(spans)]
        delays = hops * HOP / RATE - middles
    else:
        result = analyze_file(AudioFile(recording.path), method)
        duration = result.duration
        scores = list(figures.counts_in(result, spans) / np.maximum(np.diff(spans)[:, 0], 1e-3))
        delays = np.array([crackle.decided_at - crackle.time for crackle in result.crackles])
    return {
        "score": np.array(scores, float),
        "crackling": np.array([cycle.crackling for cycle in cycles], bool),
        "delays": delays,
        "times": np.array([duration, time.process_time() - started]),
    }


def _wu_features(recording: Recording) -> Arrays:
    sound = prepared_sound(recording)
    rows = []
    for start, end, crackling in recording.cycles or ():
        started = time.process_time()
        spans = phase_spans(start, end)
        features = np.concatenate([segment_features(sound, *spans[name]) for name in _WU_PHASES])
        rows.append((features, crackling, end - start, time.process_time() - started))
    return table_of(rows, "features", "crackling", "seconds", "spent")


def _wu_row(recordings: list[Recording], executor: Executor) -> tuple[list[object], int]:
    table = pooled(executor.map_cached("wu-compare", _wu_features, recordings))
    x, train = table["features"], table["train"]
    whole = ~np.isnan(x).any(axis=1)
    require_both(table["crackling"][train & whole], "training")
    model = wu.forest().fit(x[train & whole], table["crackling"][train & whole])
    score = np.zeros(len(x))
    score[whole] = model.predict_proba(x[whole])[:, 1]
    test = {name: values[~train] for name, values in table.items()}
    speed = test["seconds"].sum() / test["spent"].sum()
    return ["wu", *_aucs(test, score[~train]), None, speed], int((~whole).sum())


def _aucs(table: Arrays, score: Array) -> list[object]:
    tallies: dict[str, figures.Tally] = defaultdict(lambda: {"breaths": []})
    for patient, crackling, value in zip(table["patient"], table["crackling"], score, strict=True):
        tallies[patient]["breaths"].append((crackling, value, value))
    spans = figures.with_intervals(list(tallies.values()), 300)
    return [interval(spans[name]) for name in ("crackle_auc", "within_patient_auc")]
