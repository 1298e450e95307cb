"""`--hear`: plays a session's sound as it is analysed, and its last breath again."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from devices.playback.speaker import Speaker
from devices.source import Tell
from dsp.events import Breath, Crackle, Event
from dsp.samples import Samples
from streamer.live.session import Session

VOLUMES_DB = range(-36, 31, 3)
SPEEDS = 0.25, 2  # at which a file can be heard
AGAIN_SPEED = 0.5
_KEPT_SECONDS = 13  # the longest breath, and the time that it takes to close
HOWLED = (
    "The sound was switched off, because it howled or was far too loud. Use headphones, and keep the "
    "chest piece away from them."
)
LOOPED = (
    "The sound was switched off, because the input records what is played, so it would go round and "
    "round. Name another output after --hear."
)


class HeardBreath(NamedTuple):
    breath: Breath
    crackles: list[Crackle]
    sound: Samples


class Hearing:
    """It outlasts a session, so that an exam keeps its volume from site to site."""

    def __init__(self, speaker: Speaker, speed: float = 1) -> None:
        self.speaker, self._speed = speaker, speed
        self.on_change: Callable[[], None] = lambda: None  # from any thread
        self.again: HeardBreath | None = None
        self._last: HeardBreath | None = None
        self._tell: Tell = lambda _: None
        speaker.on_news = self._take_news

    def follow(self, session: Session) -> None:
        self._tell, self._last, rate = session.tell, None, session.source.rate
        self.speaker.begin(rate, self._speed)
        blocks, crackles, held = deque[Samples](), deque[Crackle](maxlen=1500), 0

        def listen(samples: Samples, events: list[Event]) -> None:
            nonlocal held
            # The end and a backlog are breaks: what is heard must be of the present.
            self.speaker.write(samples if 0 < len(samples) < session.most_samples else None)
            blocks.append(samples)
            held += len(samples)
            while held - len(blocks[0]) > _KEPT_SECONDS * rate:
                held -= len(blocks.popleft())
            for event in events:
                if isinstance(event, Crackle):
                    crackles.append(event)
                elif isinstance(event, Breath):
                    origin = session.pipeline.samples - held
                    first, last = (round(t * rate) - origin for t in (event.start, event.end))
                    if first >= 0:
                        own = [each for each in crackles if event.start <= each.time < event.end]
                        own.sort(key=lambda each: each.time)
                        self._last = HeardBreath(event, own, np.concatenate(blocks)[first:last])

        session.listeners.insert(0, listen)

    def switch(self) -> None:
        self.speaker.adjust(self.speaker.settings._replace(on=not self.speaker.settings.on))

    def switch_band(self) -> None:
        self.speaker.adjust(self.speaker.settings._replace(band=not self.speaker.settings.band))

    def turn(self, steps: int) -> None:
        if (volume := self.speaker.settings.volume_db + steps * VOLUMES_DB.step) in VOLUMES_DB:
            self.speaker.adjust(self.speaker.settings._replace(volume_db=volume))

    def play_again(self) -> None:
        if not self._last:
            self._tell("There is no breath to play again yet.")
        elif self.speaker.again_at is None:
            self.again = self._last
            self.speaker.play_again(self.again.sound, AGAIN_SPEED)

    def _take_news(self, news: str) -> None:
        speaker = self.speaker
        if news == "howled":
            speaker.adjust(speaker.settings._replace(on=False))
            self.turn(-2)
            self._tell(HOWLED)
        elif news == "looped":
            speaker.adjust(speaker.settings._replace(on=False))
            self._tell(LOOPED)
        elif news == "trouble":
            self._tell(f"{speaker.trouble} Counting goes on; trying the output again.")
        elif news == "ready":
            self._tell(f"{speaker.name} is playing again.")
        self.on_change()
