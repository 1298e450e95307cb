"""`doctor`: whether a device will do, from half a minute of listening through it."""

import math
import platform
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Collection
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from devices.capture.profiles import Profile
from devices.source import Source
from dsp.events import Click, Event
from dsp.samples import HOP, RATE, Samples
from dsp.stages.bands import CENTRES_HZ
from streamer.findings.summary import FEW_BREATHS, Summary
from streamer.live.session import Channel, ChannelSpec, Session
from streamer.live.shutdown import stop_requested
from streamer.store.method import Method
from streamer.version import __version__
from streamer.words.quality import SILENCE_HINT, WARNINGS
from streamer.words.text import counted, printable, say

_GUIDANCE = (
    "Choose a chest that you know to be clear; your own may do. Hold the chest piece firmly on bare "
    "skin, on the right side of the back or below the collarbone. Keep still, and take deep breaths "
    "through the mouth. Clicks show as they come: find the grip that makes fewest. Nothing is recorded."
)
_NOT_CHECKED = (
    "Not checked: noise suppression, as phones and call programs apply it, can't be told from the "
    "sound, and it hides crackles. Make sure that it is off, in the system and in the recording app."
)
_CODEC_CURE = (
    "A voice codec smears and drops crackles. Use a cable in place of Bluetooth, and record as WAV or "
    "FLAC, or at 64 kbit/s or more."
)
_TRAIL_CELLS = 32
_CELL_SECONDS = 0.25
_CLICK_SIGNS = " .:|#"  # by how many a cell holds
_MARKS = {True: "ok", False: "FIX", None: "?"}

_QUIETEST_DB = -50  # of the peak; below it, a 16-bit breath has few levels left
_MAX_CLIPPED = 0.05  # of the time
_MIN_RATE = 4000
_RATE_CURE = f"Choose {_MIN_RATE} Hz or more in the input's settings."
_RISES_DB = 3  # a band carries breath if it rises this far over its quiet moments
_MIN_TOP_HZ = 750
# Clicks a second: most still recordings of RRuJO have fewer, and most that rub have more.
_RUBBING_CLICKS = 5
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
        self.channel = channel
        self.peak = 0.0
        self.buzz_hz: float | None = None
        self.whine_hz: float | None = None
        self.clicks: list[float] = []  # times
        self.levels: list[Samples] = []
        self.channel.listeners.append(self._take)

    def _take(self, samples: Samples, events: list[Event]) -> None:
        pipeline = self.channel.monitor.pipeline
        self.levels += pipeline.bands
        self.buzz_hz = pipeline.hum.buzz_hz or self.buzz_hz
        self.whine_hz = pipeline.hum.whine_hz or self.whine_hz
        self.clicks += [event.time for event in events if isinstance(event, Click)]
        self.peak = float(np.fmax.reduce(np.abs(samples), initial=self.peak))


def run_checks(
    source: Source,
    about: str,
    channel: int | None,
    seconds: float,
    profile: Profile,
    method: Method,
    voice_codec: Callable[[], str | None],
) -> None:
    """`about` names the source in the report. `voice_codec` is asked once the sound has been heard."""
    session = Session(source, method, lambda _: None, [ChannelSpec(channel)], seconds)
    measurements = Measurements(session.channel)
    with stop_requested() as stop:
        session.start()
        while not session.done.wait(0.25):
            if stop.is_set():
                session.stop()
            if sys.stderr.isatty():
                sys.stderr.write(f"\r{progress(measurements, session.duration, seconds)}")
    if sys.stderr.isatty():
        sys.stderr.write("\r" + " " * 78 + "\r")
    if failure := session.failure or source.error:
        raise failure
    checks = examine(measurements, profile)
    codec = voice_codec()
    finding = f"made for voice: {codec}" if codec else "none known"
    checks.append(Check("codec", not codec, finding, _CODEC_CURE))
    if session.left_out_warning:
        say(session.left_out_warning)
    about += f", channel {session.input_number}" if source.ring.channels > 1 else ""
    about += f", {method.title}" if method.title else ""
    print(report(checks, f"{about}, {session.duration:.0f} s"), flush=True)


def progress(measurements: Measurements, now: float, seconds: float) -> str:
    """The time left, and the clicks of the last seconds, which drift to the left."""
    cells = Counter(int(time / _CELL_SECONDS) for time in measurements.clicks[-1000:])
    last = int(now / _CELL_SECONDS)
    counts = (cells[cell] for cell in range(last + 1 - _TRAIL_CELLS, last + 1))
    trail = "".join(_CLICK_SIGNS[min(count, len(_CLICK_SIGNS) - 1)] for count in counts)
    heard = counted(measurements.channel.summary.whole_breaths, "breath")
    return f"{max(seconds - now, 0):3.0f} s left, {heard:>10} heard. Clicks: [{trail}]"


def guidance(profile: Profile) -> str:
    return textwrap.fill(f"{profile.setup} {_GUIDANCE}", 78) + "\n"


def report(checks: list[Check], about: str) -> str:
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numba", "numpy", "sounddevice", "av")
    )
    lines = [
        f"cracklescope {__version__} doctor",
        f"System: {platform.system()} {platform.release()} {platform.machine()}",
        f"Python {platform.python_version()}, {libraries}",
        f"Input: {printable(about)}",
        "",
    ]
    for check in checks:
        lines.append(f"{_MARKS[check.passed]:4}{check.name:11}{check.finding}")
        if check.passed is False:
            lines += textwrap.wrap(
                printable(check.cure), 78, initial_indent=" " * 15, subsequent_indent=" " * 15
            )
    faults = sum(check.passed is False for check in checks)
    ending = f"{counted(faults, 'thing')} to fix." if faults else "This input will do."
    return "\n".join([*lines, "", *textwrap.wrap(_NOT_CHECKED, 78), "", ending])


def examine(measurements: Measurements, profile: Profile) -> list[Check]:
    channel = measurements.channel
    summary = channel.summary
    rate, faults = channel.source.rate, channel.monitor.pipeline.faults
    seconds = max(channel.monitor.pipeline.duration, 1e-3)
    silent = summary.untrusted.get("no_signal", 0) > 0.9 * seconds or not measurements.levels
    clipped = summary.untrusted.get("clipping", 0) / seconds
    breathes = summary.whole_breaths >= FEW_BREATHS
    of_the_input = [
        Check("rate", rate >= _MIN_RATE, f"{rate} Hz", _RATE_CURE),
        _level(measurements.peak, silent),
    ]
    of_the_sound = [
        Check(
            "clipping",
            clipped <= _MAX_CLIPPED,
            f"{clipped:.0%} of the time",
            profile.when_clipping,
        ),
        _bandwidth(rate, faults, _top_hz(measurements.levels) if breathes else None),
        _buzz(measurements.buzz_hz),
        _whine(measurements.whine_hz),
        _fault("ticks", "pulses", faults),
        _fault("gating", "gated", faults),
        _dropouts(faults, summary.untrusted.get("gap", 0)),
        Check(
            "breathing",
            breathes,
            f"{summary.whole_breaths} of {summary.breaths} breaths whole and usable",
            "Hold the chest piece firmly on bare skin, keep still and quiet, and breathe deeply.",
        ),
        _rubbing(summary, len(measurements.clicks) / seconds),
    ]
    if silent:
        of_the_sound = [check._replace(passed=None, finding="not known") for check in of_the_sound]
    return of_the_input + of_the_sound


def _level(peak: float, silent: bool) -> Check:
    if silent:
        return Check("level", False, "digital silence", SILENCE_HINT)
    decibels = 20 * math.log10(max(peak, 1e-9))
    cure = "Turn up the stethoscope's volume or the input's gain."
    return Check("level", decibels >= _QUIETEST_DB, f"peaks at {round(decibels)} dB", cure)


def _bandwidth(rate: int, faults: Collection[str], top_hz: float | None) -> Check:
    """`top_hz` is None if too little breathing was heard to tell."""
    cure = "Choose the stethoscope's lung or wide-band filter, not the heart's."
    if "narrow" in faults:
        return Check("bandwidth", False, "cut off below 1400 Hz", WARNINGS["narrow"])
    if "muffled" in faults:
        return Check("bandwidth", False, "only low pitches pass", cure)
    if top_hz is None:
        return Check("bandwidth", None if rate >= _MIN_RATE else False, "not known", cure)
    is_wide = rate >= _MIN_RATE and top_hz >= _MIN_TOP_HZ
    return Check("bandwidth", is_wide, f"breathing is heard up to {top_hz:.0f} Hz", cure)


def _buzz(pitch_hz: float | None) -> Check:
    cure = (
        "It is cancelled, but less is better: run the laptop on its battery, and keep the "
        "cable from power leads."
    )
    finding = f"mains at {pitch_hz:.1f} Hz" if pitch_hz else "none"
    return Check("buzz", pitch_hz is None, finding, cure)


def _whine(pitch_hz: float | None) -> Check:
    cure = (
        "It is cancelled, but can hide a wheeze of its pitch. Try another USB port or power "
        "supply, and move away from fans and pumps."
    )
    finding = f"a steady tone at {pitch_hz:.0f} Hz" if pitch_hz else "none"
    return Check("whine", pitch_hz is None, finding, cure)


def _fault(name: str, fault: str, faults: Collection[str]) -> Check:
    is_found = fault in faults
    return Check(name, not is_found, "found" if is_found else "none", WARNINGS[fault])


def _dropouts(faults: Collection[str], lost_seconds: float) -> Check:
    if "dropouts" in faults:
        return Check("dropouts", False, "frequent", WARNINGS["dropouts"])
    finding = f"{lost_seconds:.2f} s lost" if lost_seconds else "none"
    cure = "Check the cable, and close programs that load the machine."
    return Check("dropouts", not lost_seconds, finding, cure)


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
    hops = np.concatenate(levels)
    quarter = RATE // HOP // 4
    means = hops[: len(hops) // quarter * quarter].reshape(-1, quarter, hops.shape[1]).mean(1)
    quiet, loud = np.percentile(means, (15, 90), axis=0) * 10 / np.log(10)
    return float(CENTRES_HZ[loud - quiet > _RISES_DB].max(initial=0))
