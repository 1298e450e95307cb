"""What can be wrong with a device, and the cure for each."""

from typing import NamedTuple

import numpy as np

from devices.capture.profiles import Profile
from dsp.events import Breath, Click, Event, Quality
from dsp.samples import RATE, TICK, Samples
from dsp.stages.bands import CENTRES_HZ
from streamer.findings.summary import FEW_BREATHS, Summary
from streamer.live.channel import Channel
from streamer.words.faults import warnings_for
from streamer.words.hindrances import SILENCE_HINT

_QUIETEST_DB = -50  # of the peak; below it, a 16-bit breath has few levels left
_MOST_CLIPPED = 0.05
_RISES_DB = 3  # a band carries breath if it rises this far over its quiet moments
_LEAST_TOP_HZ = 750
_RUBBING_CLICKS = (
    5  # clicks a second: most still recordings of RRuJO have fewer, and most that rub more
)
_RUBBING_CURE = (
    "If this chest is clear, the chest piece is probably rubbing, and patients will read too high. Put "
    "it on bare skin, press firmly, hold it and the cable still, and wet any hair beneath it."
)


class Check(NamedTuple):
    name: str
    passed: bool | None  # None if it couldn't be judged
    finding: str
    cure: str


class Measurements:
    """Figures of a channel, and none of its sound."""

    def __init__(self, channel: Channel) -> None:
        self.channel, self.peak = channel, 0.0
        self.buzz_hz: float | None = None
        self.whine_hz: float | None = None
        self.events: list[Event] = []
        self.clicks: list[float] = []  # times
        self.levels: list[Samples] = []
        self.channel.listeners.append(self._take)

    def _take(self, samples: Samples, events: list[Event]) -> None:
        pipeline = self.channel.pipeline
        self.levels += pipeline.bands
        self.buzz_hz = pipeline.hum.buzz_hz or self.buzz_hz
        self.whine_hz = pipeline.hum.whine_hz or self.whine_hz
        self.events += [event for event in events if isinstance(event, Breath | Quality)]
        self.clicks += [event.time for event in events if isinstance(event, Click)]
        self.peak = float(np.fmax.reduce(np.abs(samples), initial=self.peak))


def examine(measurements: Measurements, profile: Profile) -> list[Check]:
    channel, summary = measurements.channel, Summary(measurements.events)
    rate, seconds = channel.source.rate, max(channel.pipeline.duration, 1e-3)
    decibels = 20 * np.log10(max(measurements.peak, 1e-9))
    silent = summary.untrusted.get("no_signal", 0) > 0.9 * seconds or not measurements.levels
    clipped, lost = (summary.untrusted.get(state, 0) for state in ("clipping", "gap"))
    faults, breathes = channel.pipeline.faults, summary.whole >= FEW_BREATHS
    narrow_cure, dropout_cure = warnings_for(("narrow", "dropouts"))
    top = _top_hz(measurements.levels) if breathes else None
    cut = "narrow" in faults or "muffled" in faults
    wide = not cut and rate >= 4000 and (top is None or top >= _LEAST_TOP_HZ)
    checks = [
        Check(
            "rate", rate >= 4000, f"{rate} Hz", "Choose 4000 Hz or more in the input's settings."
        ),
        Check(
            "level",
            not silent and bool(decibels >= _QUIETEST_DB),
            "digital silence" if silent else f"peaks at {round(decibels)} dB",
            SILENCE_HINT if silent else "Turn up the stethoscope's volume or the input's gain.",
        ),
        Check(
            "clipping",
            clipped <= _MOST_CLIPPED * seconds,
            f"{clipped / seconds:.0%} of the time",
            profile.when_clipping,
        ),
        Check(
            "bandwidth",
            None if wide and top is None else wide,
            "cut off below 1400 Hz"
            if "narrow" in faults
            else "only low pitches pass"
            if "muffled" in faults
            else f"breathing is heard up to {top:.0f} Hz"
            if top is not None
            else "not known",
            narrow_cure
            if "narrow" in faults
            else "Choose the stethoscope's lung or wide-band filter, not the heart's.",
        ),
        Check(
            "buzz",
            measurements.buzz_hz is None,
            f"mains at {measurements.buzz_hz:.1f} Hz" if measurements.buzz_hz else "none",
            "It is cancelled, but less is better: run the laptop on its battery, and keep the "
            "cable from power leads.",
        ),
        Check(
            "whine",
            measurements.whine_hz is None,
            f"a steady tone at {measurements.whine_hz:.0f} Hz" if measurements.whine_hz else "none",
            "It is cancelled, but can hide a wheeze of its pitch. Try another USB port or power "
            "supply, and move away from fans and pumps.",
        ),
        *(
            Check(
                name,
                fault not in faults,
                "found" if fault in faults else "none",
                *warnings_for([fault]),
            )
            for name, fault in (("ticks", "pulses"), ("gating", "gated"))
        ),
        Check(
            "dropouts",
            "dropouts" not in faults and not lost,
            "frequent" if "dropouts" in faults else f"{lost:.2f} s lost" if lost else "none",
            dropout_cure
            if "dropouts" in faults
            else "Check the cable, and close programs that load the machine.",
        ),
        Check(
            "breathing",
            breathes,
            f"{summary.whole} of {summary.breaths} breaths whole and usable",
            "Hold the chest piece firmly on bare skin, keep still and quiet, and breathe deeply.",
        ),
        _rubbing(summary, len(measurements.clicks) / seconds),
    ]
    unheard = [check._replace(passed=None, finding="not known") for check in checks[2:]]
    return checks[:2] + unheard if silent else checks


def _rubbing(summary: Summary, clicks_a_second: float) -> Check:
    """Rubbing can't be told from crackles by its sound. But in a clear chest it is all that counts."""
    if not summary.enough:
        return Check("rubbing", None, "not known", _RUBBING_CURE)
    stray = 1 if clicks_a_second < _RUBBING_CLICKS else 0  # crackles a breath that mean nothing
    counts = summary.verdict == "likely" or (summary.median or 0) > stray
    clicks = f"{clicks_a_second:.1f} clicks a second"
    finding = f"{clicks}, and {'some count' if counts else 'few or none count'} as crackles"
    return Check("rubbing", not counts, finding, _RUBBING_CURE)


def _top_hz(levels: list[Samples]) -> float:
    """The highest band that swells with the breath."""
    ticks, quarter = np.concatenate(levels), RATE // TICK // 4
    means = ticks[: len(ticks) // quarter * quarter].reshape(-1, quarter, ticks.shape[1]).mean(1)
    quiet, loud = np.percentile(means, (15, 90), axis=0) * 10 / np.log(10)
    return float(CENTRES_HZ[loud - quiet > _RISES_DB].max(initial=0))
