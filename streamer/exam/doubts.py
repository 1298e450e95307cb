"""Which sites of an exam may have been given another site's sound."""

import statistics
from collections.abc import Callable

from streamer.store.exam import Exam, Stretch

_TWO_SITES = 1.7  # a stretch that is so much longer than the others may hold two
_LONG_ALONE = 20  # seconds, where there is no other to go by
_CERTAIN_BASES = ("user", "first spot")

Seconds = Callable[[Stretch], float]


def doubtful_sites(exam: Exam, seconds: Seconds, is_over: bool) -> set[str]:
    """A slip moves every later spot to another site, so the doubt runs from the first slip on.

    A missed move shows only when the exam `is_over`, by the sites that are then left.
    """
    walk = [own for own in exam.stretches if not own.after_cough]
    slips = [n for n, own in enumerate(walk) if own.basis == "doubtful move"]
    if any(own.basis == "spare" for own in walk):  # any move may have been the false one
        slips += [n + 1 for n, own in enumerate(walk) if own.site]
    long = too_long(exam, seconds)
    is_full = all(exam.take(own.name) for own in exam.sites if own.status != "skipped")
    if is_over and not is_full:
        slips += [n for n, own in enumerate(walk) if own.basis == "too short" or own.site in long]
    later = walk[min(slips, default=len(walk)) :]
    doubts = {own.site for own in later if own.site and own.basis not in _CERTAIN_BASES}
    # After a missed move the screen asks for the next site, which is then heard a second time.
    was_prompted = exam.source.get("kind") != "walk"
    has_a_usual_length = len({own.site for own in walk if own.site}) > 2
    return doubts | set(long if is_full and was_prompted and has_a_usual_length else ())


def too_long(exam: Exam, seconds: Seconds) -> list[str]:
    """The sites that have a stretch which may run on into the next site."""
    lengths = {own: seconds(own) for own in exam.stretches if own.site and not own.after_cough}
    long = []
    for own, length in lengths.items():
        others = [each for other, each in lengths.items() if other.site != own.site and each]
        limit = _TWO_SITES * statistics.median(others) if others else _LONG_ALONE
        if own.site and length > limit and own.basis not in _CERTAIN_BASES:
            long.append(own.site)
    return long
