"""Runs an exam's sound through the monitor, saves each spot, and tells the controller what is heard."""

import contextlib
import math
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from devices.capture.profiles import Profile
from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.source import Source
from dsp.events import Click, Crackle, Episode, Event, Quality, Spot, start_of
from dsp.samples import Samples
from dsp.spots import AFTER_COUGH, SpotKey
from streamer.exam.controller import MIN_SECONDS, ExamController, Place
from streamer.exam.copy_reviews import copy_reviews
from streamer.live.playthrough import Playthrough
from streamer.live.session import ChannelSpec, Session
from streamer.live.sound_buffer import SoundBuffer
from streamer.store.excerpt import moved
from streamer.store.recorder import Recorder

_KEPT_EVENTS = 2000
_NO_SOUND = np.zeros(0, np.float32)


class Input(NamedTuple):
    """Sound from its start to its end. An exam from a folder has one for each file."""

    source: Source
    spec: ChannelSpec = ChannelSpec()
    file: AudioFile | None = None  # that it plays
    place: Place | None = None  # if all of it is known to be of one


class ExamSession:
    """The analysis thread, the keys and the screen all use the controller, under one lock."""

    def __init__(
        self, controller: ExamController, profile: Profile, playthrough: Playthrough | None = None
    ) -> None:
        self.controller = controller
        self.playthrough = playthrough
        self.live: Session | None = None  # of the input that is being heard
        self.done = threading.Event()  # there is no more sound, and all of it is saved
        self.was_interrupted = False
        self._profile = profile
        self._lock = threading.RLock()
        self._by_hand: float | None = None  # since when it has waited for breathing, after Enter
        controller.begin_new_spot = self._begin_new_spot

    @contextlib.contextmanager
    def locked(self) -> Iterator[ExamController]:
        with self._lock:
            try:
                yield self.controller
            except InputError as error:
                self.controller.fail(error)

    def start(self, inputs: Iterable[Input]) -> None:
        threading.Thread(target=self._run, args=(inputs,), name="exam", daemon=True).start()

    def start_by_hand(self) -> None:
        """If no breathing follows, the site is told so."""
        if live := self.live:
            self._by_hand = live.duration
        self.controller.start()

    def wanted(self) -> Place:
        """Where the chest piece should be, once all the sound so far has been heard."""
        if live := self.live:
            live.wait_for(lambda: live.sample_count == live.source.ring.sample_count)
        with self.locked() as controller:
            ending = controller.listening and controller.listening.is_ending
            return controller.next_place if ending else controller.wanted

    def close(self) -> None:
        """A site that has enough breaths by now counts."""
        self.was_interrupted |= not self.done.is_set()
        if live := self.live:
            live.stop()
        self.done.wait(30)

    def _run(self, inputs: Iterable[Input]) -> None:
        try:
            for sound in inputs:
                if self.was_interrupted or self.controller.is_stopped:
                    sound.source.stop()
                    break
                self._listen_to(sound)
        except Exception as error:
            self.controller.fail(error)
        finally:
            self.live = None
            self.done.set()

    def _listen_to(self, sound: Input) -> None:
        controller, exam = self.controller, self.controller.exam
        live = Session(
            sound.source,
            exam.method,
            controller.messages.append,
            [sound.spec],
            profile=self._profile,
        )
        self._spots = _SpotRecorder(live)
        self._newest_start = -math.inf
        self._is_one_spot = sound.place is not None
        before = len(exam.stretches)
        live.keep_logs()
        live.channel.listeners.append(self._hear)
        if self.playthrough:
            self.playthrough.follow(live)
        self.live = live
        if sound.place:
            with self.locked():
                controller.expect(sound.place)
                self._begin(Spot(0, None))
        live.start()
        if self.was_interrupted:
            live.stop()
        live.done.wait()
        failure = live.failure or live.source.error
        with self.locked():
            if controller.listening and not controller.guided and (failure or self.was_interrupted):
                controller.listening.counts = False  # a file counts only whole
            self._end(live.duration)
            if sound.file and not controller.is_stopped:
                copy_reviews(sound.file, controller, exam.stretches[before:])
        if isinstance(failure, Exception):
            raise failure

    def _begin_new_spot(self) -> None:
        if (live := self.live) and not self._is_one_spot:
            live.channel.press(SpotKey(0, "start"))

    def _hear(self, samples: Samples, events: list[Event]) -> None:
        with self.locked() as controller:
            self._spots.add_sound(samples)
            for event in events:
                if not isinstance(event, Spot):
                    self._spots.add(event)
                    controller.hear(event)
                elif self._is_one_spot:
                    continue
                elif event.start < self._newest_start:  # by a key, when a walk was recorded
                    self._newest_start = event.start
                    controller.join_the_newest()
                elif event.end is None:
                    self._newest_start = event.start
                    self._begin(event)
                else:
                    self._end(event.end)
            self._update_time()
        if self.live and self.controller.is_stopped:
            self.live.stop()

    def _update_time(self) -> None:
        controller, spots = self.controller, self._spots
        if spots.recorder and spots.recorder.failed and not controller.is_stopped:
            raise self._saving_failure()
        if self._by_hand is not None and spots.now - self._by_hand > 1.5 * MIN_SECONDS:
            since = self._by_hand
            self._by_hand = None
            if not controller.listening and controller.next_place.site:
                self._begin(Spot(since, None))
                if controller.listening:
                    controller.listening.counts = True
                self._end(spots.now)
        controller.update_time(spots.now - spots.start)

    def _begin(self, spot: Spot) -> None:
        controller = self.controller
        self._by_hand = None
        if not controller.awaits_a_spot:
            return
        # The key may have been pressed when a walk was recorded, with no cough that the monitor heard.
        if spot.label == AFTER_COUGH and controller.waits_for != "cough test":
            controller.cough()
        folder = controller.exam.new_recording()
        label = AFTER_COUGH if controller.next_place.after_cough else None
        earlier = self._spots.open(folder, spot.start, label)
        controller.begin(folder.name, spot.doubtful, by_a_key=spot.label is not None)
        for event in earlier:
            controller.hear(event)

    def _end(self, time: float) -> None:
        if not (recorder := self._spots.recorder):
            return
        self._spots.close(recorder, time)
        if recorder.failed and not self.controller.is_stopped:
            self.controller.fail(self._saving_failure())
        self.controller.end()

    def _saving_failure(self) -> InputError:
        """The recorder has just told why it failed."""
        return InputError(f"{self.controller.messages[-1]} The exam has stopped.")


class _SpotRecorder:
    """Saves each spot as a recording of its own, whose times count from its start.

    A spot is noticed about two seconds late, so the last sound and events are kept for it.
    """

    def __init__(self, live: Session) -> None:
        self.recorder: Recorder | None = None
        self.start = 0.0  # of the recording that is open
        self._channel = live.channel
        self._rate = live.source.rate
        self._sound = SoundBuffer(live)
        self._events = deque[Event](maxlen=_KEPT_EVENTS)
        self._untrusted: Quality | None = None  # the span that is open
        self._label: str | None = None

    @property
    def now(self) -> float:
        return self._sound.end / self._rate

    def add_sound(self, samples: Samples) -> None:
        if self.recorder:
            self.recorder.take(samples, [])

    def add(self, event: Event) -> None:
        """Any event but a spot's."""
        self._events.append(event)
        if isinstance(event, Quality):
            self._untrusted = event if event.end is None else None
        self._save(event)

    def open(self, folder: Path, start: float, label: str | None) -> list[Event]:
        """Returns the events that the spot already has."""
        channel = self._channel
        first = min(max(round(start * self._rate), self._sound.first), self._sound.end)
        self.start = first / self._rate
        self._label = label
        header = channel.blank_result()
        header.source["starts_at"] = round(self.start, 6)
        if channel.began:
            began = channel.began + timedelta(seconds=self.start)
            header.source["began"] = began.isoformat(timespec="seconds")
        keys = [SpotKey(0, "start", label)] if label else []
        self.recorder = Recorder(folder, header, channel.notify, keys=keys)
        self.recorder.take(self._sound.read(first, self._sound.end), [Spot(0, None, label)])
        earlier = [event for event in self._events if self._is_in_the_spot(event)]
        for event in earlier:
            self._save(event)
        return earlier

    def close(self, recorder: Recorder, end: float) -> None:
        seconds = round(end - self.start, 6)
        if self._untrusted:
            self._save(replace(self._untrusted, end=end))
        recorder.take(_NO_SOUND, [Spot(0, seconds, self._label)])
        self.recorder = None
        recorder.close(seconds, self._channel.warnings)

    def _is_in_the_spot(self, event: Event) -> bool:
        if isinstance(event, Quality):
            return event is self._untrusted or (event.end or 0) > self.start + 1e-3
        time = start_of(event)
        return time >= self.start - 1e-3 and not isinstance(event, Episode)

    def _save(self, event: Event) -> None:
        if self.recorder and self._is_in_the_spot(event):
            if not isinstance(event, Click | Crackle):
                event = replace(event, start=max(event.start, self.start))
            self.recorder.take(_NO_SOUND, [moved(event, -self.start)])
