"""A summary in words. A phrase is empty where there is nothing to say."""

from dataclasses import dataclass

from dsp.events import Hindrance
from streamer.findings.summary import Summary
from streamer.words.text import counted
from streamer.words.verdict import FAINT, INSPIRATORY, MUFFLED, reason

STATE_WORDS: dict[Hindrance, str] = {
    "no_signal": "no signal",
    "no_breathing": "no breathing",
    "clipping": "clipping",
    "noise": "noise",
    "gap": "gap",
    "cough": "cough",
    "speech": "talking",
    "heart": "only the heart",
    "off_chest": "off the chest",
}
_CAUSES: dict[Hindrance, str] = {
    "no_signal": "silent",
    "no_breathing": "breathing too faint",
    "clipping": "recorded too loud",
    "noise": "too noisy",
    "gap": "sound was lost",
    "cough": "too much coughing",
    "speech": "too much talking",
    "heart": "only the heart was heard",
    "off_chest": "off the chest",
}
TOO_FEW = "too few breaths for a verdict"
_SPOILING_SECONDS = 1.5
_LEAST_SECONDS = 0.05  # of an untrusted state, to be worth naming


@dataclass(frozen=True)
class Wording:
    of: Summary

    @property
    def figure(self) -> str:
        """The median and its range. It needs a usable breath."""
        return f"{self.of.median:g}{self._range}"

    @property
    def headline(self) -> str:
        if self.of.median is None:
            state = self.of.hindrance
            return f"can't hear: {STATE_WORDS[state] if state else 'no usable breath'}"
        return f"{counted(self.of.median, 'crackle')} per breath{self._range}"

    @property
    def no_reading(self) -> str:
        """What went wrong at a site without enough breaths, and what to do."""
        state = self.of.hindrance
        spoilt = state and self.of.untrusted[state] > _SPOILING_SECONDS
        return f"{_CAUSES[state] if state and spoilt else 'too short'}, record again"

    @property
    def reason(self) -> str:
        """Earlier versions of the detector gave none."""
        if self.of.verdict == "unsure" and self.of.is_muffled:
            return MUFFLED
        if self.of.verdict == "unsure" and self.of.is_faint:
            return FAINT
        if self.of.verdict == "unsure" and self.of.keeps_to_inspiration:
            return INSPIRATORY
        return reason(self.of.verdict, self.of.places) if self.of.verdict and self.of.places else ""

    @property
    def opinion(self) -> str:
        if not self.of.verdict:
            return "" if self.of.crackling is None else TOO_FEW
        return f"crackling {self.of.verdict}" + (f" ({self.reason})" if self.reason else "")

    @property
    def character(self) -> str:
        if not self.of.has_character:
            return ""
        return ", ".join(filter(None, (self._kind, self.of.timing)))

    @property
    def phases(self) -> str:
        """As a share, since two medians need not add up to a third."""
        share = self.of.inspiratory_share
        return f"{share:.0%} on inspiration" if self.of.has_character and share is not None else ""

    @property
    def sound(self) -> str:
        return (
            f"{self.of.pitch_hz:.0f} Hz, {self.of.loudness_db:+.0f} dB" if self.of.pitch_hz else ""
        )

    @property
    def wheeze(self) -> str:
        """Only a listener's is stated as fact."""
        if not self.of.wheezing:
            return ""
        return self.of.wheezing if self.of.wheezes_judged else f"possible {self.of.wheezing}"

    @property
    def wheezing(self) -> str:
        return f"{self.wheeze} in {self.of.wheezy} of {self.of.usable}" if self.wheeze else ""

    @property
    def coughs(self) -> str:
        return counted(self.of.coughs, "cough") if self.of.coughs else ""

    def line(self, duration: float) -> str:
        summary = self.of
        told = self.headline, self.character, self.phases, self.sound, self.opinion, self.wheezing
        parts = [
            *([TOO_FEW] if summary.too_few else told),
            f"{summary.usable} of {counted(summary.breaths, 'breath')} usable",
            f"{summary.per_minute:.0f} breaths/min" if summary.per_minute else "",
            self.coughs,
            f"{duration:.1f} s",
        ]
        spans = [
            f"{STATE_WORDS[state]} {time:.1f} s"
            for state, time in summary.untrusted.items()
            if time >= _LEAST_SECONDS and state != "cough"
        ]
        return "; ".join(filter(None, parts)) + (f" ({', '.join(spans)})" if spans else "")

    @property
    def _range(self) -> str:
        least, most = self.of.counts[0], self.of.counts[-1]
        return f" ({least}-{most})" if least < most else ""

    @property
    def _kind(self) -> str:
        if self.of.kind:
            return f"mostly {self.of.kind}"
        return "fine and coarse" if self.of.is_told_as_mixed else ""
