"""`lab train --validate`: cross-validates the whole recipe, and shows what other limits would give."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from dsp.pipeline import Pipeline
from streamer.lab.data.datasets import Recording
from streamer.lab.scoring import figures, steadiness, walks
from streamer.lab.scoring.calibrating import calibration_trials
from streamer.lab.scoring.hearings import repeated_hearings
from streamer.lab.scoring.run import STEADINESS, Scored, calibration_table, score, tabulate
from streamer.lab.training.fits.fit_belief import Fitted, fit_belief
from streamer.lab.training.folds import assign_folds, held_out
from streamer.lab.training.sources.corpus import Corpus
from streamer.lab.training.train import Training
from streamer.lab.workshop import Workshop
from streamer.store.result import summarise
from streamer.words.tables import Table

_CHANCES = np.arange(0.3, 0.76, 0.025)
_RATE_TOLERANCE = 0.25  # of the metronome's pace


def cross_validate(
    corpus: Corpus, by: str, parts: Sequence[str], seed: int, effort: float, workshop: Workshop
) -> list[Table]:
    """Each training recording goes through a monitor that was fitted without its patient. The
    networks that are not among `parts` are the shipped ones, which have met them all. Each fold's
    teacher stands in for the judge.
    """
    folds = assign_folds(corpus, by)
    training, left_out = Training(corpus, seed, effort, workshop.jobs), held_out(folds)
    fitted = [Fitted(networks) for networks in training.networks(parts, left_out)]
    if "judge" in parts:
        pairs = zip(fitted, training.teachers(left_out), strict=True)
        fitted = [own._replace(judge=teacher.answer) for own, teacher in pairs]
        belief = fit_belief(corpus, folds, fitted, workshop.jobs)
        fitted = [own.scaled_by(belief) for own in fitted]
    return tables(corpus, {patient: fitted[fold] for patient, fold in folds.items()}, by, workshop)


def tables(corpus: Corpus, unseen: dict[str, Fitted], by: str, workshop: Workshop) -> list[Table]:
    """`unseen` gives, for each patient, networks that never met them."""
    build, recordings = partial(_pipeline, unseen), [lung.recording for lung in corpus.lungs]
    datasets = {lung.recording.path: lung.dataset for lung in corpus.lungs}
    groups = defaultdict(list)
    for each in (scored := score(recordings, build, workshop)):
        groups[datasets[each[0].path]].append(each)
    shown = [tabulate(f"{name}, with {by} held out", own, 200) for name, own in groups.items()]
    shown += calibration_table(scored)
    healthy = score([person.lung.recording for person in corpus.healthy], build, workshop)
    shown += [_healthy(corpus, healthy), _limits(groups | _by_place(corpus, healthy))]
    devices = defaultdict(list)
    for each in scored:
        devices[f"{datasets[each[0].path]}, {each[0].device}"].append(each)
    shown.append(calibration_trials(devices))
    shown += repeated_hearings([(recording, result) for recording, result, _ in scored])
    steady = steadiness.measure(recordings, build, workshop)
    shown.append(Table(STEADINESS, ["figure", "all"], list(steady.items())))
    return shown + walks.measure(recordings, build, workshop)


def _pipeline(unseen: dict[str, Fitted], recording: Recording, rate: int) -> Pipeline:
    return unseen[recording.patient].pipeline(rate)


def _by_place(corpus: Corpus, healthy: list[Scored]) -> dict[str, list[Scored]]:
    places = {person.lung.recording.path: person.lung.dataset for person in corpus.healthy}
    groups = defaultdict(list)
    for each in healthy:
        groups[places[each[0].path]].append(each)
    return groups


def _healthy(corpus: Corpus, healthy: list[Scored]) -> Table:
    paces, rows = {person.lung.recording.path: person.per_minute for person in corpus.healthy}, []
    for place, group in _by_place(corpus, healthy).items():
        for device in sorted({recording.device for recording, _, _ in group}):
            own = [
                (summarise(result), paces[r.path]) for r, result, _ in group if r.device == device
            ]
            words = [summary.verdict for summary, _ in own]
            right = [abs((s.per_minute or 0) / pace - 1) <= _RATE_TOLERANCE for s, pace in own]
            shares = words.count("likely"), words.count("unlikely"), sum(right)
            rows.append([f"{place}, {device}", len(own), *(share / len(own) for share in shares)])
    return Table(
        "Healthy adults", ["place", "recordings", "likely", "unlikely", "rate right"], rows
    )


def _limits(groups: dict[str, list[Scored]]) -> Table:
    """What each limit of the verdict's words would cost: the shares of recordings at or over it."""
    columns = {}
    for name, group in groups.items():
        for kind, crackling in (("crackling", True), ("clear", False)):
            chances = [
                summarise(result).crackling or 0
                for recording, result, _ in group
                if figures.plainly([cycle.crackling for cycle in recording.cycles or ()])
                is crackling
            ]
            if chances:
                columns[f"{name}, {kind}"] = (np.array(chances) >= _CHANCES[:, None]).mean(axis=1)
    rows = np.column_stack([_CHANCES, *columns.values()]).tolist()
    return Table(
        "Share of recordings whose mean `crackling` reaches a limit", ["limit", *columns], rows
    )
