"""`--hear`: plays a session's sound as it is analysed, and its last breath again."""

import atexit
from collections.abc import Callable

import numpy as np

from devices.errors import UsageError
from devices.listing import Device
from devices.playback.speaker import Speaker
from devices.source import Notify
from dsp.events import Breath, Event
from dsp.samples import Samples
from streamer.live.playback.sound_buffer import HeardBreath, SoundBuffer
from streamer.live.playback.transport import Transport
from streamer.live.session import Session

VOLUMES_DB = range(-36, 31, 3)
_MIN_SPEED = 0.25
_MAX_SPEED = 2
AGAIN_SPEED = 0.5
HOWLED = (
    "The sound was switched off, because it howled or was far too loud. Use headphones, and keep the "
    "chest piece away from them."
)
LOOPED = (
    "The sound was switched off, because the input records what is played, so it would go round and "
    "round. Name another output after --hear."
)


class Playthrough:
    """It outlasts a session, so that an exam keeps its volume from site to site."""

    def __init__(self, speaker: Speaker, speed: float = 1) -> None:
        self.speaker = speaker
        self._speed = speed
        self.change_listeners: list[Callable[[], None]] = []  # called from any thread
        self.again: HeardBreath | None = None
        self._last: Callable[[], HeardBreath | None] = lambda: None
        self._notify: Notify = lambda _: None
        speaker.on_news = self._take_news

    def follow(self, session: Session, transport: Transport | None = None) -> None:
        """The session's chosen channel: as it comes, or as the transport plays it."""
        self.speaker.begin(session.source.rate, self._speed)
        histories = [channel.history for channel in session.channels]
        playing = session.chosen
        buffer = transport.buffer if transport else SoundBuffer(session)
        kept: HeardBreath | None = None

        def listen(block: Samples) -> None:
            nonlocal playing
            # The end, a backlog and another site are breaks: what is heard must be of the present.
            goes_on = 0 < len(block) < session.max_block and playing == session.chosen
            playing = session.chosen
            self.speaker.write(block[:, playing] if goes_on else None)
            buffer.add(block)

        def last() -> HeardBreath | None:
            history = histories[session.chosen]
            sample = transport.shown if transport else history.sample_count
            if not (breath := history.breaths.latest(sample)):
                return None
            heard = kept if kept and kept.breath is breath else buffer.breath(breath, sample)
            return heard if heard is kept or not np.isnan(heard.sound).all() else None

        def keep(samples: Samples, events: list[Event]) -> None:
            """The buffer moves on, however long it is until the next breath."""
            nonlocal kept
            if any(isinstance(event, Breath) for event in events):
                kept = last() or kept

        self._notify = session.notify
        self._last = last
        if transport:
            transport.sound_listeners.append(self.speaker.write)
        else:
            session.block_listeners.append(listen)
            for channel in session.channels:
                channel.listeners.append(keep)

    def switch(self) -> None:
        self.speaker.adjust(self.speaker.settings._replace(on=not self.speaker.settings.on))

    def switch_band(self) -> None:
        self.speaker.adjust(self.speaker.settings._replace(band=not self.speaker.settings.band))

    def turn(self, steps: int) -> None:
        if (volume := self.speaker.settings.volume_db + steps * VOLUMES_DB.step) in VOLUMES_DB:
            self.speaker.adjust(self.speaker.settings._replace(volume_db=volume))

    def play_again(self) -> None:
        if not (last := self._last()):
            self._notify("There is no breath to play again yet.")
        elif self.speaker.again_at is None:
            self.again = last
            self.speaker.play_again(self.again.sound, AGAIN_SPEED)

    def _take_news(self, news: str) -> None:
        speaker = self.speaker
        if news == "howled":
            speaker.adjust(speaker.settings._replace(on=False))
            self.turn(-2)
            self._notify(HOWLED)
        elif news == "looped":
            speaker.adjust(speaker.settings._replace(on=False))
            self._notify(LOOPED)
        elif news == "trouble":
            self._notify(f"{speaker.trouble} Counting goes on; trying the output again.")
        elif news == "ready":
            self._notify(f"{speaker.name} is playing again.")
        for listener in self.change_listeners:
            listener()


def open_playthrough(
    output: str | None, source: Device | None, speed: float = 1
) -> Playthrough | None:
    """`output` is the value of `--hear`. An empty name stands for the system's output."""
    if output is None:
        return None
    if not _MIN_SPEED <= speed <= _MAX_SPEED:
        raise UsageError(
            "--hear", f"Sound can be heard at a --speed of {_MIN_SPEED} to {_MAX_SPEED}."
        )
    speaker = Speaker(output or None, source)
    atexit.register(speaker.close)
    return Playthrough(speaker, speed)
