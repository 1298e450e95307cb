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
from streamer.lab.data.labels import Cycle, Span
from streamer.store.result import Result, summarise

_WORDS = ("likely", "unsure", "unlikely", None)


class Figure(NamedTuple):
    value: float
    low: float  # of the 95% interval; NaN with fewer than three patients
    high: float


@dataclass
class Tally:
    """One patient's evidence."""

    breaths: list[tuple[bool, float, int]] = field(
        default_factory=list
    )  # crackling, seconds, count
    verdicts: list[float] = field(default_factory=list)  # on those; NaN where there is none
    wheezes: list[tuple[bool, float]] = field(default_factory=list)  # labelled so, share found
    covered: list[bool] = field(default_factory=list)
    matched_breaths: list[tuple[int, int, int]] = field(default_factory=list)  # hits, true, found
    rate_errors: list[float] = field(default_factory=list)
    flagged: list[tuple[bool, float]] = field(default_factory=list)  # poor quality, share flagged
    chests: list[tuple[bool, float, int]] = field(default_factory=list)  # crackling, median, word
    wheezy_chests: list[tuple[bool, bool]] = field(default_factory=list)  # labelled so, named so
    matched_crackles: list[tuple[int, int, int]] = field(default_factory=list)


def auc(truth: Array, value: Array) -> float:
    """The chance that a positive has the higher value, with ties counting half."""
    truth = truth.astype(bool)
    positives, negatives = truth.sum(), (~truth).sum()
    if not positives or not negatives:
        return np.nan
    return (
        (stats.rankdata(value)[truth].sum() - positives * (positives + 1) / 2)
        / positives
        / negatives
    )


def counted_times(result: Result) -> Array:
    """The crackles that a user sees in a count: those in a usable breath."""
    return np.array(
        [
            c.time
            for c in result.crackles
            if c.breath is not None and result.breaths[c.breath].usable
        ]
    )


def verdict_on(result: Result, cycle: Cycle) -> float | None:
    """`crackling` of the breath that holds the label's middle."""
    middle = (cycle.start + cycle.end) / 2
    return next((b.crackling for b in result.breaths if b.start <= middle < b.end), None)


def calibration(done: Sequence[tuple[Recording, Result]]) -> list[list[float]]:
    """For each tenth of `crackling` that was given: how often, its mean, and the share of it that
    came from crackling chests, had those been as common as clear ones.
    """
    given = [
        (breath.crackling, crackling)
        for recording, result in done
        if (crackling := recording.plainly_crackles) is not None
        for breath in result.breaths
        if breath.crackling is not None
    ]
    breaths, tenths = Counter(crackling for _, crackling in given), defaultdict(list)
    for chance, crackling in given:
        tenths[min(int(10 * chance), 9) / 10].append((chance, crackling))
    return [
        [tenth, len(own), *np.average(own, 0, [1 / breaths[kind] for _, kind in own]).tolist()]
        for tenth, own in sorted(tenths.items())
    ]


def add(
    tally: Tally, recording: Recording, result: Result, gold: Sequence[Span] | None = None
) -> None:
    times = counted_times(result)
    for start, end, crackling in recording.cycles or ():
        if end > start:
            tally.breaths.append(
                (crackling, end - start, int(((start <= times) & (times < end)).sum()))
            )
            chance = verdict_on(result, Cycle(start, end, crackling))
            tally.verdicts.append(np.nan if chance is None else chance)
            tally.covered.append(
                any(b.usable and b.start <= (start + end) / 2 < b.end for b in result.breaths)
            )
            if recording.wheezing is not None:
                found = sum(max(0, min(end, w.end) - max(start, w.start)) for w in result.wheezes)
                tally.wheezes.append(((start, end) in recording.wheezing, found / (end - start)))
    _add_whole(tally, recording, result)
    if recording.whole_breaths and recording.cycles:
        _add_breaths(tally, [cycle[:2] for cycle in recording.cycles], result)
    if recording.poor_quality is not None:
        flagged = sum((span.end or span.start) - span.start for span in result.quality)
        tally.flagged.append((recording.poor_quality, flagged / result.duration))
    if gold is not None:
        peaks = judged(recording.annotators, [crackle.time for crackle in result.crackles])
        tally.matched_crackles.append((matches(gold, peaks), len(gold), len(peaks)))


def _add_whole(tally: Tally, recording: Recording, result: Result) -> None:
    summary = summarise(result)
    if recording.plainly_crackles is not None:
        word = _WORDS.index(summary.verdict)
        tally.chests.append((recording.plainly_crackles, summary.median or 0, word))
    if recording.plainly_wheezes is not None:
        tally.wheezy_chests.append((recording.plainly_wheezes, bool(summary.wheezing)))


def _add_breaths(tally: Tally, labelled: list[Span], result: Result) -> None:
    """Two breaths match when they share more than half of their union. Cut-off ones are left out."""
    true = np.array(
        [span for span in labelled if span[0] > 0.1 and span[1] < result.duration - 0.1]
    )
    if not len(true):
        return
    found = np.array([(b.start, b.end) for b in result.breaths]).reshape(-1, 2)
    found = found[(true[0, 0] <= found.mean(1)) & (found.mean(1) <= true[-1, 1])]
    inner = np.minimum(true[:, None, 1], found[:, 1]) - np.maximum(true[:, None, 0], found[:, 0])
    outer = np.maximum(true[:, None, 1], found[:, 1]) - np.minimum(true[:, None, 0], found[:, 0])
    tally.matched_breaths.append(
        (int((inner > outer / 2).any(axis=1).sum()), len(true), len(found))
    )
    rate = 60 / np.median(np.diff(found)) if len(found) else 0
    tally.rate_errors.append(abs(rate - 60 / np.median(np.diff(true))))


def figures(tallies: Sequence[Tally]) -> dict[str, float]:
    def pooled(name: str) -> Array:
        return np.array([row for tally in tallies for row in getattr(tally, name)], float)

    values: dict[str, float] = {}
    if len(breaths := pooled("breaths")):
        truth, count = breaths[:, 0] > 0, breaths[:, 2]
        values["crackle_auc"] = auc(truth, count / breaths[:, 1])
        values["within_patient_auc"] = mean_of(
            [a for t in tallies if not np.isnan(a := _own_auc(t))]
        )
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
        values["wheezing_named"] = mean_of(wheezy[wheezy[:, 0] > 0, 1])
        values["wheezing_false"] = mean_of(wheezy[wheezy[:, 0] == 0, 1])
    return values


def _whole_figures(truth: Array, median: Array, words: Array) -> dict[str, float]:
    """Right and wrong weigh crackling and clear recordings alike."""
    values = {
        "recording_median_auc": auc(truth, median),
        "recording_sensitivity_at_2": mean_of(median[truth] >= 2),
        "recording_specificity_at_2": mean_of(median[~truth] < 2),
    }
    if (words < _WORDS.index(None)).any():
        for kind, own in (("crackling", words[truth]), ("clear", words[~truth])):
            values |= {
                f"{kind}_reads_{word or 'nothing'}": mean_of(own == n)
                for n, word in enumerate(_WORDS)
            }
        values["verdict_right"] = (
            values["crackling_reads_likely"] + values["clear_reads_unlikely"]
        ) / 2
        values["verdict_wrong"] = (
            values["crackling_reads_unlikely"] + values["clear_reads_likely"]
        ) / 2
    return values


def sensitivity_ppv_f(hits: float, true: float, found: float) -> tuple[float, float, float]:
    return (
        hits / true if true else np.nan,
        hits / found if found else np.nan,
        2 * hits / (true + found) if true + found else np.nan,
    )


def _own_auc(tally: Tally) -> float:
    crackling = sum(row[0] for row in tally.breaths)
    if min(crackling, len(tally.breaths) - crackling) < 3:
        return np.nan
    truth, seconds, count = np.array(tally.breaths, float).T
    return auc(truth, count / seconds)


def mean_of(values: Sequence[float] | Array) -> float:
    return float(np.mean(values)) if len(values) else np.nan


def with_intervals(tallies: Sequence[Tally], draws: int = 1000) -> dict[str, Figure]:
    """Patients are resampled, not breaths, because one patient's breaths are much alike."""
    rng, samples = np.random.default_rng(0), defaultdict(list)
    for _ in range(draws if len(tallies) >= 3 else 0):
        drawn = [tallies[n] for n in rng.integers(len(tallies), size=len(tallies))]
        for name, value in figures(drawn).items():
            if not np.isnan(value):
                samples[name].append(value)
    return {
        name: Figure(
            float(value),
            *(np.percentile(samples[name], (2.5, 97.5)) if samples[name] else [np.nan] * 2),
        )
        for name, value in figures(tallies).items()
    }
