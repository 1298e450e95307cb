"""Events as lines of text: JSON for programs, and words for logs."""

import json
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial

from dsp.events import (
    DETECTOR_VERSION,
    INTERRUPTIONS,
    Breath,
    Crackle,
    Episode,
    Event,
    Quality,
    Spot,
)
from dsp.samples import Samples
from streamer.findings.reading import Reading
from streamer.findings.trend import EpisodeSummary
from streamer.live.session import Channel, Session
from streamer.store.result import FORMAT, as_dict, episode_fields, spot_fields, summary_fields
from streamer.version import __version__
from streamer.words.quality import STATE_WORDS, cant_hear
from streamer.words.recording import episode_line, moment, spot_name, spot_reading
from streamer.words.summary import Wording, breath_line
from streamer.words.text import printable

_MAX_SPOTS_IN_A_LINE = 16


class JsonLines:
    def __init__(self, session: Session, write: Callable[[str], None]) -> None:
        self._session = session
        self._write = write
        self._started = False
        for channel in session.channels:
            channel.listeners.append(partial(self._take, channel))

    def _take(self, channel: Channel, samples: Samples, events: list[Event]) -> None:
        if not self._started:
            self._started = True
            self._start()
        for event, reading in zip(events, channel.monitor.readings, strict=True):
            values = as_dict(event)
            if isinstance(event, Crackle):
                del values["breath"], values["phase"]
            elif isinstance(event, Breath):
                values["verdict"] = reading.summary.verdict
                values["median_crackles"] = reading.summary.median
            elif isinstance(event, Spot):
                closed = event.end is not None
                values = (
                    spot_fields(reading.closed_spots[-1]) if closed else values | {"summary": None}
                )
            elif isinstance(event, Episode):
                values = episode_fields(_with_summary(event, channel), channel.began)
            if self._session.multisite:
                values = {"channel": channel.spec.number} | values
            self._line(type(event).__name__.lower(), values)

    def _start(self) -> None:
        session = self._session
        result = session.channel.blank_result()
        source, settings = result.source, result.settings
        line: dict[str, object] = {
            "format": FORMAT,
            "version": __version__,
            "source": source,
            "detector": session.method.detector,
            "detector_version": DETECTOR_VERSION,
            "started": datetime.now().astimezone().isoformat(timespec="milliseconds"),
            "settings": settings,
        }
        line |= {name: settings[name] for name in ("calibration", "weights") if name in settings}
        if session.multisite:
            shared = {name: source[name] for name in source if name not in ("channel", "site")}
            line["source"] = shared | {"name": session.source.name}
            line["channels"] = [channel.blank_result().source for channel in session.channels]
        self._line("start", line)

    def end(self) -> None:
        session = self._session
        outcome = _outcome(session.channel)
        if session.multisite:
            channels = session.channels
            outcome = {
                "warnings": [
                    f"{channel.label}: {warning}"
                    for channel in channels
                    for warning in channel.warnings
                ],
                "summary": None,  # a crackle may be heard at several sites
                "channels": [
                    {"channel": channel.spec.number, "site": channel.spec.site} | _outcome(channel)
                    for channel in channels
                ],
            }
        self._line("end", {"duration": session.duration} | outcome)

    def _line(self, kind: str, values: Mapping[str, object]) -> None:
        self._write(json.dumps({"type": kind, **values}))


def _outcome(channel: Channel) -> dict[str, object]:
    return {"warnings": channel.warnings, "summary": summary_fields(channel.summary)}


class PlainLines:
    """A line for each breath, for each move, and for each time that the monitor stops hearing."""

    def __init__(self, session: Session, write: Callable[[str], None]) -> None:
        self._write = write
        self._breaths = {channel: channel.summary.breaths for channel in session.channels}
        self._before = {channel: channel.monitor.reading for channel in session.channels}
        for channel in session.channels:
            channel.listeners.append(partial(self._take, channel))

    def _take(self, channel: Channel, samples: Samples, events: list[Event]) -> None:
        tells_of_spots = not channel.label and len(samples) > 0  # the end has its own summary
        for event, reading in zip(events, channel.monitor.readings, strict=True):
            before = self._before[channel]
            self._before[channel] = reading
            if isinstance(event, Breath):
                self._breaths[channel] += 1
                words = f"breath {self._breaths[channel]}: {breath_line(event, reading.summary)}"
                if tells_of_spots and reading.enough and not before.enough:
                    words += "; enough to move on"
                self._line(event.start, channel, words)
            elif isinstance(event, Quality) and event.end is None and event.state != "clipping":
                words = STATE_WORDS[event.hindrance]
                passes = event.cause in INTERRUPTIONS
                self._line(event.start, channel, words if passes else cant_hear(words))
            elif (
                isinstance(event, Spot)
                and tells_of_spots
                and (words := _spot_words(event, before, reading))
            ):
                self._line(event.end or event.start, channel, words)
            elif isinstance(event, Episode):
                self._line(event.end or event.start, channel, _episode_words(event, channel))

    def _line(self, time: float, channel: Channel, words: str) -> None:
        site = f"{printable(channel.label)}  " if channel.label else ""
        self._write(f"{time:8.1f} s  {site}{printable(words)}")


def _with_summary(episode: Episode, channel: Channel) -> EpisodeSummary:
    newest_first = reversed(channel.monitor.trend.episodes)
    same = next(known for known in newest_first if known.episode.start == episode.start)
    return same._replace(episode=episode)


def _episode_words(episode: Episode, channel: Channel) -> str:
    number = 1 + sum(
        known.episode.start < episode.start for known in channel.monitor.trend.episodes
    )
    if episode.end is None:
        return f"episode {number}: crackling since {moment(episode.start, channel.began)}"
    return f"end of {episode_line(number, _with_summary(episode, channel), channel.began)}"


def _spot_words(spot: Spot, before: Reading, now: Reading) -> str:
    """A run that stays at one spot never names it."""
    if now.spot_number < before.spot_number:
        return f"spot {before.spot_number - (spot.end is not None)} is joined to the one before"
    if spot.end is not None:
        over = f"{spot_name(before.spot_number, spot)} is over: {Wording(now.closed_spots[-1].summary).brief}"
        walk = ", ".join(
            f"{n}: {spot_reading(closed.summary)}" for n, closed in enumerate(now.closed_spots, 1)
        )
        return (
            f"{over}. So far {walk}" if 1 < len(now.closed_spots) <= _MAX_SPOTS_IN_A_LINE else over
        )
    return f"{spot_name(now.spot_number, spot)}: stay" if now.closed_spots or spot.label else ""
