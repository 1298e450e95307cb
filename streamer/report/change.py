"""Whether a site's count changed between two exams by more than it does between breaths."""

import statistics
from typing import NamedTuple

from scipy import stats

LEAST_CHANGE = 2  # crackles per breath
SIGNIFICANCE = 0.01  # strict, because seven sites are compared at once


class Change(NamedTuple):
    difference: float  # of the medians
    clear: bool


def change(before: list[int], after: list[int]) -> Change:
    """Clear when a rank test tells the two sets of breaths apart, and the step is not tiny."""
    difference = statistics.median(after) - statistics.median(before)
    if abs(difference) < LEAST_CHANGE:
        return Change(difference, False)
    return Change(difference, bool(stats.mannwhitneyu(before, after).pvalue < SIGNIFICANCE))
