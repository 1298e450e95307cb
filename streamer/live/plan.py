"""What a live run is asked to do, and its parts once it is under way."""

import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from devices.capture.profiles import PROFILES, Profile
from devices.files.together import Together
from streamer.live.channel import Tap
from streamer.live.playback.hearing import Hearing
from streamer.live.playback.transport import Transport
from streamer.live.session import Session
from streamer.store.dates import Heard, of_files
from streamer.store.method import Method


@dataclass(frozen=True)
class Plan:
    method: Method = field(default_factory=Method)
    taps: Sequence[Tap] = (Tap(),)
    several: bool = False  # it is shown, printed and saved as a whole chest, even with one tap
    seconds: float | None = None
    save: Path | None = None
    jsonl: bool = False
    hearing: Hearing | None = None
    profile: Profile = PROFILES["generic"]
    files: Together | None = None  # that a replay plays
    heard: Heard | None = None  # when they were recorded, if a saved exam says so
    patient: str = ""
    sound: bool = True  # is saved, and not the findings alone

    def date_of_sound(self) -> Heard | None:
        """None for sound that is heard now."""
        if self.heard or not self.files:
            return self.heard
        return of_files([track.file.path for track in self.files.tracks])


@dataclass(frozen=True)
class Live:
    """What a screen is given."""

    session: Session
    plan: Plan = field(default_factory=Plan)
    transport: Transport | None = None
    messages: deque[str] = field(default_factory=deque)
    stop: threading.Event = field(default_factory=threading.Event)  # the user has asked to
    saved: threading.Event = field(default_factory=threading.Event)  # all is analysed and on disk

    def until_safe(self) -> int:
        """Waits until nothing is lost by leaving at once, and returns the exit status."""
        self.saved.wait()
        if self.transport:  # whose screen outlasts the analysis
            self.stop.wait()
        return int(bool(self.session.failure or self.session.source.error))
