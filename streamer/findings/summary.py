"""What several breaths add up to. It keeps tallies only, so it doesn't grow with time."""

import copy
import statistics
from collections import Counter, deque
from collections.abc import Iterable
from typing import Literal, NamedTuple

from dsp.breaths.timing import weight
from dsp.events import (
    COUGHS_FROM,
    DETECTOR_VERSION,
    Breath,
    Crackle,
    Event,
    Hindrance,
    Kind,
    Place,
    Quality,
    Spot,
    Timing,
    Wheeze,
)
from streamer.findings.character import agreed_kind, agreed_timing, kind_of_most
from streamer.findings.verdict import Limits, Verdict, verdict_of

ENOUGH_BREATHS = 2  # for a verdict, and for a site's figure
_ENOUGH_SECONDS = 3  # of them, since a moment of sound may pass for two breaths
_ENOUGH_IN_PART = 5  # seconds, if none of them is whole
FEW_BREATHS = 3  # whole ones, to tell a large change of that figure
BREATHS_TO_COMPARE = 5  # to tell any other
# Wheezing is named from this share of the breaths. A bell or a word can pass for a short wheeze, so if only
# one breath has any, it must last. These are from `lab train --validate patients`.
_WHEEZY_SHARE, _LONE_WHEEZE_SECONDS = 1 / 2, 0.6
_LESSER_SHARE, _LONG_WHEEZE_SECONDS = 1 / 3, 1  # fewer breaths will do if their wheezes are long
# Detector versions 3 and 4 wanted this share, and so many seconds for each usable breath.
_EARLIER_WHEEZY_SHARE, _WHEEZE_SECONDS = 1 / 3, 0.18
_INSPIRATORY_SHARE = 1 / 3  # of the breaths, chosen with each hospital left out
_MOST_IN_A_BREATH = 2000  # crackles and wheezes

# Saved results keep their words, so each rule holds from the detector version that brought it.
_WHEEZE_SECONDS_FROM = 3
_ENOUGH_FROM = 4
_SPOTS_FROM = 5  # breaths weigh by their length, and only the wheezes of usable ones count
_AGREED_FROM = 6  # a kind or a timing is said only if the breaths agree on it
_LONG_WHEEZES_FROM = 6
_PLACED_FROM = 6  # clicks that keep to inspiration are never "unlikely"

_SUMS = (
    "breaths",
    "usable",
    "fine",
    "coarse",
    "wheezy",
    "muffled",
    "faint",
    "_coughs",
    "_weight",
    "_crackling",
    "seconds",
)


class Summary:
    """A breath's crackles and wheezes must come before it, as they do from a monitor."""

    def __init__(
        self,
        events: Iterable[Event] = (),
        version: int = DETECTOR_VERSION,
        wheezes_judged: bool = False,
    ) -> None:
        self.wheezes_judged = wheezes_judged  # by a listener
        self._version = version  # of the detector that gave the events
        self.breaths = self.usable = self.fine = self.coarse = 0
        self.wheezy = 0  # usable breaths with a wheeze
        self.muffled = 0  # usable breaths that lack the upper part of the crackle band
        self.faint = 0  # usable breaths that could hardly be followed
        self._coughs = 0
        self._tones: dict[str, float] = Counter()  # type: ignore[assignment]  # seconds, by kind
        self.untrusted: dict[Hindrance, float] = Counter()  # type: ignore[assignment]  # seconds
        self._whole: Counter[int] = Counter()
        self._partial: Counter[int] = Counter()
        self._lengths: Counter[float] = Counter()
        self._timings: Counter[Timing] = Counter()  # of crackles, by their breath's
        self._timings_of_breaths: Counter[Timing] = Counter()
        self._kinds_of_breaths: Counter[Kind | None] = Counter()
        self._weight = self._crackling = 0.0  # sums over the breaths that have a chance
        self.seconds = 0.0  # of usable breaths
        self.places: Counter[Place] = Counter()
        self._unclaimed: deque[Crackle] = deque(maxlen=_MOST_IN_A_BREATH)
        self._unclaimed_wheezes: deque[Wheeze] = deque(maxlen=_MOST_IN_A_BREATH)
        self._pitches, self._loudnesses = Counter[float](), Counter[float]()
        self._widths = Counter[float]()
        self._inspiratory, self._expiratory = Counter[float](), Counter[float]()
        self.add(events)

    def joined(self, later: "Summary") -> "Summary":
        """As one spot. The breath in progress is the later one's."""
        both = copy.copy(later)
        for name, tally in vars(self).items():
            if isinstance(tally, Counter) or name in _SUMS:
                setattr(both, name, tally + getattr(later, name))
        return both

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Crackle):
                self._unclaimed.append(event)
            elif isinstance(event, Quality) and event.end is not None:
                self.untrusted[event.hindrance] += event.end - event.start
                self._coughs += event.is_a_cough
            elif isinstance(event, Wheeze) and self._version < _SPOTS_FROM:
                self._tones[event.kind] += event.end - event.start
            elif isinstance(event, Wheeze):
                self._unclaimed_wheezes.append(event)
            elif isinstance(event, Breath):
                self.breaths += 1
                if event.usable:
                    self._add_usable(event)
                later = [crackle for crackle in self._unclaimed if crackle.time >= event.end]
                self._unclaimed = deque(later, _MOST_IN_A_BREATH)
                self._unclaimed_wheezes.clear()

    def _add_usable(self, breath: Breath) -> None:
        self.usable += 1
        self.seconds += breath.end - breath.start
        self.wheezy += bool(breath.wheezes)
        self.muffled += breath.muffled
        self.faint += breath.faint
        self.fine += breath.fine
        self.coarse += breath.coarse
        (self._partial if breath.partial else self._whole)[breath.crackles] += 1
        if not breath.partial:
            self._lengths[round(breath.end - breath.start, 2)] += 1
        if breath.crackling is not None:
            share = weight(breath) if self._version >= _SPOTS_FROM else 1
            self._weight += share
            self._crackling += share * breath.crackling
        if breath.place:
            self.places[breath.place] += 1
        if breath.timing:
            self._timings[breath.timing] += breath.crackles
            self._timings_of_breaths[breath.timing] += 1
        if breath.crackles:
            self._kinds_of_breaths[kind_of_most(breath)] += 1
        if breath.inspiratory is not None and not breath.partial:
            self._inspiratory[breath.inspiratory] += 1
            self._expiratory[breath.crackles - breath.inspiratory] += 1
        for crackle in self._unclaimed:
            if breath.start <= crackle.time < breath.end and crackle.pitch_hz:
                self._pitches[crackle.pitch_hz] += 1
                self._loudnesses[crackle.loudness_db or 0] += 1
                self._widths[crackle.two_cycle_ms] += 1
        for wheeze in self._unclaimed_wheezes:
            if wheeze.end > breath.start:
                self._tones[wheeze.kind] += wheeze.end - wheeze.start

    @property
    def counts(self) -> list[int]:
        """Of the usable breaths. Those heard only in part count when there are no others."""
        return sorted((self._whole or self._partial).elements())

    @property
    def whole(self) -> int:
        """How many usable breaths were heard from start to end."""
        return self._whole.total()

    @property
    def enough(self) -> bool:
        """Whether there are enough breaths for a verdict."""
        long = self._version >= _SPOTS_FROM and self.seconds >= _ENOUGH_IN_PART
        heard = long or (self.whole > 0 and self.seconds >= _ENOUGH_SECONDS)
        return heard and self.usable >= ENOUGH_BREATHS

    @property
    def too_few(self) -> bool:
        """Whether its usable breaths are so few that no figure of theirs should be told."""
        return bool(self.usable) and not self.enough and self._version >= _SPOTS_FROM

    @property
    def median(self) -> float | None:
        return statistics.median(self.counts) if self.usable else None

    @property
    def rounded(self) -> int | None:
        """The median, for the live screens."""
        return None if self.median is None else int(self.median + 0.5)

    @property
    def inspiratory(self) -> float | None:
        """The median over the whole breaths whose phases are known."""
        return _median(self._inspiratory)

    @property
    def expiratory(self) -> float | None:
        return _median(self._expiratory)

    @property
    def inspiratory_share(self) -> float | None:
        inward, outward = sum(self._inspiratory.elements()), sum(self._expiratory.elements())
        return inward / (inward + outward) if inward + outward else None

    @property
    def has_character(self) -> bool:
        """Whether its crackles are worth describing. A stray click is not."""
        return (
            bool(self.median)
            and self.verdict != "unlikely"
            and bool(self.fine + self.coarse or self._timings)
        )

    @property
    def pitch_hz(self) -> float | None:
        """The median over the crackles of usable breaths."""
        return _median(self._pitches) if self.has_character else None

    @property
    def loudness_db(self) -> float | None:
        return _median(self._loudnesses) if self.has_character else None

    @property
    def two_cycle_ms(self) -> float | None:
        return _median(self._widths) if self.has_character else None

    @property
    def crackling(self) -> float | None:
        """The mean chance."""
        return self._crackling / self._weight if self._weight else None

    @property
    def verdict(self) -> Verdict | None:
        return self.verdict_by(None)

    def verdict_by(self, limits: Limits | None) -> Verdict | None:
        """With other limits than its detector version's."""
        if not self.enough and self._version >= _ENOUGH_FROM:
            return None
        verdict = verdict_of(self.crackling, self.median or 0, self._version, limits)
        doubtful = self.is_muffled or self.is_faint or self.keeps_to_inspiration
        return "unsure" if verdict == "unlikely" and doubtful else verdict

    @property
    def keeps_to_inspiration(self) -> bool:
        """Whether its clicks do so too often to be ruled out as crackles, however they sound.

        The judge can read a kind of crackle that it never met as clear. This sign varies less by hospital.
        """
        often = self.places["inspiration"] >= _INSPIRATORY_SHARE * self.usable
        return often and self.usable > 0 and self._version >= _PLACED_FROM

    @property
    def is_muffled(self) -> bool:
        """Whether the stethoscope cut away so much of most breaths that crackles can't be ruled out."""
        return 2 * self.muffled > self.usable

    @property
    def is_faint(self) -> bool:
        """Whether most breaths were so faint that their crackles may have been too."""
        return 2 * self.faint > self.usable

    @property
    def per_minute(self) -> float | None:
        if not self._lengths or self.is_faint:
            return None
        return 60 / statistics.median(self._lengths.elements())

    @property
    def coughs(self) -> int | None:
        """None where they were not sought."""
        return self._coughs if self._version >= COUGHS_FROM else None

    @property
    def kind(self) -> Kind | None:
        """The word that the user is told, if any."""
        if not self.has_character or self.too_few:
            return None
        crackles = Counter[Kind | None]({"fine": self.fine, "coarse": self.coarse})
        if self._version >= _AGREED_FROM:
            return agreed_kind(crackles, self._kinds_of_breaths)
        [(kind, most)] = crackles.most_common(1)
        return kind if most and 3 * most >= 2 * crackles.total() else None

    @property
    def is_told_as_mixed(self) -> bool:
        """Earlier versions said "fine and coarse" where they named neither kind."""
        return self._version < _AGREED_FROM and not self.kind and bool(self.fine + self.coarse)

    @property
    def timing(self) -> Timing | None:
        """The word that the user is told, if any."""
        if not self.has_character or self.too_few:
            return None
        if self._version >= _AGREED_FROM:
            return agreed_timing(self._timings, self._timings_of_breaths)
        # The one that most crackles belong to, unless the counts by phase speak against it.
        lead = 0 if self.inspiratory_share is None else 0.5 - self.inspiratory_share
        ranked = [timing for timing, _ in self._timings.most_common()]
        fitting = [
            timing for timing in ranked if not lead or (timing == "expiratory") == (lead > 0)
        ]
        return fitting[0] if fitting else None

    @property
    def wheezing(self) -> Literal["wheezes", "rhonchi"] | None:
        """None unless it recurs: a few short tones are more often a voice or a squeak."""
        seconds = sum(self._tones.values())
        if self.wheezes_judged:
            recurs = True
        elif self._version >= _SPOTS_FROM:
            are_long = self._version >= _LONG_WHEEZES_FROM and seconds >= _LONG_WHEEZE_SECONDS
            often = self.wheezy >= (_LESSER_SHARE if are_long else _WHEEZY_SHARE) * self.usable
            recurs = often and (self.wheezy >= 2 or seconds >= _LONE_WHEEZE_SECONDS)
        elif self._version >= _WHEEZE_SECONDS_FROM:  # as those versions summed up their own results
            often = self.wheezy >= _EARLIER_WHEEZY_SHARE * self.usable
            recurs = often and seconds >= _WHEEZE_SECONDS * self.usable
        else:
            recurs = self.wheezy >= 2 or self.usable <= 2 * self.wheezy
        if not (recurs and self.wheezy):
            return None
        return "rhonchi" if self._tones["rhonchus"] > self._tones["wheeze"] else "wheezes"

    @property
    def hindrance(self) -> Hindrance | None:
        """The one that lasted longest."""
        return max(self.untrusted, key=self.untrusted.__getitem__, default=None)


class SpotSummary(NamedTuple):
    spot: Spot
    summary: Summary


def _median(tally: Counter[float]) -> float | None:
    return round(statistics.median(tally.elements()), 2) if tally else None
