"""What the dashboard remembers of a session. The analysis thread writes; the screen takes copies."""

import bisect
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from devices.capture.profiles import Profile
from dsp.events import Breath, Click, Crackle, Event, Quality, Segment, State, Wheeze
from dsp.intake.intake import Sound
from dsp.samples import TICK, Samples
from dsp.stages.bands import BANDS
from streamer.live.session import SILENCE_HINT, Session
from streamer.live.warmup import compiling
from streamer.store.recorder import Recorder
from streamer.words.faults import GATED

_TICKS_KEPT = 1 << 14  # 47 s
_CRACKLES_KEPT = 1500
_MESSAGE_SECONDS = 8
_ADVICE: dict[State, str] = {
    "no_signal": SILENCE_HINT,
    "no_breathing": "No breathing heard. Hold the chest piece on bare skin and ask for deeper breaths.",
    "noise": "Noise drowns the breath. Hold still, keep the cable off clothes and ask for quiet.",
    "gap": "Sound was lost. Check the cable and close programs that load the machine.",
}


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Only `clicks` and `crackles` are ever brought up to date, so all else is drawn just once for each."""

    name: str
    detector: str
    now: float
    state: State | None
    deaf: bool  # no count should be shown
    altered: bool  # on its way here, so that counts may be off
    advice: str
    saving: bool | None  # False once saving has failed
    breaths: list[Breath]
    breath_start: float | None
    clicks: list[Click]
    crackles: list[Crackle]
    wheezes: list[Wheeze]
    spans: list[Quality]
    segments: dict[str, list[Segment]]
    bands: Samples  # a ring of ticks
    ticks: int
    origin: float  # the time of tick 0
    peak: float  # of the input lately, where 1 is full scale
    delay: float | None  # from the last mark's peak to its event, in seconds
    dropped: float  # seconds


class View:
    def __init__(
        self,
        session: Session,
        profile: Profile,
        messages: deque[str],
        recorder: Recorder | None = None,
    ) -> None:
        self.session, self.profile = session, profile
        self.on_mark: Callable[[], None] = lambda: None
        self._messages, self._recorder = messages, recorder
        self._message, self._message_until = "", 0.0
        self._breaths: deque[Breath] = deque(maxlen=100)
        self.clicks: deque[Click] = deque(maxlen=1500)
        self.crackles: list[
            Crackle
        ] = []  # in order of time, which is not the order that they come in
        self._wheezes: deque[Wheeze] = deque(maxlen=200)
        self._spans: deque[Quality] = deque(maxlen=300)
        self._segments = {name: deque[Segment](maxlen=800) for name in session.method.segments}
        self._bands = np.zeros((_TICKS_KEPT, BANDS), np.float32)
        self._ticks = 0
        self._latest: deque[Samples] = deque(maxlen=16)
        self._peak = 0.0
        self._delay: float | None = None
        session.pipeline.on_sound = self._hear
        session.listeners.append(self._take)

    def _hear(self, sound: Sound) -> None:
        at = self._ticks % _TICKS_KEPT
        fits = sound.bands[: _TICKS_KEPT - at]
        self._bands[at : at + len(fits)] = fits
        if len(fits) < len(sound.bands):
            self._bands[: len(sound.bands) - len(fits)] = sound.bands[len(fits) :]
        self._ticks += len(sound.bands)

    def _take(self, samples: Samples, events: list[Event]) -> None:
        self._latest.append(samples)
        for event in events:
            if isinstance(event, Click):
                self.clicks.append(event)
                self._note_delay(event.time)
            elif isinstance(event, Crackle):
                bisect.insort(self.crackles, event, key=lambda crackle: crackle.time)
                del self.crackles[:-_CRACKLES_KEPT]
                if event.marked_at == event.decided_at:
                    self._note_delay(event.time)
            elif isinstance(event, Breath):
                self._breaths.append(event)
            elif isinstance(event, Wheeze):
                self._wheezes.append(event)
            elif isinstance(event, Segment):
                self._segments[event.method].append(event)
            elif event.end is None:
                self._spans.append(event)
            else:
                self._spans[-1] = event

    def _note_delay(self, peak: float) -> None:
        pushed, rate = self.session.pipeline.samples, self.session.source.rate
        waited = time.monotonic() - self.session.arrival(pushed - 1)
        self._delay = pushed / rate - peak + waited
        self.on_mark()

    def snapshot(self, copy: bool = False) -> Snapshot:
        """Without `copy`, its band energies are overwritten after 47 s."""
        pipeline, source = self.session.pipeline, self.session.source
        spans, start = list(self._spans), pipeline.tracker.breath_start
        state = self._state(spans, pipeline.duration)
        deaf = state in ("no_signal", "no_breathing", "gap")
        if (
            state != "gap"
            and _clipped_seconds(spans, pipeline.duration - 4, pipeline.duration) > 1.5
        ):
            state, deaf = "clipping", True  # the cause, when it also hides the breathing
        latest = np.concatenate([np.zeros(1, np.float32), *list(self._latest)])
        self._peak = max(0.8 * self._peak, min(float(np.fmax.reduce(np.abs(latest))), 1))
        return Snapshot(
            self.session.title,
            self.session.method.detector,
            pipeline.duration,
            state,
            deaf,
            bool(self.session.faults),
            self._advice(state),
            not self._recorder.failed if self._recorder else None,
            list(self._breaths),
            None if start is None else pipeline.chronicle.seconds(start * TICK),
            list(self.clicks),
            list(self.crackles),
            list(self._wheezes),
            spans,
            {name: list(segments) for name, segments in self._segments.items()},
            self._bands.copy() if copy else self._bands,
            self._ticks,
            pipeline.chronicle.seconds(0),
            self._peak,
            self._delay,
            source.ring.lost / source.rate,
        )

    def _state(self, spans: list[Quality], now: float) -> State | None:
        if self.session.source.trouble:
            return "gap"
        if not spans:
            return None
        last = spans[-1]
        # A clipped heart beat is over before it can be read, so the warning stays a little.
        lingers = last.state in ("clipping", "gap") and now - (last.end or now) < 2.5
        return last.state if last.end is None or lingers else None

    def _advice(self, state: State | None) -> str:
        newest = self._messages[-1] if self._messages else ""
        if newest is not self._message:
            self._message, self._message_until = newest, time.monotonic() + _MESSAGE_SECONDS
        if trouble := self.session.source.trouble or (not self.session.ready and compiling()):
            return trouble
        if state == "clipping":
            return f"Clipping. {self.profile.when_clipping}"
        if state == "no_signal" and GATED in self.session.faults:
            return GATED
        if state:
            return _ADVICE[state]
        return (
            newest if time.monotonic() < self._message_until else "".join(self.session.faults[-1:])
        )


def _clipped_seconds(spans: list[Quality], start: float, end: float) -> float:
    clipped = (span for span in spans if span.state == "clipping")
    return sum(max(0, (span.end or end) - max(span.start, start)) for span in clipped)
