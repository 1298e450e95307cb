"""What several breaths add up to: a count, a verdict, and words for the crackles."""

import copy
import statistics
from collections import Counter, deque
from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple, TypeVar

from dsp.breaths.timing import breath_weight
from dsp.events import (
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

Word = TypeVar("Word")
Verdict = Literal["likely", "unsure", "unlikely"]


class Thresholds(NamedTuple):
    """Thresholds on the mean of the breaths' `crackling`."""

    unlikely_below: float
    likely_from: float


VERDICT_THRESHOLDS = Thresholds(0.44, 0.6)  # from `lab train --validate sets`
_TOO_MANY_FOR_UNLIKELY = 3  # crackles a breath
ENOUGH_BREATHS = 2  # for a verdict, and for a site's figure
ENOUGH_SECONDS = 3  # of them, since a moment of sound may pass for two breaths
ENOUGH_SECONDS_IF_NONE_IS_WHOLE = 5
FEW_BREATHS = 3  # whole ones, to tell a large change of that figure
BREATHS_TO_COMPARE = 5  # to tell any other
# Wheezing is named from this share of the breaths. A bell or a word can pass for a short wheeze, so if only
# one breath has any, it must last. These are from `lab train --validate patients`.
WHEEZY_SHARE = 1 / 2
LONE_WHEEZE_SECONDS = 0.6
# Fewer breaths will do if their wheezes are long.
_LESSER_WHEEZY_SHARE = 1 / 3
_LONG_WHEEZE_SECONDS = 1
_INSPIRATORY_SHARE = 1 / 3  # of the breaths, chosen with each hospital left out
_MAX_IN_A_BREATH = 2000  # crackles and wheezes

_MIN_AGREEING_BREATHS = 2  # for a word on the crackles
# Each timing that may be told, with the timings of breaths that speak for it.
_TIMINGS: dict[Timing, list[Timing]] = {
    "early inspiratory": ["early inspiratory"],
    "late inspiratory": ["late inspiratory"],
    "expiratory": ["expiratory"],
    "inspiratory": ["early inspiratory", "late inspiratory", "inspiratory"],
}


class Summary:
    """Keeps tallies only, so it doesn't grow with time.

    A breath's crackles and wheezes must come before it, as they do from a monitor.
    """

    thresholds = VERDICT_THRESHOLDS

    def __init__(self, events: Iterable[Event] = (), wheezes_judged: bool = False) -> None:
        self.wheezes_judged = wheezes_judged  # by a listener
        self.breaths = self.usable_breaths = self.fine = self.coarse = 0
        self.wheezy = 0  # usable breaths with a wheeze
        self.muffled = 0  # usable breaths that lack the upper part of the crackle band
        self.faint = 0  # usable breaths that could hardly be followed
        self._coughs = 0
        self._tones: dict[str, float] = Counter()  # type: ignore[assignment]  # seconds, by kind
        self.untrusted: dict[Hindrance, float] = Counter()  # type: ignore[assignment]  # seconds
        self._whole: Counter[int] = Counter()  # whole breaths, by their count of crackles
        self._partial: Counter[int] = Counter()  # the same for those heard only in part
        self._lengths: Counter[float] = Counter()  # whole breaths, by their seconds
        self._timings: Counter[Timing] = Counter()  # of crackles, by their breath's
        self._timings_of_breaths: Counter[Timing] = Counter()
        self._kinds_of_breaths: Counter[Kind | None] = Counter()
        self._total_weight = self._weighted_crackling = 0.0
        self.seconds = 0.0  # of usable breaths
        self.places: Counter[Place] = Counter()
        self._pending_crackles: deque[Crackle] = deque(maxlen=_MAX_IN_A_BREATH)
        self._pending_wheezes: deque[Wheeze] = deque(maxlen=_MAX_IN_A_BREATH)
        # Histograms, for medians. The first three are of crackles, and the others of breaths' counts.
        self._pitches: Counter[float] = Counter()
        self._loudnesses: Counter[float] = Counter()
        self._widths: Counter[float] = Counter()
        self._inspiratory: Counter[float] = Counter()
        self._expiratory: Counter[float] = Counter()
        self.add(events)

    def joined(self, later: "Summary") -> "Summary":
        """Adds up the numbers and counters of two. The breath in progress is the later one's."""
        both = copy.copy(later)
        for name, tally in vars(self).items():
            if type(tally) in (int, float, Counter):
                setattr(both, name, tally + getattr(later, name))
        return both

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Crackle):
                self._pending_crackles.append(event)
            elif isinstance(event, Quality) and event.end is not None:
                self.untrusted[event.hindrance] += event.end - event.start
                self._coughs += event.is_a_cough
            elif isinstance(event, Wheeze):
                self._add_wheeze(event)
            elif isinstance(event, Breath):
                self.breaths += 1
                if event.usable:
                    self._add_usable(event)
                later = [crackle for crackle in self._pending_crackles if crackle.time >= event.end]
                self._pending_crackles = deque(later, _MAX_IN_A_BREATH)
                self._pending_wheezes.clear()

    def _add_wheeze(self, wheeze: Wheeze) -> None:
        """A wheeze counts only once its breath has turned out usable."""
        self._pending_wheezes.append(wheeze)

    def _weight_of(self, breath: Breath) -> float:
        return breath_weight(breath)

    def _add_usable(self, breath: Breath) -> None:
        self.usable_breaths += 1
        self.seconds += breath.end - breath.start
        self.wheezy += bool(breath.wheezes)
        self.muffled += breath.muffled
        self.faint += breath.faint
        self.fine += breath.fine
        self.coarse += breath.coarse
        if breath.partial:
            self._partial[breath.crackles] += 1
        else:
            self._whole[breath.crackles] += 1
            self._lengths[round(breath.end - breath.start, 2)] += 1
        if breath.crackling is not None:
            share = self._weight_of(breath)
            self._total_weight += share
            self._weighted_crackling += share * breath.crackling
        if breath.place:
            self.places[breath.place] += 1
        if breath.timing:
            self._timings[breath.timing] += breath.crackles
            self._timings_of_breaths[breath.timing] += 1
        if breath.fine != breath.coarse:
            self._kinds_of_breaths["fine" if breath.fine > breath.coarse else "coarse"] += 1
        elif breath.crackles:
            self._kinds_of_breaths[None] += 1
        if breath.inspiratory is not None and not breath.partial:
            self._inspiratory[breath.inspiratory] += 1
            self._expiratory[breath.crackles - breath.inspiratory] += 1
        for crackle in self._pending_crackles:
            if breath.start <= crackle.time < breath.end and crackle.pitch_hz:
                self._pitches[crackle.pitch_hz] += 1
                self._loudnesses[crackle.loudness_db or 0] += 1
                self._widths[crackle.two_cycle_ms] += 1
        for wheeze in self._pending_wheezes:
            if wheeze.end > breath.start:
                self._tones[wheeze.kind] += wheeze.end - wheeze.start

    @property
    def counts(self) -> list[int]:
        """The crackles in each usable breath. Partial breaths count only if there are no whole ones."""
        return sorted((self._whole or self._partial).elements())

    @property
    def whole_breaths(self) -> int:
        """How many usable breaths were heard from start to end."""
        return self._whole.total()

    @property
    def enough(self) -> bool:
        """Whether there are enough breaths for a verdict."""
        needed = ENOUGH_SECONDS if self.whole_breaths else ENOUGH_SECONDS_IF_NONE_IS_WHOLE
        return self.seconds >= needed and self.usable_breaths >= ENOUGH_BREATHS

    @property
    def too_few(self) -> bool:
        """Whether the usable breaths are so few that no figure of theirs should be told."""
        return bool(self.usable_breaths) and not self.enough

    @property
    def median(self) -> float | None:
        """The count: crackles a breath."""
        return statistics.median(self.counts) if self.usable_breaths else None

    @property
    def rounded_median(self) -> int | None:
        """The median with a half rounded up. It is the dashboard's large number."""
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
        """Whether the crackles' kind, timing and pitch are worth telling. A stray click's are not."""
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
        """The probability that the chest crackles: a weighted mean over the breaths."""
        return self._weighted_crackling / self._total_weight if self._total_weight else None

    @property
    def verdict(self) -> Verdict | None:
        return self.verdict_by(self.thresholds)

    def verdict_by(self, thresholds: Thresholds) -> Verdict | None:
        if not self.enough:
            return None
        verdict = verdict_of(self.crackling, self.median or 0, thresholds)
        doubtful = self.is_muffled or self.is_faint or self.keeps_to_inspiration
        return "unsure" if verdict == "unlikely" and doubtful else verdict

    @property
    def keeps_to_inspiration(self) -> bool:
        """Whether clicks keep to inspiration too often to be ruled out as crackles, however they sound.

        The classifier can read an unfamiliar kind of crackle as clear. This sign varies less by hospital.
        """
        often = self.places["inspiration"] >= _INSPIRATORY_SHARE * self.usable_breaths
        return often and self.usable_breaths > 0

    @property
    def is_muffled(self) -> bool:
        """Whether the stethoscope cut away so much of most breaths that crackles can't be ruled out."""
        return 2 * self.muffled > self.usable_breaths

    @property
    def is_faint(self) -> bool:
        """Whether most breaths were so faint that their crackles may have been too."""
        return 2 * self.faint > self.usable_breaths

    @property
    def per_minute(self) -> float | None:
        if not self._lengths or self.is_faint:
            return None
        return 60 / statistics.median(self._lengths.elements())

    @property
    def coughs(self) -> int | None:
        """None where they were not sought."""
        return self._coughs

    @property
    def kind(self) -> Kind | None:
        """The kind of crackle that the user is told, if any."""
        return self._prevailing_kind() if self.has_character and not self.too_few else None

    def _prevailing_kind(self) -> Kind | None:
        crackles = Counter[Kind | None]({"fine": self.fine, "coarse": self.coarse})
        for kind in crackles:
            if _agree([kind], crackles, self._kinds_of_breaths):
                return kind
        return None

    @property
    def is_told_as_mixed(self) -> bool:
        """Whether to say "fine and coarse" where there is no `kind`. Breaths that disagree don't show it."""
        return False

    @property
    def timing(self) -> Timing | None:
        """The timing that the user is told, if any."""
        return self._prevailing_timing() if self.has_character and not self.too_few else None

    def _prevailing_timing(self) -> Timing | None:
        for timing, words in _TIMINGS.items():
            if _agree(words, self._timings, self._timings_of_breaths):
                return timing
        return None

    @property
    def wheezing(self) -> Literal["wheezes", "rhonchi"] | None:
        """None unless it recurs: a few short tones are more often a voice or a squeak."""
        seconds = sum(self._tones.values())
        if not self.wheezy or not (self.wheezes_judged or self._wheezing_recurs(seconds)):
            return None
        return "rhonchi" if self._tones["rhonchus"] > self._tones["wheeze"] else "wheezes"

    def _wheezing_recurs(self, seconds: float) -> bool:
        share = _LESSER_WHEEZY_SHARE if seconds >= _LONG_WHEEZE_SECONDS else WHEEZY_SHARE
        often = self.wheezy >= share * self.usable_breaths
        return often and (self.wheezy >= 2 or seconds >= LONE_WHEEZE_SECONDS)

    @property
    def hindrance(self) -> Hindrance | None:
        """What spoiled the sound for longest, such as noise or clipping."""
        return max(self.untrusted, key=lambda name: self.untrusted[name], default=None)


class SpotSummary(NamedTuple):
    spot: Spot
    summary: Summary


def verdict_of(probability: float | None, count: float, thresholds: Thresholds) -> Verdict | None:
    """Where the count speaks against the probability, it is "unsure"."""
    if probability is None:
        return None
    if probability >= thresholds.likely_from and count >= 1:
        return "likely"
    if probability < thresholds.unlikely_below and count < _TOO_MANY_FOR_UNLIKELY:
        return "unlikely"
    return "unsure"


def _median(tally: Counter[float]) -> float | None:
    return round(statistics.median(tally.elements()), 2) if tally else None


def _agree(words: Collection[Word], crackles: Counter[Word], breaths: Counter[Word]) -> bool:
    """Whether two in three of the crackles have one of these words, and most of the breaths do."""
    agreeing_crackles = sum(crackles[word] for word in words)
    agreeing_breaths = sum(breaths[word] for word in words)
    most_breaths = (
        agreeing_breaths >= _MIN_AGREEING_BREATHS and 2 * agreeing_breaths > breaths.total()
    )
    return most_breaths and 3 * agreeing_crackles >= 2 * crackles.total()
