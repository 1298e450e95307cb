"""`lab score`: runs a detector over a labelled folder and tabulates how it did."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import signal

from devices.errors import InputError
from dsp.pipeline import Pipeline
from dsp.samples import RATE
from dsp.stages.filter_design import bandpass
from streamer.analysis.files import analyze_file
from streamer.analysis.monitor import build_pipeline
from streamer.lab.data.annotators import agreement, majority
from streamer.lab.data.datasets import Recording, read_sound
from streamer.lab.data.labels import Span
from streamer.lab.executor import Executor
from streamer.lab.scoring import figures, steadiness
from streamer.lab.scoring.figures import Scored
from streamer.lab.scoring.leakage import caution_on_labelled
from streamer.lab.scoring.steadiness import Build
from streamer.live.warmup import warm_up
from streamer.store.method import Method
from streamer.store.recording import open_sound
from streamer.words.tables import Table, interval

CALIBRATION = "The verdict's calibration"
_LONGEST_BREATH_SECONDS = 11


def score(recordings: list[Recording], build: Build, executor: Executor) -> list[Scored]:
    done = executor.attempt("Scoring", partial(_score_one, build), recordings, batch_size=16)
    return [scored for _, scored in done]


def score_method(recordings: list[Recording], method: Method, executor: Executor) -> list[Table]:
    warm_up(method)
    build = partial(_pipeline, method)
    if not (scored := score(recordings, build, executor)):
        return []
    usable = [recording for recording, _, _ in scored]
    title = f"{method.title or method.detector}, with 95% intervals over patients"
    tables = [replace(tabulate(title, scored), note=caution_on_labelled(recordings, method))]
    if agreed := agreement([recording.annotators for recording in usable]):
        tables.append(agreed)
    tables += calibration_table(scored)
    tables += steadiness.counts(usable, build, executor)
    tables += steadiness.repeated_hearings(scored)
    return tables + steadiness.walks(usable, build, executor)


def calibration_table(scored: Sequence[Scored]) -> list[Table]:
    """For each tenth of `crackling`, the share of its breaths that came from crackling chests."""
    tenths = defaultdict(list)
    class_sizes: Counter[bool] = Counter()
    for recording, result, _ in scored:
        label = recording.plainly_crackles
        for breath in result.breaths:
            if label is not None and breath.crackling is not None:
                tenths[min(int(10 * breath.crackling), 9) / 10].append((breath.crackling, label))
                class_sizes[label] += 1
    rows = []
    for tenth, breaths in sorted(tenths.items()):
        weights = [1 / class_sizes[label] for _, label in breaths]
        rows.append([tenth, len(breaths), *np.average(breaths, 0, weights).tolist()])
    header = ["crackling, from", "breaths", "mean crackling", "share labelled so"]
    note = "Of recordings that plainly crackle or are plainly clear, with both kinds weighing the same."
    return [Table(CALIBRATION, header, rows, note)] if rows else []


def _pipeline(method: Method, _: Recording, rate: int) -> Pipeline:
    return build_pipeline(rate, method)


def _score_one(build: Build, recording: Recording) -> Scored:
    file = open_sound(recording.path, recording.channel)
    result = analyze_file(file, Method(), build(recording, file.rate))
    check_times(recording, result.duration)
    for cycle in recording.cycles or ():
        length = cycle.end - cycle.start
        several = length > _LONGEST_BREATH_SECONDS or len(result.breaths) > 2
        if several and length > 0.8 * result.duration:
            raise InputError(
                f"A label of {recording.path} spans the whole file, where one breath is expected, so it "
                "is left out. Give verdicts on whole recordings in a sheet, with --verdicts."
            )
    return Scored(recording, result, gold_standard(recording))


def check_times(recording: Recording, duration: float) -> None:
    marks = [mark for annotator in recording.annotators for mark in annotator.marks]
    spans = [*(recording.cycles or ()), *marks]
    if (last := max((span[1] for span in spans), default=0)) > 1.5 * duration + 1:
        raise InputError(
            f"The labels of {recording.path} run to {last:g} s, but it lasts {duration:g} s. "
            "Check their unit and decimal mark."
        )


def gold_standard(recording: Recording) -> list[Span] | None:
    if len(recording.annotators) < 2:
        return recording.annotators[0].marks if recording.annotators else None
    sound = np.nan_to_num(read_sound(recording.path, recording.channel))
    height = np.abs(signal.oaconvolve(sound, bandpass(), "same"))

    def peak_of(mark: Span) -> float:
        first, last = int(np.ceil(mark[0] * RATE)), int(mark[1] * RATE) + 1
        return (first + height[first:last].argmax()) / RATE if len(height[first:last]) else mark[0]

    return majority(recording.annotators, peak_of)


def tabulate(title: str, scored: Sequence[Scored], draws: int = 1000) -> Table:
    """A row for each figure, and a column for all recordings and for each device."""
    by_device = defaultdict(list)
    for entry in scored:
        by_device[entry.recording.device].append(entry)
    groups = {"all": list(scored)}
    if len(by_device) > 1:
        groups |= sorted(by_device.items())
    columns = [_column(group, draws) for group in groups.values()]
    rows = [[name, *(column.get(name) for column in columns)] for name in columns[0]]
    return Table(title, ["figure", *groups], rows)


def _column(scored: list[Scored], draws: int) -> dict[str, object]:
    tallies = figures.tallies_of(scored)
    breaths = sum(len(tally["breaths"]) for tally in tallies)
    sizes = {"patients": len(tallies), "recordings": len(scored), "breaths": breaths}
    measured = figures.with_intervals(tallies, draws)
    return sizes | {name: interval(figure) for name, figure in measured.items()}
