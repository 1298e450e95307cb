"""One channel as the screen shows it at one moment."""

from typing import Literal

from dsp.events import OFF_CHEST, Hindrance
from dsp.samples import HOP, RATE
from streamer.live.event_log import SignalStatus
from streamer.live.session import Channel
from streamer.words.quality import ADVICE, AS_RECORDED, CURES, GATED, STATE_WORDS
from streamer.words.summary import why_unusable

# The preprocessor lags by less than this, so a sample looks the same however far the analysis has gone.
_LATE_HOPS = 4

Saving = Literal["saving", "saved", "failed"]


class Snapshot:
    """Panels are cached by the snapshot's identity, so only its clicks and crackles may ever change."""

    def __init__(self, channel: Channel, sample: int | None = None) -> None:
        """Looks up a sample in the channel's log: by default, the newest."""
        log, source = channel.log, channel.source
        self.channel = channel
        self._sample = sample = log.sample_count if sample is None else sample
        self.now = round(sample / source.rate, 6)

        state = log.state(sample)
        self.reading = state.reading.at(self.now)
        self.breath_start = state.breath_start
        self.faults = state.faults  # the device changed the sound, so that counts may be off
        self.breaths = log.breaths.until(sample)
        self.clicks = log.clicks.until(sample)
        self.crackles = log.crackles(sample)
        self.wheezes = log.wheezes.until(sample)
        self.spans = log.spans(sample)
        self.segments = log.segments.until(sample)

        signal = SignalStatus("gap", cant_hear=True) if source.trouble else log.signal(sample)
        # One chest piece of several is fixed at its site. Off the chest, it has come loose.
        is_loose = signal.cause == OFF_CHEST and channel.session.multisite
        self.off_chest = signal.cause == OFF_CHEST and not is_loose
        self.cant_hear = signal.cant_hear
        self.hindrance: Hindrance | None = (
            signal.state if is_loose else signal.cause or signal.state
        )
        self.advice = self._advice()

        self.origin = min(channel.monitor.pipeline.origin, self.now)  # the time of hop 0
        self.first_hop, self.bands = log.bands
        hops_by_now = int((self.now - self.origin) * RATE / HOP) - _LATE_HOPS
        self.hops = min(self.first_hop + len(self.bands), max(hops_by_now, 0))

        self.peak = log.peaks.latest(sample) or 0
        self.delay = log.delays.latest(sample)
        self.dropped_seconds = source.ring.lost / source.rate
        self.saving = _saving(channel)

    def add_marks(self, sample: int | None = None) -> None:
        """Adds the clicks and crackles that have come since it was taken."""
        log = self.channel.log
        sample = log.sample_count if sample is None else sample
        if log.has_new_marks(self._sample, sample):
            self.clicks = log.clicks.until(sample)
            self.crackles = log.crackles(sample)

    @property
    def why_unheard(self) -> str:
        """Why no count may be shown though someone listens. Empty if one may."""
        if self.cant_hear and self.hindrance:
            return STATE_WORDS[self.hindrance]
        last = self.reading.last_breath
        return why_unusable(last) if last and self.reading.spoiled else ""

    def _advice(self) -> str:
        session, hindrance = self.channel.session, self.hindrance
        if not hindrance or self.off_chest or session.trouble:
            return session.news or "".join(self.faults[-1:])
        if hindrance == "no_signal" and GATED in self.faults:
            return GATED
        if not session.is_live:
            return AS_RECORDED[hindrance]
        if hindrance == "clipping":
            return f"Clipping. {session.profile.when_clipping}"
        if hindrance == "no_signal" and session.multisite:
            return f"This channel is silent. {CURES[hindrance]}"
        return ADVICE[hindrance]


def _saving(channel: Channel) -> Saving | None:
    if not channel.recorder:
        return None
    if channel.recorder.failed:
        return "failed"
    return "saved" if channel.recorder.closed else "saving"
