"""Events as lines of text: JSON for programs, and words for logs."""

import json
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import asdict
from datetime import datetime
from functools import partial

from dsp.events import DETECTOR_VERSION, Breath, Crackle, Event, Quality
from dsp.samples import Samples
from streamer.live.channel import Channel
from streamer.live.readings import Reader
from streamer.live.session import Session
from streamer.store.result import FORMAT, fields
from streamer.words.summary import STATE_WORDS
from streamer.words.text import counted, printable
from streamer.words.verdict import verdict_word


class JsonLines:
    def __init__(self, session: Session, write: Callable[[str], None]) -> None:
        self._session, self._write = session, write
        self._started = False
        self._lately = {
            channel: deque[Breath | Quality](maxlen=500) for channel in session.channels
        }
        for channel in session.channels:
            channel.listeners.append(partial(self._take, channel))

    def _take(self, channel: Channel, samples: Samples, events: list[Event]) -> None:
        if not self._started:
            self._started = True
            self._start()
        for event in events:
            values = fields(event)
            if isinstance(event, Crackle):
                del values["breath"], values["phase"]
            if isinstance(event, Breath | Quality):
                self._lately[channel].append(event)
            if isinstance(event, Breath):
                values |= self._so_far(channel, event.end)
            own = {"channel": channel.tap.number} if channel.tap.number else {}
            self._line(type(event).__name__.lower(), own | values)

    def _so_far(self, channel: Channel, now: float) -> dict[str, object]:
        """As the dashboard shows it."""
        breaths = [event for event in self._lately[channel] if isinstance(event, Breath)]
        spans = [event for event in self._lately[channel] if isinstance(event, Quality)]
        summary = Reader().read(now, breaths, [], [], spans).summary
        return {"verdict": summary.verdict, "median_crackles": summary.median}

    def _start(self) -> None:
        session, about = self._session, self._session.channel.about
        line: dict[str, object] = {"format": FORMAT, "source": about}
        line |= {"detector": session.method.detector, "detector_version": DETECTOR_VERSION}
        line["started"] = datetime.now().astimezone().isoformat(timespec="milliseconds")
        if session.method.calibration:
            line["calibration"] = asdict(session.method.calibration)
        if session.several:
            shared = {name: about[name] for name in about if name not in ("channel", "site")}
            line["source"] = shared | {"name": session.source.name}
            line["channels"] = [channel.about for channel in session.channels]
        self._line("start", line)

    def end(self) -> None:
        """Several sites have no one summary: a crackle may be heard at more than one."""
        session = self._session
        each = [
            {"warnings": channel.warnings, "summary": channel.summary.to_dict()}
            for channel in session.channels
        ]
        if not session.several:
            self._line("end", {"duration": session.duration} | each[0])
            return
        warnings = [f"{own.label}: {words}" for own in session.channels for words in own.warnings]
        channels = [
            {"channel": channel.tap.number, "site": channel.tap.site} | own
            for channel, own in zip(session.channels, each, strict=True)
        ]
        whole = {"duration": session.duration, "warnings": warnings, "summary": None}
        self._line("end", whole | {"channels": channels})

    def _line(self, kind: str, values: Mapping[str, object]) -> None:
        self._write(json.dumps({"type": kind, **values}))


class PlainLines:
    """A line for each breath, and for each time that the monitor stops hearing."""

    def __init__(self, session: Session, write: Callable[[str], None]) -> None:
        self._write = write
        self._breaths: Counter[Channel] = Counter()
        for channel in session.channels:
            self._breaths[channel] = channel.summary.breaths
            channel.listeners.append(partial(self._take, channel))

    def _take(self, channel: Channel, samples: Samples, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Breath):
                self._breaths[channel] += 1
                words = describe(event, channel.summary.enough)
                self._line(event, channel, f"breath {self._breaths[channel]}: {words}")
            elif isinstance(event, Quality) and event.end is None and event.state != "clipping":
                self._line(event, channel, f"can't hear: {STATE_WORDS[event.state]}")

    def _line(self, event: Breath | Quality, channel: Channel, words: str) -> None:
        site = f"{printable(channel.label)}  " * bool(channel.label)
        self._write(f"{event.start:8.1f} s  {site}{words}")

    def end(self) -> None:
        pass


def describe(breath: Breath, enough: bool = True) -> str:
    if not breath.usable:
        return "not usable"
    verdict = verdict_word(breath.crackling, breath.crackles) if enough else None
    words = counted(breath.crackles, "crackle")
    if breath.crackles:
        words += f" ({breath.fine} fine, {breath.coarse} coarse)"
    return ", ".join(
        filter(
            None,
            (
                words,
                breath.timing,
                breath.timing and f"{breath.inspiratory} in and {breath.expiratory} out",
                verdict and f"crackling {verdict}",
                "possible wheeze" if breath.wheezes else "",
                "heard in part" * breath.partial,
            ),
        )
    )
