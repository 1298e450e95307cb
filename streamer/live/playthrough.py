"""`--hear`: plays a session's sound as it is analysed, and its last breath again."""

import atexit
from functools import partial

import numpy as np

from devices.errors import UsageError
from devices.listing import Device
from devices.playback.speaker import Speaker
from dsp.samples import Samples
from streamer.live.session import Session
from streamer.live.sound_buffer import HeardBreath, SoundBuffer
from streamer.live.transport import Transport

_VOLUMES_DB = range(-36, 31, 3)
_MIN_SPEED = 0.25
_MAX_SPEED = 2
_AGAIN_SPEED = 0.5
_HOWLED = (
    "The sound was switched off, because it howled or was far too loud. Use headphones, and keep the "
    "chest piece away from them."
)
_LOOPED = (
    "The sound was switched off, because the input records what is played, so it would go round and "
    "round. Name another output after --hear."
)


class Playthrough:
    """One playthrough serves all the sessions of an exam, so the volume stays from site to site."""

    def __init__(self, speaker: Speaker, speed: float = 1) -> None:
        self.speaker = speaker
        self.again: HeardBreath | None = None  # that was last played again
        self._speed = speed
        self._session: Session | None = None
        speaker.on_news = self._on_speaker_news

    def follow(self, session: Session, transport: Transport | None = None) -> None:
        """Plays the session's chosen channel: as it comes, or as the transport plays it."""
        self.speaker.begin(session.source.rate, self._speed)
        self._transport = transport
        self._buffer = transport.buffer if transport else SoundBuffer(session)
        self._logs = session.keep_logs()
        self._kept: HeardBreath | None = None
        self._playing = session.chosen
        self._session = session
        if transport:
            transport.speaker = self.speaker
        else:
            session.block_listeners.append(partial(self._play, session))

    def toggle_mute(self) -> None:
        self.speaker.adjust(self.speaker.settings._replace(on=not self.speaker.settings.on))

    def toggle_band(self) -> None:
        self.speaker.adjust(self.speaker.settings._replace(band=not self.speaker.settings.band))

    def change_volume(self, steps: int) -> None:
        if (volume := self.speaker.settings.volume_db + steps * _VOLUMES_DB.step) in _VOLUMES_DB:
            self.speaker.adjust(self.speaker.settings._replace(volume_db=volume))

    def play_again(self) -> None:
        last = self._last_breath()
        if not last or np.isnan(last.sound).all():
            self._notify("There is no breath to play again yet.")
        elif self.speaker.again_at is None:
            self.again = last
            self.speaker.play_again(last.sound, _AGAIN_SPEED)

    def _play(self, session: Session, block: Samples) -> None:
        # The end, a backlog and another site are breaks: what is heard must be of the present.
        goes_on = 0 < len(block) < session.max_block and self._playing == session.chosen
        self._playing = session.chosen
        self.speaker.write(block[:, self._playing] if goes_on else None)
        self._last_breath()  # before the buffer moves on, however long it is until the next

    def _last_breath(self) -> HeardBreath | None:
        """The one on screen, with as much of its sound as the buffer still held."""
        if not self._session:
            return None
        log = self._logs[self._session.chosen]
        sample = self._transport.shown if self._transport else log.sample_count
        if not (breath := log.breaths.latest(sample)):
            return None
        if not (self._kept and self._kept.breath is breath):
            self._kept = self._buffer.breath(breath, sample)
        return self._kept

    def _notify(self, message: str) -> None:
        if self._session:
            self._session.notify(message)

    def _on_speaker_news(self, news: str) -> None:
        speaker = self.speaker
        if news == "howled":
            speaker.adjust(speaker.settings._replace(on=False))
            self.change_volume(-2)
            self._notify(_HOWLED)
        elif news == "looped":
            speaker.adjust(speaker.settings._replace(on=False))
            self._notify(_LOOPED)
        elif news == "trouble":
            self._notify(f"{speaker.trouble} Counting goes on; trying the output again.")
        elif news == "ready":
            self._notify(f"{speaker.name} is playing again.")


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
