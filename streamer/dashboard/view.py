"""One channel as the screen shows it at one moment."""

import time
from collections import deque
from dataclasses import dataclass
from typing import Literal

from devices.capture.profiles import Profile
from dsp.events import OFF_CHEST, Breath, Click, Crackle, Hindrance, Quality, Segment, State, Wheeze
from dsp.samples import HOP, RATE, Samples
from streamer.findings.reading import Reading
from streamer.findings.trend import Trend
from streamer.live.history import SignalState
from streamer.live.session import Channel, Session
from streamer.live.warmup import compiling
from streamer.words.quality import ADVICE, AS_RECORDED, CURES, GATED, STATE_WORDS
from streamer.words.summary import why_unusable

_MESSAGE_SECONDS = 8
# The preprocessor lags by less than this, so a sample looks the same however far the analysis has gone.
_LATE_HOPS = 4

Saving = Literal["saving", "saved", "failed"]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Panels are cached by the snapshot's identity. So only `clicks` and `crackles` may change in one:
    `View.add_marks` brings them up to date between two snapshots.
    """

    name: str
    method: str  # empty for the usual one
    now: float
    state: State | None
    hindrance: Hindrance | None  # the state, or its cause
    cant_hear: bool  # no count should be shown
    off_chest: bool
    altered: bool  # the device changed the sound, as by gating, so that counts may be off
    advice: str
    saving: Saving | None
    reading: Reading
    breaths: list[Breath]
    breath_start: float | None
    clicks: list[Click]
    crackles: list[Crackle]
    wheezes: list[Wheeze]
    spans: list[Quality]
    segments: dict[str, list[Segment]]
    bands: Samples  # a ring of hops
    hops: int
    oldest_hop: int  # that the ring still holds
    origin: float  # the time of hop 0
    peak: float  # of the input lately, where 1 is full scale
    delay: float | None  # from the last mark's peak to its event, in seconds
    dropped: float  # seconds
    trend: Trend

    @property
    def why_unheard(self) -> str:
        """Why no count may be shown though someone listens. Empty if one may."""
        if self.cant_hear and self.hindrance:
            return STATE_WORDS[self.hindrance]
        last = self.reading.last
        return why_unusable(last) if last and self.reading.spoiled else ""


class View:
    """Takes snapshots of one channel's history, and adds the advice that goes with them."""

    def __init__(
        self, session: Session, channel: Channel, profile: Profile, messages: deque[str]
    ) -> None:
        self.session = session
        self.channel = channel
        self.profile = profile
        self._history = channel.history
        self._messages = messages
        self._message = ""
        self._message_until = 0.0

    def snapshot(self, sample: int | None = None, copy: bool = False) -> Snapshot:
        """By default of the present. Without `copy`, its band energies are overwritten after 47 s."""
        history = self._history
        session = self.session
        source = self.session.source
        sample = history.sample_count if sample is None else sample
        now = round(sample / source.rate, 6)
        faults = history.faults.latest(sample) or []
        state, cant_hear, _, cause = (
            SignalState("gap", True) if source.trouble else history.signal(sample)
        )
        # One chest piece of several is fixed at its site. Off the chest, it has come loose.
        is_loose = cause == OFF_CHEST and bool(self.channel.label)
        off_chest = cause == OFF_CHEST and not is_loose
        hindrance: Hindrance | None = state if is_loose else cause or state
        origin = min(history.origin, now)
        return Snapshot(
            name=self.channel.title,
            method=session.method.title,
            now=now,
            state=state,
            hindrance=hindrance,
            cant_hear=cant_hear,
            off_chest=off_chest,
            altered=bool(faults),
            advice=self._advice(None if off_chest else hindrance, faults),
            saving=self._saving(),
            reading=history.reading(sample),
            breaths=history.breaths.until(sample),
            breath_start=history.breath_starts.latest(sample),
            clicks=history.clicks.until(sample),
            crackles=history.crackles(sample),
            wheezes=history.wheezes.until(sample),
            spans=history.spans(sample),
            segments={
                name: history.segments[name].until(sample) for name in session.method.segments
            },
            bands=history.bands.copy() if copy else history.bands,
            hops=min(history.hops, max(int((now - origin) * RATE / HOP) - _LATE_HOPS, 0)),
            oldest_hop=max(history.hops - len(history.bands), 0),
            origin=origin,
            peak=history.peaks.latest(sample) or 0,
            delay=history.delays.latest(sample),
            dropped=source.ring.lost / source.rate,
            trend=self.channel.monitor.trend,
        )

    def add_marks(self, shot: Snapshot, sample: int | None = None) -> None:
        """Adds the clicks and crackles that have come since the snapshot was taken."""
        history = self._history
        then = round(shot.now * self.session.source.rate)
        sample = history.sample_count if sample is None else sample
        if history.marked(then, sample):
            shot.clicks[:] = history.clicks.until(sample)
            shot.crackles[:] = history.crackles(sample)

    def news(self) -> str:
        """What holds for every channel: trouble with the source, or a fresh message."""
        newest = self._messages[-1] if self._messages else ""
        if newest is not self._message:
            self._message = newest
            self._message_until = time.monotonic() + _MESSAGE_SECONDS
        return self._trouble() or (newest if time.monotonic() < self._message_until else "")

    def _trouble(self) -> str:
        return self.session.source.trouble or ("" if self.session.ready else compiling())

    def _saving(self) -> Saving | None:
        if not (recorder := self.channel.recorder):
            return None
        if recorder.failed:
            return "failed"
        return "saved" if recorder.closed else "saving"

    def _advice(self, hindrance: Hindrance | None, faults: list[str]) -> str:
        news = self.news()
        if not hindrance or self._trouble():
            return news or "".join(faults[-1:])
        if not self.session.is_live:
            return GATED if hindrance == "no_signal" and GATED in faults else AS_RECORDED[hindrance]
        if hindrance == "clipping":
            return f"Clipping. {self.profile.when_clipping}"
        if hindrance == "no_signal" and (GATED in faults or self.channel.label):
            return GATED if GATED in faults else f"This channel is silent. {CURES['no_signal']}"
        return ADVICE[hindrance]
