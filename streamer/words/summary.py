"""A reading in words. Screens, lines and reports take each phrase from here, and only lay it out."""

from collections import Counter
from dataclasses import dataclass

from dsp.events import Breath, Hindrance, Place
from streamer.findings.summary import Summary, Verdict
from streamer.words.quality import CANT_HEAR, CAUSES, STATE_WORDS, cant_hear
from streamer.words.text import counted, joined

# These follow the tables of whole recordings in the README and docs/accuracy.md.
TRUST = (
    'Listen before you rely on a word. In tests, up to 1 in 4 clear chests read "likely", and up to 1 in 10 '
    'crackling ones "unlikely". At an untried hospital, either mistake can reach half or more.'
)
WHEEZE_TRUST = "Wheezing is often missed or falsely named."
TOO_FEW = "too few breaths for a verdict"
RECORD_AGAIN = "record again"
_TOO_SHORT = "too short"
_SPOILING_SECONDS = 1.5  # of a hindrance, to be given as the cause of no reading
_MIN_SECONDS = 0.05  # of a hindrance, to be listed at all


@dataclass(frozen=True)
class Wording:
    """A phrase is empty where there is nothing to say, or too few breaths to say it of."""

    summary: Summary

    # The count. These four need a usable breath.

    @property
    def count(self) -> str:
        return f"{self.summary.median:g}"

    @property
    def range(self) -> str:
        counts = self.summary.counts
        return f"({counts[0]}-{counts[-1]})" if counts[0] < counts[-1] else ""

    @property
    def figure(self) -> str:
        return joined(" ", self.count, self.range)

    @property
    def per_breath(self) -> str:
        return f"{self.count} a breath"

    @property
    def headline(self) -> str:
        """The count, or why there is none."""
        if self.summary.median is None:
            return cant_hear(STATE_WORDS[self._cause] if self._cause else "no usable breath")
        if self.summary.too_few:
            return TOO_FEW
        return joined(" ", f"{counted(self.summary.median, 'crackle')} per breath", self.range)

    # Where there are not enough breaths.

    @property
    def no_reading(self) -> str:
        """What went wrong, and what to do."""
        return f"{CAUSES[self._cause] if self._cause else _TOO_SHORT}, {RECORD_AGAIN}"

    @property
    def no_reading_label(self) -> str:
        """Where there is room for two words only."""
        return CANT_HEAR if self._cause else _TOO_SHORT

    @property
    def _cause(self) -> Hindrance | None:
        longest = self.summary.hindrance
        return longest if longest and self.summary.untrusted[longest] > _SPOILING_SECONDS else None

    # The verdict.

    @property
    def verdict(self) -> str:
        return self.summary.verdict or ""

    @property
    def crackling(self) -> str:
        return f"crackling {self.verdict}" if self.verdict else ""

    @property
    def reason(self) -> str:
        """Empty also where the detector doesn't place its clicks."""
        summary = self.summary
        if summary.verdict == "unsure" and summary.is_muffled:
            return "heart setting? Change to the lung setting"
        if summary.verdict == "unsure" and summary.is_faint:
            return "faint breathing. Ask for deeper breaths"
        if summary.verdict == "unsure" and summary.keeps_to_inspiration:
            return "clicks with inspiration, of doubtful sound"
        return reason(summary.verdict, summary.places) if summary.verdict and summary.places else ""

    @property
    def opinion(self) -> str:
        """The verdict with its reason, or that more breaths would bring one."""
        if not self.verdict:
            return "" if self.summary.crackling is None else TOO_FEW
        return f"{self.crackling} ({self.reason})" if self.reason else self.crackling

    # What the crackles are like.

    @property
    def kind(self) -> str:
        if not self._describes_crackles:
            return ""
        if self.summary.kind:
            return f"mostly {self.summary.kind}"
        return "fine and coarse" if self.summary.is_told_as_mixed else ""

    @property
    def timing(self) -> str:
        return self.summary.timing or ""

    @property
    def character(self) -> str:
        return joined(", ", self.kind, self.timing)

    @property
    def no_character(self) -> str:
        """Why a reading has no `character`."""
        if self.summary.has_character:
            return "no clear kind or timing"
        if self.summary.median:
            return "a few stray clicks" if self.verdict == "unlikely" else ""
        return "none in most breaths" if self.summary.counts[-1] else "none"

    @property
    def inspiratory_share(self) -> str:
        """As a share, since two medians need not add up to a third."""
        share = self.summary.inspiratory_share
        return f"{share:.0%}" if self._describes_crackles and share is not None else ""

    @property
    def phases(self) -> str:
        return f"{self.inspiratory_share} on inspiration" if self.inspiratory_share else ""

    @property
    def pitch_hz(self) -> str:
        pitch = self.summary.pitch_hz
        return f"{pitch:.0f}" if self._describes_crackles and pitch else ""

    @property
    def loudness_db(self) -> str:
        return f"{self.summary.loudness_db:+.0f}" if self.pitch_hz else ""

    @property
    def sound(self) -> str:
        return f"{self.pitch_hz} Hz, {self.loudness_db} dB" if self.pitch_hz else ""

    @property
    def width(self) -> str:
        return f"2CD {self.summary.two_cycle_ms:.1f} ms" if self.pitch_hz else ""

    @property
    def _describes_crackles(self) -> bool:
        return self.summary.has_character and not self.summary.too_few

    # Other sounds, and the breaths themselves.

    @property
    def wheeze(self) -> str:
        """Only a listener's is stated as fact."""
        summary = self.summary
        if summary.wheezes_judged:
            return summary.wheezing or ""
        return f"possible {summary.wheezing}" if summary.wheezing and not summary.too_few else ""

    @property
    def wheeze_sign(self) -> str:
        return "W" if self.wheeze else ""

    @property
    def wheezing(self) -> str:
        summary = self.summary
        return (
            f"{self.wheeze} in {summary.wheezy} of {summary.usable_breaths}" if self.wheeze else ""
        )

    @property
    def coughs(self) -> str:
        return counted(self.summary.coughs, "cough") if self.summary.coughs else ""

    @property
    def rate(self) -> str:
        return f"{self.summary.per_minute:.0f} breaths/min" if self.summary.per_minute else ""

    @property
    def usable_of_all(self) -> str:
        return f"{self.summary.usable_breaths} of {counted(self.summary.breaths, 'breath')}"

    # Whole lines.

    @property
    def brief(self) -> str:
        return joined("; ", self.headline, self.crackling, self.wheeze)

    def line(self, duration: float) -> str:
        line = joined(
            "; ",
            self.headline,
            self.character,
            self.phases,
            self.sound,
            "" if self.summary.too_few else self.opinion,  # the headline has said that
            self.wheezing,
            f"{self.usable_of_all} usable",
            self.rate,
            self.coughs,
            f"{duration:.1f} s",
        )
        hindrances = [
            f"{STATE_WORDS[hindrance]} {seconds:.1f} s"
            for hindrance, seconds in self.summary.untrusted.items()
            if seconds >= _MIN_SECONDS and hindrance != "cough"
        ]
        return f"{line} ({', '.join(hindrances)})" if hindrances else line


def reason(verdict: Verdict, places: Counter[Place]) -> str:
    """A verdict rests on where the clicks fall and on how they sound. Their place is named if most
    breaths share it and it points the verdict's way. Otherwise it was their sound that decided.
    """
    breaths = places.total()
    place, often = _usual(places)
    of_all = f"in {often} of {counted(breaths, 'breath')}"
    placed = place in ("inspiration", "expiration", "airflow")
    if verdict == "likely":
        if place == "airflow":
            return f"clicks come with airflow {of_all}"
        return f"clicks keep to {place} {of_all}" if placed else "the clicks sound like crackles"
    if place == "random":
        return (
            f"clicks at random times, {'as' if verdict == 'unlikely' else 'perhaps'} from handling"
        )
    if verdict == "unlikely":
        if place == "few":
            return f"few or no clicks {of_all}"
        return "the clicks don't sound like crackles"
    if place == "few":
        return "too few clicks to tell"
    return (
        f"clicks with {place}, of doubtful sound" if placed else "the clicks keep to no one place"
    )


def _usual(places: Counter[Place]) -> tuple[Place | None, int]:
    """The place of more than half of the breaths. Either phase is a kind of airflow."""
    flowing = places["inspiration"] + places["expiration"] + places["airflow"]
    choices: list[tuple[Place, int]] = [*places.most_common(1), ("airflow", flowing)]
    return next(((place, n) for place, n in choices if 2 * n > places.total()), (None, 0))


def breath_count(breath: Breath) -> str:
    """A breath that was heard only in part may have had more."""
    if not breath.usable:
        return "?"
    return f"{breath.crackles}+" if breath.partial else str(breath.crackles)


def why_unusable(breath: Breath) -> str:
    return STATE_WORDS[breath.interruption] if breath.interruption else "spoiled"


def has_phase_counts(breath: Breath) -> bool:
    """Whether it has crackles to tell apart by phase."""
    return breath.usable and breath.timing is not None


def phase_counts(breath: Breath, separator: str = ", ") -> str:
    if not has_phase_counts(breath):
        return ""
    return f"{breath.inspiratory} in{separator}{breath.expiratory} out"


def breath_line(breath: Breath, recent: Summary) -> str:
    """The verdict is that of the `recent` breaths, as on the screen."""
    if not breath.usable:
        return f"not usable: {why_unusable(breath)}" if breath.interruption else "not usable"
    count = counted(breath.crackles, "crackle")
    if breath.crackles:
        count += f" ({breath.fine} fine, {breath.coarse} coarse)"
    return joined(
        ", ",
        count,
        breath.timing or "",
        phase_counts(breath, " and "),
        Wording(recent).crackling,
        "possible wheeze" if breath.wheezes else "",
        "heard in part" if breath.partial else "",
    )
