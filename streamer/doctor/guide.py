"""Leads the user through the listening, and words the report."""

import platform
import sys
import textwrap
from collections import Counter
from collections.abc import Callable
from importlib.metadata import version

from devices.capture.profiles import Profile
from devices.source import Source
from streamer.doctor.checks import Check, Measurements, examine
from streamer.live.session import ChannelSpec, Session
from streamer.live.shutdown import stop_requested
from streamer.store.method import Method
from streamer.version import __version__
from streamer.words.text import counted, printable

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


def run(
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
        print(printable(session.left_out_warning), file=sys.stderr)
    about += f", channel {session.input_number}" if source.ring.channels > 1 else ""
    about += f", {method.title}" if method.title else ""
    print(report(checks, f"{about}, {session.duration:.0f} s"), flush=True)


def progress(measurements: Measurements, now: float, seconds: float) -> str:
    """The time left, and the clicks of the last seconds, which drift to the left."""
    cells = Counter(int(time / _CELL_SECONDS) for time in measurements.clicks[-1000:])
    last = int(now / _CELL_SECONDS)
    counts = (cells[cell] for cell in range(last + 1 - _TRAIL_CELLS, last + 1))
    trail = "".join(_CLICK_SIGNS[min(count, len(_CLICK_SIGNS) - 1)] for count in counts)
    heard = counted(measurements.channel.summary.whole, "breath")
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
