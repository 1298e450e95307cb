"""Which sites of an exam may have been given another site's sound."""

import statistics
from collections import Counter
from collections.abc import Callable

from streamer.store.exam import Exam, Stretch

_TWO_SITES = 1.7  # a take that is so much longer than the others may hold two
_LONG_ALONE = 20  # seconds, where there is no other to go by
_VOUCHED_FOR = ("user", "first spot")

Seconds = Callable[[Stretch], float]


def doubtful_sites(exam: Exam, seconds: Seconds, is_over: bool) -> set[str]:
    """A slip moves every later spot to another site, so the doubt runs from the first slip on.

    A missed move shows only when the exam `is_over`, by the sites that are then left.
    """
    walk = [own for own in exam.stretches if not own.after_cough]
    slips = [n for n, own in enumerate(walk) if own.basis == "doubtful move"]
    if any(own.basis == "spare" for own in walk):  # any move may have been the false one
        slips += [n + 1 for n, own in enumerate(walk) if own.site]
    if is_over and any(not exam.take(own.name) for own in exam.sites if own.status != "skipped"):
        long = too_long(exam, seconds)
        slips += [n for n, own in enumerate(walk) if own.basis == "too short" or own.site in long]
    later = walk[min(slips, default=len(walk)) :]
    return {own.site for own in later if own.site and own.basis not in _VOUCHED_FOR}


def too_long(exam: Exam, seconds: Seconds) -> list[str]:
    """The sites whose take may run on into the next site."""
    lengths = Counter[str]()
    for own in exam.stretches:
        if own.site and not own.after_cough:
            lengths[own.site] += round(seconds(own))
    long = []
    for site, length in lengths.items():
        others = [own for name, own in lengths.items() if name != site]
        limit = _TWO_SITES * statistics.median(others) if others else _LONG_ALONE
        if length > limit and any(own.basis not in _VOUCHED_FOR for own in exam.take(site)):
            long.append(site)
    return long
