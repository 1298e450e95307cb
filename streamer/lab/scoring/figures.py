"""Accuracy against labels, with intervals from resampling patients."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import stats

from dsp.samples import Array
from streamer.lab.data.annotators import judged, matches
from streamer.lab.data.datasets import Recording
from streamer.lab.data.labels import Span
from streamer.store.result import Result, summarise

_WORDS = ("likely", "unsure", "unlikely", None)


class Figure(NamedTuple):
    value: float
    low: float  # of the 95% interval; NaN with fewer than three patients
    high: float


@dataclass
class Tally:
    """One patient's evidence."""

    # For each labelled breath: whether it crackles, its seconds, and the count in it.
    breaths: list[tuple[bool, float, int]] = field(default_factory=list)
    verdicts: list[float] = field(default_factory=list)  # its `crackling`, or NaN
    wheezes: list[tuple[bool, float]] = field(default_factory=list)  # labelled so, share found
    covered: list[bool] = field(default_factory=list)
    matched_breaths: list[tuple[int, int, int]] = field(default_factory=list)  # hits, true, found
    rate_errors: list[float] = field(default_factory=list)
    flagged: list[tuple[bool, float]] = field(default_factory=list)  # poor quality, share flagged
    chests: list[tuple[bool, float, int]] = field(default_factory=list)  # crackling, median, word
    wheezy_chests: list[tuple[bool, bool]] = field(default_factory=list)  # labelled so, named so
    matched_crackles: list[tuple[int, int, int]] = field(default_factory=list)


def auc(truth: Array, value: Array) -> float:
    """The probability that a positive has the higher value, with ties counting half."""
    truth = truth.astype(bool)
    positives, negatives = truth.sum(), (~truth).sum()
    if not positives or not negatives:
        return np.nan
    mann_whitney_u = stats.rankdata(value)[truth].sum() - positives * (positives + 1) / 2
    return mann_whitney_u / positives / negatives


def counted_times(result: Result) -> Array:
    """The crackles that a user sees in a count: those in a usable breath."""
    usable = {index for index, breath in enumerate(result.breaths) if breath.usable}
    return np.array([crackle.time for crackle in result.crackles if crackle.breath in usable])


def calibration(done: Sequence[tuple[Recording, Result]]) -> list[list[float]]:
    """For each tenth of `crackling` that was given: how often, its mean, and the share of it that
    came from crackling chests, had those been as common as clear ones.
    """
    tenths = defaultdict(list)
    class_sizes: Counter[bool] = Counter()
    for recording, result in done:
        label = recording.plainly_crackles
        for breath in result.breaths:
            if label is not None and breath.crackling is not None:
                tenths[min(int(10 * breath.crackling), 9) / 10].append((breath.crackling, label))
                class_sizes[label] += 1
    rows = []
    for tenth, breaths in sorted(tenths.items()):
        weights = [1 / class_sizes[label] for _, label in breaths]
        rows.append([tenth, len(breaths), *np.average(breaths, 0, weights).tolist()])
    return rows


def add(
    tally: Tally, recording: Recording, result: Result, gold: Sequence[Span] | None = None
) -> None:
    _add_labelled_breaths(tally, recording, result)
    _add_whole(tally, recording, result)
    if recording.whole_breaths and recording.cycles:
        _add_breath_timing(tally, [cycle[:2] for cycle in recording.cycles], result)
    if recording.poor_quality is not None:
        flagged = sum((span.end or span.start) - span.start for span in result.quality)
        tally.flagged.append((recording.poor_quality, flagged / result.duration))
    if gold is not None:
        peaks = judged(recording.annotators, [crackle.time for crackle in result.crackles])
        tally.matched_crackles.append((matches(gold, peaks), len(gold), len(peaks)))


def _add_labelled_breaths(tally: Tally, recording: Recording, result: Result) -> None:
    times = counted_times(result)
    for start, end, crackling in recording.cycles or ():
        if end <= start:
            continue
        count = int(np.count_nonzero((start <= times) & (times < end)))
        tally.breaths.append((crackling, end - start, count))
        middle = (start + end) / 2
        found = next(
            (breath for breath in result.breaths if breath.start <= middle < breath.end), None
        )
        tally.covered.append(found is not None and found.usable)
        tally.verdicts.append(
            np.nan if found is None or found.crackling is None else found.crackling
        )
        if recording.wheezing is not None:
            overlaps = (
                min(end, wheeze.end) - max(start, wheeze.start) for wheeze in result.wheezes
            )
            share = sum(max(0, overlap) for overlap in overlaps) / (end - start)
            tally.wheezes.append(((start, end) in recording.wheezing, share))


def _add_whole(tally: Tally, recording: Recording, result: Result) -> None:
    summary = summarise(result)
    if recording.plainly_crackles is not None:
        word = _WORDS.index(summary.verdict)
        tally.chests.append((recording.plainly_crackles, summary.median or 0, word))
    if recording.plainly_wheezes is not None:
        tally.wheezy_chests.append((recording.plainly_wheezes, bool(summary.wheezing)))


def _add_breath_timing(tally: Tally, labelled: list[Span], result: Result) -> None:
    """Two breaths match when they share more than half of their union. Cut-off ones are left out."""
    true = np.array(
        [span for span in labelled if span[0] > 0.1 and span[1] < result.duration - 0.1]
    )
    if not len(true):
        return
    found = np.array([(breath.start, breath.end) for breath in result.breaths]).reshape(-1, 2)
    found = found[(true[0, 0] <= found.mean(1)) & (found.mean(1) <= true[-1, 1])]
    shared = np.minimum(true[:, None, 1], found[:, 1]) - np.maximum(true[:, None, 0], found[:, 0])
    union = np.maximum(true[:, None, 1], found[:, 1]) - np.minimum(true[:, None, 0], found[:, 0])
    tally.matched_breaths.append(
        (int((shared > union / 2).any(axis=1).sum()), len(true), len(found))
    )
    rate = 60 / np.median(np.diff(found)) if len(found) else 0
    tally.rate_errors.append(abs(rate - 60 / np.median(np.diff(true))))


def figures(tallies: Sequence[Tally]) -> dict[str, float]:
    def pooled(name: str) -> Array:
        return np.array([row for tally in tallies for row in getattr(tally, name)], float)

    values: dict[str, float] = {}
    if len(breaths := pooled("breaths")):
        labels, seconds, count = breaths.T
        truth = labels > 0
        values["crackle_auc"] = auc(truth, count / seconds)
        within = np.array([_auc_within(tally) for tally in tallies])
        values["within_patient_auc"] = mean_of(within[~np.isnan(within)])
        values["sensitivity_at_2"] = mean_of(count[truth] >= 2)
        values["specificity_at_2"] = mean_of(count[~truth] < 2)
        values["count_in_crackling_breath"] = mean_of(count[truth])
        values["count_in_other_breath"] = mean_of(count[~truth])
        if not np.isnan(verdicts := pooled("verdicts")).all():
            values["verdict_auc"] = auc(truth, np.nan_to_num(verdicts))
        values["breath_coverage"] = mean_of(pooled("covered"))
    if len(wheezes := pooled("wheezes")):
        truth, share = wheezes[:, 0] > 0, wheezes[:, 1]
        values["wheeze_auc"] = auc(truth, share)
        values["wheeze_sensitivity"] = mean_of(share[truth] > 0)
        values["wheeze_specificity"] = mean_of(share[~truth] == 0)
    if len(matched := pooled("matched_breaths")):
        values["breath_f1"] = sensitivity_ppv_f(*matched.sum(0))[2]
        values["rate_error_per_min"] = mean_of(pooled("rate_errors"))
    if len(flagged := pooled("flagged")):
        values["poor_quality_auc"] = auc(*flagged.T)
    if len(matched := pooled("matched_crackles")):
        names = ("crackle_sensitivity", "crackle_ppv", "crackle_f")
        values |= dict(zip(names, sensitivity_ppv_f(*matched.sum(0)), strict=True))
    if len(chests := pooled("chests")):
        values |= _whole_figures(chests[:, 0] > 0, chests[:, 1], chests[:, 2])
    if len(wheezy := pooled("wheezy_chests")):
        truth, named = wheezy[:, 0] > 0, wheezy[:, 1]
        values["wheezing_named"] = mean_of(named[truth])
        values["wheezing_false"] = mean_of(named[~truth])
    return values


def _whole_figures(truth: Array, median: Array, words: Array) -> dict[str, float]:
    """Right and wrong weigh crackling and clear recordings alike."""
    values = {
        "recording_median_auc": auc(truth, median),
        "recording_sensitivity_at_2": mean_of(median[truth] >= 2),
        "recording_specificity_at_2": mean_of(median[~truth] < 2),
    }
    if (words < _WORDS.index(None)).any():
        for kind, said in (("crackling", words[truth]), ("clear", words[~truth])):
            for index, word in enumerate(_WORDS):
                values[f"{kind}_reads_{word or 'nothing'}"] = mean_of(said == index)
        right = values["crackling_reads_likely"], values["clear_reads_unlikely"]
        wrong = values["crackling_reads_unlikely"], values["clear_reads_likely"]
        values |= {"verdict_right": mean_of(right), "verdict_wrong": mean_of(wrong)}
    return values


def sensitivity_ppv_f(hits: float, true: float, found: float) -> tuple[float, float, float]:
    return (
        hits / true if true else np.nan,
        hits / found if found else np.nan,
        2 * hits / (true + found) if true + found else np.nan,
    )


def _auc_within(tally: Tally) -> float:
    crackling = sum(row[0] for row in tally.breaths)
    if min(crackling, len(tally.breaths) - crackling) < 3:
        return np.nan
    truth, seconds, count = np.array(tally.breaths, float).T
    return auc(truth, count / seconds)


def mean_of(values: Sequence[float] | Array) -> float:
    return float(np.mean(values)) if len(values) else np.nan


def with_intervals(tallies: Sequence[Tally], draws: int = 1000) -> dict[str, Figure]:
    """Patients are resampled, not breaths, because one patient's breaths are much alike."""
    rng = np.random.default_rng(0)
    samples = defaultdict(list)
    for _ in range(draws if len(tallies) >= 3 else 0):
        drawn = [tallies[index] for index in rng.integers(len(tallies), size=len(tallies))]
        for name, value in figures(drawn).items():
            if not np.isnan(value):
                samples[name].append(value)
    return {
        name: Figure(float(value), *np.percentile(samples[name] or [np.nan], (2.5, 97.5)))
        for name, value in figures(tallies).items()
    }
