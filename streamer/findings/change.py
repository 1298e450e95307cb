"""Whether a site's count changed by more than breaths differ, and than the count fails to repeat."""

import statistics
from typing import NamedTuple

import numpy as np
from scipy import stats

from streamer.findings.summary import BREATHS_TO_COMPARE, FEW_BREATHS

MIN_CHANGE = 2  # crackles per breath
REPEATABILITY = 0.4  # of the count: noise moves a median further only rarely (`site_change_p95`)
SIGNIFICANCE = 0.01  # strict, because many sites are compared at once
_POISSON_VARIANCE = 0.25  # of the square root of a Poisson count


class Change(NamedTuple):
    difference: float  # of the medians
    doubt: str  # why it may be no change at all; empty if it is clear

    @property
    def clear(self) -> bool:
        return not self.doubt


def change(before: list[int], after: list[int]) -> Change:
    first, second = statistics.median(before), statistics.median(after)
    difference = second - first
    if abs(difference) < MIN_CHANGE:
        return Change(difference, "too small to tell")
    if abs(difference) <= REPEATABILITY * (first + second) / 2:
        return Change(difference, "no more than noise can do")
    fewest = min(len(before), len(after))
    if fewest >= FEW_BREATHS and _p_value(before, after) < SIGNIFICANCE:
        return Change(difference, "")
    few = fewest < BREATHS_TO_COMPARE
    return Change(difference, "too few breaths to tell" if few else "could be chance")


def _p_value(before: list[int], after: list[int]) -> float:
    """Welch's test after Anscombe's square root, which varies alike for low counts and high ones.

    A rank test can't tell three breaths of 33 from three of 0. This one can, and it takes a few
    breaths that happen to agree as no steadier than chance.
    """
    roots = [np.sqrt(np.array(counts) + 3 / 8) for counts in (before, after)]
    samples = [
        (root.mean(), np.sqrt(max(root.var(ddof=1), _POISSON_VARIANCE)), len(root))
        for root in roots
    ]
    return float(stats.ttest_ind_from_stats(*samples[0], *samples[1], equal_var=False).pvalue)
