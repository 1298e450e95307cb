"""`lab train --validate`: cross-validates the whole recipe, and shows what other thresholds would give."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from devices.errors import InputError
from dsp.models import Models
from dsp.pipeline import Pipeline
from streamer.findings.summary import Summary, Thresholds
from streamer.lab.data.datasets import Recording
from streamer.lab.scoring import figures, steadiness, walks
from streamer.lab.scoring.calibrating import calibration_trials
from streamer.lab.scoring.run import STEADINESS, Scored, calibration_table, score, tabulate
from streamer.lab.scoring.steadiness import Build, repeated_hearings
from streamer.lab.training.activity_metrics import activity_table
from streamer.lab.training.fitted import digest_of, models_of
from streamer.lab.training.folds import folds_of, with_the_unlabelled
from streamer.lab.training.source_digest import code_of
from streamer.lab.training.sources.records import Record
from streamer.lab.training.steps import Step
from streamer.lab.training.train import Training
from streamer.lab.workshop import Workshop
from streamer.store.result import summarise
from streamer.words.tables import Table

Made = TypeVar("Made")
Heard = list[tuple[Record, Scored]]

_THRESHOLDS = np.arange(0.25, 0.76, 0.025).round(3).tolist()
_RATE_TOLERANCE = 0.25  # of the metronome's pace
_SCORING = "dsp/**/*.py", "streamer/lab/scoring/*.py", "streamer/lab/sounds/*.py"


def cross_validate(
    training: Training, by: str, parts: Sequence[str], workshop: Workshop
) -> list[Table]:
    """The whole recipe is run without each fold, and that fold goes through the monitor that results.

    The networks that are not among `parts` are the shipped ones, which have met everyone.
    """
    corpus = training.corpus
    folds = with_the_unlabelled(corpus, folds_of(corpus, by))
    if any(all(record.patient in fold for record in corpus.labelled) for fold in folds):
        raise InputError(f"There are too few {by} to leave one out.")
    fitted = training.weights(parts, folds)
    by_patient = {
        patient: models
        for fold, models in zip(folds, map(models_of, fitted), strict=True)
        for patient in fold
    }
    records = corpus.of("patients", "healthy")
    others = corpus.of("unlabelled", "praecordial")
    unseen = {record.recording.path: by_patient[record.patient] for record in [*records, *others]}
    build = partial(_pipeline, unseen)

    def kept(name: str, measure: Callable[..., Made], of: list[Record], *code: str) -> Made:
        settings = corpus.digest, by, [*map(digest_of, fitted)], code_of(*_SCORING, *code)
        make = partial(measure, [record.recording for record in of], build, workshop)
        return training.runner.result_here(Step(name, make, settings))

    scored, problems = kept("results", _results, records)
    workshop.problems += problems
    heard = [(record, scored[n]) for n, record in enumerate(records) if n in scored]
    shown = tables(heard, by)
    if others:
        scored, _ = kept("unlabelled", _results, others)
        heard += [(record, scored[n]) for n, record in enumerate(others) if n in scored]
        results = {record: result for record, (_, result, _) in heard}
        shown.insert(0, activity_table(corpus, results))
    if by == "patients":  # these are slow, and say nothing of another hospital
        labelled = [record for record in corpus.labelled if _has_breath_labels(record)]
        steady = kept("steadiness", steadiness.measure, labelled)
        shown.append(Table(STEADINESS, ["figure", "all"], list(steady.items())))
        shown += kept("walks", walks.measure, labelled, "streamer/findings/*.py")
    return shown


def _pipeline(unseen: dict[Path, Models], recording: Recording, rate: int) -> Pipeline:
    return Pipeline(rate, unseen[recording.path])


def _results(
    recordings: list[Recording], build: Build, workshop: Workshop
) -> tuple[dict[int, Scored], list[str]]:
    """By their place in the list, and why any is missing."""
    places = {recording.path: n for n, recording in enumerate(recordings)}
    workshop = replace(workshop, problems=[])  # so that they are cached with the results
    scored = score(recordings, build, workshop)
    return {places[entry[0].path]: entry for entry in scored}, workshop.problems


def tables(heard: Heard, by: str) -> list[Table]:
    sets = defaultdict[str, Heard](list)
    devices = defaultdict(list)
    for record, scored in heard:
        sets[record.dataset.name].append((record, scored))
        if _has_breath_labels(record):
            devices[f"{record.dataset.name}, {record.recording.device}"].append(scored)
    patients = [scored for group in devices.values() for scored in group]
    return [
        *(
            tabulate(f"{name}, with {by} left out", [scored for _, scored in group], 200)
            for name, group in sets.items()
            if _has_breath_labels(group[0][0])
        ),
        *calibration_table(patients),
        calibration_trials(devices),
        *repeated_hearings([(recording, result) for recording, result, _ in patients]),
        _healthy(heard),
        _thresholds(sets),
        _verdicts(sets, by),
    ]


def _has_breath_labels(record: Record) -> bool:
    """The breaths of a weakly labelled recording are the monitor's own, and so can't test it."""
    return record.dataset.content == "patients" and not record.is_weakly_labelled


def _healthy(heard: Heard) -> Table:
    groups = defaultdict(list)
    rows = []
    for record, (recording, result, _) in heard:
        if record.per_minute:
            name = f"{record.dataset.name}, {recording.device}"
            groups[name].append((summarise(result), record.per_minute))
    for name, group in sorted(groups.items()):
        words = [summary.verdict for summary, _ in group]
        right = [abs((s.per_minute or 0) / pace - 1) <= _RATE_TOLERANCE for s, pace in group]
        shares = words.count("likely"), words.count("unlikely"), sum(right)
        rows.append([name, len(group), *(share / len(group) for share in shares)])
    header = ["place", "recordings", "likely", "unlikely", "rate right"]
    return Table("Healthy adults", header, rows)


def _summaries(heard: Heard, crackles: bool) -> list[Summary]:
    return [
        summarise(result) for record, (_, result, _) in heard if record.plainly_crackles is crackles
    ]


def _verdicts(sets: dict[str, Heard], by: str) -> Table:
    rows: list[list[object]] = []
    for name, heard in sets.items():
        crackling, clear = (_summaries(heard, crackles) for crackles in (True, False))
        truth = np.repeat([True, False], (len(crackling), len(clear)))
        probabilities = np.array([summary.crackling or 0 for summary in crackling + clear])
        auc = figures.auc(truth, probabilities)
        shares = [
            figures.mean_of([summary.verdict == word for summary in group])
            for group in (crackling, clear)
            for word in ("likely", "unlikely")
        ]
        rows.append([name, len(crackling), len(clear), float(auc), *shares])
    header = ["set", "crackling", "clear", "AUC", "crackling: likely", "crackling: unlikely"]
    header += ["clear: likely", "clear: unlikely"]
    return Table(f"Verdicts on whole recordings, with {by} left out", header, rows)


def _thresholds(sets: dict[str, Heard]) -> Table:
    """What each threshold would cost, as the one for "unlikely" and as the one for "likely"."""
    columns = {}
    for name, heard in sets.items():
        for crackles, wrong in ((True, "unlikely"), (False, "likely")):
            if group := _summaries(heard, crackles):
                columns[f"{name}, {'crackling' if crackles else 'clear'}: {wrong}"] = [
                    figures.mean_of(
                        [summary.verdict_by(Thresholds(at, at)) == wrong for summary in group]
                    )
                    for at in _THRESHOLDS
                ]
    rows = list(zip(_THRESHOLDS, *columns.values(), strict=True))
    return Table("Wrong verdicts, by threshold", ["threshold", *columns], rows)
