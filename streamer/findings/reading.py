"""Which breaths the screen speaks of, and what they add up to."""

from typing import NamedTuple

from dsp.events import LIFTED, Breath, Crackle, Quality, Wheeze
from streamer.findings.summary import Summary
from streamer.store.result import as_heard

RECENT_BREATHS = 6
_RECENT_SECONDS = 75  # an older breath may be from another spot, or another patient
_FRESH_SECONDS = 12


class Reading(NamedTuple):
    last: Breath | None  # a count goes stale, but a spoiled breath stays: it says why there is none
    breaths: list[Breath]
    summary: Summary


class Reader:
    """It sums up again only when a breath or a wheeze has come or gone."""

    def __init__(self) -> None:
        self._summed: list[Breath | Wheeze] = []
        self._summary = Summary()

    def read(
        self,
        now: float,
        breaths: list[Breath],
        crackles: list[Crackle],
        wheezes: list[Wheeze],
        spans: list[Quality],
    ) -> Reading:
        since = now - _RECENT_SECONDS
        lately = [breath for breath in breaths if breath.end > since]
        last = next((b for b in reversed(lately) if not (b.partial and b.usable)), None)
        lately = lately[-RECENT_BREATHS:] if last else []
        if last and last.usable and now - last.end > _FRESH_SECONDS:
            last = None
        # Once the chest piece is down again, what came before may be of another site.
        lifted = max((span.start for span in spans if span.state in LIFTED), default=0)
        recent = [breath for breath in lately if breath.start >= lifted]
        if all(breath.partial for breath in recent):
            recent = [breath for breath in lately if breath not in recent] or recent
        own = [wheeze for wheeze in wheezes if recent and wheeze.end > recent[0].start]
        if [*recent, *own] != self._summed:
            self._summed = [*recent, *own]
            self._summary = Summary([*as_heard(recent, crackles), *own])
        return Reading(last, recent, self._summary)
