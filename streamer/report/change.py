"""Whether a site's count changed by more than breaths differ, and than the count fails to repeat."""

import statistics
from typing import NamedTuple

from scipy import stats

LEAST_CHANGE = 2  # crackles per breath
REPEATABILITY = 0.4  # of the count: `site_change_p95` with a margin, since few sites measure it
SIGNIFICANCE = 0.01  # strict, because seven sites are compared at once


class Change(NamedTuple):
    difference: float  # of the medians
    doubt: str  # why it may be no change at all; empty if it is clear

    @property
    def clear(self) -> bool:
        return not self.doubt


def change(before: list[int], after: list[int]) -> Change:
    first, second = statistics.median(before), statistics.median(after)
    difference = second - first
    if abs(difference) < LEAST_CHANGE or stats.mannwhitneyu(before, after).pvalue >= SIGNIFICANCE:
        return Change(difference, "not clear of the spread")
    if abs(difference) <= REPEATABILITY * (first + second) / 2:
        return Change(difference, "within the count's repeatability")
    return Change(difference, "")
