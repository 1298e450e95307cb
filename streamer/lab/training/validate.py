"""`lab train --validate`: cross-validates the whole recipe, and shows what other thresholds would give."""

from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from devices.errors import InputError
from dsp.models import Models
from dsp.pipeline import Pipeline
from streamer.findings.summary import Summary, Thresholds
from streamer.lab.data.datasets import Recording
from streamer.lab.scoring import steadiness
from streamer.lab.scoring.calibrating import calibration_trials
from streamer.lab.scoring.figures import Scored, auc, mean_of
from streamer.lab.scoring.run import calibration_table, score, tabulate
from streamer.lab.training.sources.activities import COUGH, SPEECH, interruptions_in
from streamer.lab.training.sources.corpus import Corpus, Record, folds_of
from streamer.lab.training.train import Training
from streamer.lab.training.weights import models_of
from streamer.store.result import summarise
from streamer.words.tables import Table

_THRESHOLDS = np.arange(0.25, 0.76, 0.025).round(3).tolist()
_PACE_TOLERANCE = 0.25  # of the metronome's pace
_HEART_RATE = 45  # a minute: over a heart, "breaths" as quick as this are its beats
_SAME_RATE = 1.15  # the greatest ratio between two sides of one chest


def cross_validate(training: Training, by: str) -> list[Table]:
    """The whole recipe is run without each fold, and that fold goes through the monitor that results."""
    corpus, executor = training.corpus, training.executor
    chests = corpus.of("patients", "healthy")
    unlabelled = corpus.of("unlabelled", "praecordial")
    folds = folds_of(corpus, by)
    others = sorted({record.patient for record in unlabelled})  # their coughs and hearts are learnt
    folds = [fold | set(others[n :: len(folds)]) for n, fold in enumerate(folds)]
    if any(all(record.patient in fold for record in corpus.labelled) for fold in folds):
        raise InputError(f"There are too few {by} to leave one out.")

    unseen: dict[Path, Models] = {}
    records = {record.recording.path: record for record in chests + unlabelled}
    for fold, fitted in zip(folds, training.without_each(folds), strict=True):
        paths = [path for path, record in records.items() if record.patient in fold]
        unseen |= dict.fromkeys(paths, models_of(fitted))
    build = partial(_pipeline, unseen)
    scored = score([record.recording for record in records.values()], build, executor)
    heard = {records[entry.recording.path]: entry for entry in scored}

    tables = [_activities(corpus, heard)] if unlabelled else []
    tables += _chest_tables({record: heard[record] for record in chests if record in heard}, by)
    if by == "patients":  # these are slow, and say nothing of another hospital
        labelled = [record.recording for record in corpus.labelled if _has_breath_labels(record)]
        tables += steadiness.counts(labelled, build, executor)
        tables += steadiness.walks(labelled, build, executor)
    return tables


def _pipeline(unseen: dict[Path, Models], recording: Recording, rate: int) -> Pipeline:
    return Pipeline(rate, unseen[recording.path])


def _has_breath_labels(record: Record) -> bool:
    """The breaths of a weakly labelled recording are the monitor's own, and so can't test it."""
    return record.dataset.content == "patients" and record.dataset.labels != "weak"


def _chest_tables(heard: dict[Record, Scored], by: str) -> list[Table]:
    sets = defaultdict(list)
    devices = defaultdict(list)
    plain = defaultdict[str, dict[bool, list[Summary]]](lambda: {True: [], False: []})
    for record, scored in heard.items():
        name = record.dataset.name
        if _has_breath_labels(record):
            sets[name].append(scored)
            devices[f"{name}, {record.recording.device}"].append(scored)
        if (crackles := record.recording.plainly_crackles) is not None:
            plain[name][crackles].append(summarise(scored.result))
    patients = [scored for group in devices.values() for scored in group]
    return [
        *(tabulate(f"{name}, with {by} left out", group, 200) for name, group in sets.items()),
        *calibration_table(patients),
        calibration_trials(devices),
        *steadiness.repeated_hearings(patients),
        _healthy(heard),
        _thresholds(plain),
        _verdicts(plain, by),
    ]


def _activities(corpus: Corpus, heard: dict[Record, Scored]) -> Table:
    """How well coughs, speech and hearts are told from breathing."""
    summaries = {record: summarise(scored.result) for record, scored in heard.items()}
    rates = {record: summary.per_minute for record, summary in summaries.items()}
    pairs = [(rates.get(left), rates.get(right)) for left, right in corpus.both_sides()]
    shares: dict[str, list[bool]] = {"cough is named": [], "speech is named": []}
    for record, scored in heard.items():
        for label, start, end in interruptions_in(record):
            cause = {COUGH: "cough", SPEECH: "speech"}[label]
            spans = [span for span in scored.result.quality if span.cause == cause]
            named = any(span.start < end and start < (span.end or 0) for span in spans)
            shares[f"{cause} is named"].append(named)
    healthy = [summaries[record] for record in corpus.of("healthy") if record in heard]
    hearts = [rates.get(record) or 0 for record in corpus.of("praecordial")]
    shares |= {
        "a healthy adult is said to cough": [bool(summary.coughs) for summary in healthy],
        "heart beats pass for breaths": [rate >= _HEART_RATE for rate in hearts],
        "both sides get a rate": [all(pair) for pair in pairs],
        "their rates differ": [max(a, b) > _SAME_RATE * min(a, b) for a, b in pairs if a and b],
    }
    rows = [[name, len(hits), mean_of(hits)] for name, hits in shares.items()]
    return Table("What is heard", ["figure", "of", "share"], rows)


def _healthy(heard: dict[Record, Scored]) -> Table:
    places = defaultdict(list)
    for record, scored in heard.items():
        if record.per_minute:
            summary = summarise(scored.result)
            is_right = abs((summary.per_minute or 0) / record.per_minute - 1) <= _PACE_TOLERANCE
            hits = summary.verdict == "likely", summary.verdict == "unlikely", is_right
            places[f"{record.dataset.name}, {record.recording.device}"].append(hits)
    rows = [[name, len(hits), *np.mean(hits, axis=0)] for name, hits in sorted(places.items())]
    return Table(
        "Healthy adults", ["place", "recordings", "likely", "unlikely", "rate right"], rows
    )


def _verdicts(plain: dict[str, dict[bool, list[Summary]]], by: str) -> Table:
    """`plain` has the recordings that plainly crackle and that are plainly clear, by data set."""
    rows = []
    for name, groups in plain.items():
        crackling, clear = groups[True], groups[False]
        truth = np.repeat([True, False], (len(crackling), len(clear)))
        probabilities = np.array([summary.crackling or 0 for summary in crackling + clear])
        shares = [
            mean_of([summary.verdict == word for summary in group])
            for group in (crackling, clear)
            for word in ("likely", "unlikely")
        ]
        rows.append([name, len(crackling), len(clear), auc(truth, probabilities), *shares])
    header = ["set", "crackling", "clear", "AUC", "crackling: likely", "crackling: unlikely"]
    header += ["clear: likely", "clear: unlikely"]
    return Table(f"Verdicts on whole recordings, with {by} left out", header, rows)


def _thresholds(plain: dict[str, dict[bool, list[Summary]]]) -> Table:
    """What each threshold would cost, as the one for "unlikely" and as the one for "likely"."""
    columns = {}
    for name, groups in plain.items():
        for crackles, kind, wrong in ((True, "crackling", "unlikely"), (False, "clear", "likely")):
            if group := groups[crackles]:
                columns[f"{name}, {kind}: {wrong}"] = [
                    mean_of([summary.verdict_by(Thresholds(at, at)) == wrong for summary in group])
                    for at in _THRESHOLDS
                ]
    rows = list(zip(_THRESHOLDS, *columns.values(), strict=True))
    return Table("Wrong verdicts, by threshold", ["threshold", *columns], rows)
