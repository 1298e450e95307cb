"""Whose word leads at a site. Every sentence, table and map takes it from here."""

from collections.abc import Iterable
from typing import Literal

from streamer.findings.summary import Summary
from streamer.findings.verdict import Verdict

ByEar = Literal["crackles", "clear", "disputed"]
Finding = ByEar | Verdict | Literal["counted"]


def by_ear(heard_crackles: Iterable[bool]) -> ByEar | None:
    """What the listeners' own verdicts add up to."""
    said = set(heard_crackles)
    if not said:
        return None
    if len(said) == 2:
        return "disputed"
    return "crackles" if said.pop() else "clear"


def finding(ear: ByEar | None, summary: Summary) -> Finding | None:
    """A listener's verdict leads, and then the monitor's. A count is never made into a verdict."""
    if ear:
        return ear
    return (summary.verdict or "counted") if summary.enough else None
