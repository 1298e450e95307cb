"""Accuracy against labels, with intervals from resampling patients."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from dsp.samples import Array
from streamer.lab.data.annotators import judged, matches
from streamer.lab.data.datasets import Recording
from streamer.lab.data.labels import Span
from streamer.store.result import Result, summarise

# One patient's evidence: for each kind of thing that is scored, rows of its label and what was found.
Tally = dict[str, list[tuple[float, ...]]]

_WORDS = ("likely", "unsure", "unlikely", None)


class Figure(NamedTuple):
    value: float
    low: float  # of the 95% interval; NaN with fewer than three patients
    high: float


class Scored(NamedTuple):
    recording: Recording
    result: Result
    gold: list[Span] | None = None  # the gold standard, where single crackles were marked


def auc(truth: Array, value: Array) -> float:
    """The probability that a positive has the higher value, with ties counting half."""
    truth = truth.astype(bool)
    positives, negatives = truth.sum(), (~truth).sum()
    if not positives or not negatives:
        return np.nan
    mann_whitney_u = stats.rankdata(value)[truth].sum() - positives * (positives + 1) / 2
    return mann_whitney_u / positives / negatives


def mean_of(values: Sequence[float] | Array) -> float:
    return float(np.mean(values)) if len(values) else np.nan


def sensitivity_ppv_f(hits: float, true: float, found: float) -> tuple[float, float, float]:
    return (
        hits / true if true else np.nan,
        hits / found if found else np.nan,
        2 * hits / (true + found) if true + found else np.nan,
    )


def counts_in(result: Result, spans: ArrayLike) -> Array:
    """For each span, the crackles that a user sees in a count: those in a usable breath."""
    usable = {index for index, breath in enumerate(result.breaths) if breath.usable}
    times = sorted(crackle.time for crackle in result.crackles if crackle.breath in usable)
    return np.diff(np.searchsorted(times, np.reshape(spans, (-1, 2)))).ravel()


def tallies_of(scored: Sequence[Scored]) -> list[Tally]:
    by_patient = defaultdict[str, Tally](lambda: defaultdict(list))
    for recording, result, gold in scored:
        tally = by_patient[recording.patient]
        _add_labelled_breaths(tally, recording, result)
        if recording.whole_breaths:
            _add_breath_timing(tally, recording, result)
        summary = summarise(result)
        if recording.plainly_crackles is not None:
            word = _WORDS.index(summary.verdict)
            tally["chests"].append((recording.plainly_crackles, summary.median or 0, word))
        if recording.plainly_wheezes is not None:
            tally["wheezy chests"].append((recording.plainly_wheezes, bool(summary.wheezing)))
        if recording.poor_quality is not None:
            flagged = sum((span.end or span.start) - span.start for span in result.quality)
            tally["quality"].append((recording.poor_quality, flagged / result.duration))
        if gold is not None:
            peaks = judged(recording.annotators, [crackle.time for crackle in result.crackles])
            tally["crackles"].append((matches(gold, peaks), len(gold), len(peaks)))
    return list(by_patient.values())


def _add_labelled_breaths(tally: Tally, recording: Recording, result: Result) -> None:
    cycles = [cycle for cycle in recording.cycles or () if cycle.end > cycle.start]
    counts = counts_in(result, [cycle[:2] for cycle in cycles])
    for (start, end, crackling), count in zip(cycles, counts, strict=True):
        tally["breaths"].append((crackling, count / (end - start), count))
        around = (
            breath for breath in result.breaths if breath.start <= (start + end) / 2 < breath.end
        )
        found = next(around, None)
        probability = np.nan if found is None or found.crackling is None else found.crackling
        tally["verdicts"].append((crackling, probability, found is not None and found.usable))
        if recording.wheezing is not None:
            overlaps = [
                min(end, wheeze.end) - max(start, wheeze.start) for wheeze in result.wheezes
            ]
            share = sum(max(0, overlap) for overlap in overlaps) / (end - start)
            tally["wheezes"].append(((start, end) in recording.wheezing, share))


def _add_breath_timing(tally: Tally, recording: Recording, result: Result) -> None:
    """Two breaths match when they share more than half of their union. Cut-off ones are left out."""
    cycles = recording.cycles or ()
    true = np.array([(a, b) for a, b, _ in cycles if a > 0.1 and b < result.duration - 0.1])
    if not len(true):
        return
    found = np.array([(breath.start, breath.end) for breath in result.breaths]).reshape(-1, 2)
    found = found[(true[0, 0] <= found.mean(1)) & (found.mean(1) <= true[-1, 1])]
    shared = np.minimum(true[:, None, 1], found[:, 1]) - np.maximum(true[:, None, 0], found[:, 0])
    union = np.maximum(true[:, None, 1], found[:, 1]) - np.minimum(true[:, None, 0], found[:, 0])
    hits = (shared > union / 2).any(axis=1).sum()
    rate = 60 / np.median(np.diff(found)) if len(found) else 0
    rate_error = abs(rate - 60 / np.median(np.diff(true)))
    tally["timing"].append((hits, len(true), len(found), rate_error))


def figures(tallies: Sequence[Tally]) -> dict[str, float]:
    """Every figure for which these patients have labels. docs/lab.md explains them."""

    def columns(kind: str) -> list[Array]:
        return list(np.array([row for tally in tallies for row in tally.get(kind, ())], float).T)

    values: dict[str, float] = {}
    if breaths := columns("breaths"):
        truth, per_second, count = breaths
        within = [_auc_within(tally.get("breaths", [])) for tally in tallies]
        values["crackle_auc"] = auc(truth, per_second)
        values["within_patient_auc"] = mean_of([area for area in within if not np.isnan(area)])
        values["sensitivity_at_2"] = mean_of(count[truth == 1] >= 2)
        values["specificity_at_2"] = mean_of(count[truth == 0] < 2)
        values["count_in_crackling_breath"] = mean_of(count[truth == 1])
        values["count_in_other_breath"] = mean_of(count[truth == 0])
    if verdicts := columns("verdicts"):
        truth, probability, usable = verdicts
        if not np.isnan(probability).all():
            values["verdict_auc"] = auc(truth, np.nan_to_num(probability))
        values["breath_coverage"] = mean_of(usable)
    if wheezes := columns("wheezes"):
        truth, share = wheezes
        values["wheeze_auc"] = auc(truth, share)
        values["wheeze_sensitivity"] = mean_of(share[truth == 1] > 0)
        values["wheeze_specificity"] = mean_of(share[truth == 0] == 0)
    if timing := columns("timing"):
        *matched, rate_errors = timing
        values["breath_f1"] = sensitivity_ppv_f(*np.sum(matched, axis=1))[2]
        values["rate_error_per_min"] = mean_of(rate_errors)
    if quality := columns("quality"):
        values["poor_quality_auc"] = auc(*quality)
    if matched := columns("crackles"):
        names = ("crackle_sensitivity", "crackle_ppv", "crackle_f")
        values |= zip(names, sensitivity_ppv_f(*np.sum(matched, axis=1)), strict=True)
    if chests := columns("chests"):
        truth, median, words = chests
        values |= _whole_figures(truth == 1, median, words)
    if wheezy := columns("wheezy chests"):
        truth, named = wheezy
        values["wheezing_named"] = mean_of(named[truth == 1])
        values["wheezing_false"] = mean_of(named[truth == 0])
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


def _auc_within(breaths: list[tuple[float, ...]]) -> float:
    truth, per_second, _ = np.reshape(breaths, (-1, 3)).T
    return auc(truth, per_second) if 3 <= truth.sum() <= len(truth) - 3 else np.nan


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
