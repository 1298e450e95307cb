"""`--hear`: plays a session's sound as it is analysed, and its last breath again."""

import atexit
from collections.abc import Callable
from functools import partial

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
        self._last_breath: Callable[[], HeardBreath | None] = lambda: None
        self._notify: Notify = lambda _: None
        speaker.on_news = self._on_speaker_news

    def follow(self, session: Session, transport: Transport | None = None) -> None:
        """Play the session's chosen channel: as it comes, or as the transport plays it."""
        self.speaker.begin(session.source.rate, self._speed)
        self._notify = session.notify
        if transport:
            self._last_breath = partial(_breath_on_screen, session, transport)
            transport.sound_listeners.append(self.speaker.write)
        else:
            self._last_breath = _LiveFeed(session, self.speaker).last_breath

    def toggle_mute(self) -> None:
        self.speaker.adjust(self.speaker.settings._replace(on=not self.speaker.settings.on))

    def toggle_band(self) -> None:
        self.speaker.adjust(self.speaker.settings._replace(band=not self.speaker.settings.band))

    def change_volume(self, steps: int) -> None:
        if (volume := self.speaker.settings.volume_db + steps * VOLUMES_DB.step) in VOLUMES_DB:
            self.speaker.adjust(self.speaker.settings._replace(volume_db=volume))

    def play_again(self) -> None:
        if not (last := self._last_breath()):
            self._notify("There is no breath to play again yet.")
        elif self.speaker.again_at is None:
            self.again = last
            self.speaker.play_again(self.again.sound, AGAIN_SPEED)

    def _on_speaker_news(self, news: str) -> None:
        speaker = self.speaker
        if news == "howled":
            speaker.adjust(speaker.settings._replace(on=False))
            self.change_volume(-2)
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


class _LiveFeed:
    """Passes each block to the speaker, and keeps the sound of the last breath."""

    def __init__(self, session: Session, speaker: Speaker) -> None:
        self._session = session
        self._speaker = speaker
        self._histories = [channel.history for channel in session.channels]
        self._buffer = SoundBuffer(session)
        self._playing = session.chosen
        self._kept: HeardBreath | None = None
        session.block_listeners.append(self._play)
        for channel in session.channels:
            channel.listeners.append(self._keep)

    def last_breath(self) -> HeardBreath | None:
        history = self._histories[self._session.chosen]
        sample = history.sample_count
        breath = history.breaths.latest(sample)
        if self._kept and self._kept.breath is breath:
            return self._kept
        return _with_sound(breath, self._buffer, sample)

    def _play(self, block: Samples) -> None:
        session = self._session
        # The end, a backlog and another site are breaks: what is heard must be of the present.
        goes_on = 0 < len(block) < session.max_block and self._playing == session.chosen
        self._playing = session.chosen
        self._speaker.write(block[:, self._playing] if goes_on else None)
        self._buffer.add(block)

    def _keep(self, samples: Samples, events: list[Event]) -> None:
        """The buffer moves on, however long it is until the next breath."""
        if any(isinstance(event, Breath) for event in events):
            self._kept = self.last_breath() or self._kept


def _breath_on_screen(session: Session, transport: Transport) -> HeardBreath | None:
    sample = transport.shown
    return _with_sound(session.channel.history.breaths.latest(sample), transport.buffer, sample)


def _with_sound(breath: Breath | None, buffer: SoundBuffer, sample: int) -> HeardBreath | None:
    """None if the buffer no longer holds any of it."""
    if not breath:
        return None
    heard = buffer.breath(breath, sample)
    return None if np.isnan(heard.sound).all() else heard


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
