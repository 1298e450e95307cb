"""Runs an exam's sound through the monitor, and hands the events to the recorder and the controller."""

import contextlib
import math
import threading
from collections.abc import Iterable, Iterator

from devices.capture.profiles import Profile
from devices.errors import InputError
from dsp.events import Event, Spot
from dsp.samples import Samples
from dsp.spots import AFTER_COUGH, SpotKey
from streamer.dashboard.view import View
from streamer.exam.controller import LEAST_SECONDS, ExamController
from streamer.exam.copy_reviews import copy_reviews
from streamer.exam.sources import Run
from streamer.exam.spot_recorder import SpotRecorder
from streamer.exam.states import AwaitingCoughTest, Place
from streamer.live.playback.playthrough import Playthrough
from streamer.live.session import Session


class ExamRunner:
    """The analysis thread, the keys and the screen all use the controller, under one lock."""

    def __init__(
        self, controller: ExamController, profile: Profile, playthrough: Playthrough | None = None
    ) -> None:
        self.controller = controller
        self.playthrough = playthrough
        self._profile = profile
        self.view: View | None = None
        self.done = threading.Event()  # there is no more sound, and all of it is saved
        self._lock = threading.RLock()
        self._stopping = False
        self._session: Session | None = None
        self._by_hand: float | None = None  # since when it has waited for breathing, after Enter
        controller.begin_new_spot = self._begin_new_spot

    @contextlib.contextmanager
    def locked(self) -> Iterator[ExamController]:
        with self._lock:
            try:
                yield self.controller
            except InputError as error:
                self.controller.fail(error)

    def start(self, runs: Iterable[Run]) -> None:
        threading.Thread(target=self._run_all, args=(runs,), name="exam", daemon=True).start()

    def start_by_hand(self) -> None:
        """If no breathing follows, the site is told so."""
        if self._session:
            self._by_hand = self._session.duration
        self.controller.start()

    def wanted(self) -> Place:
        """Where the chest piece should be, once all the sound so far has been heard."""
        if session := self._session:
            session.wait_for(lambda: session.sample_count == session.source.ring.sample_count)
        with self.locked() as controller:
            ending = controller.listening and controller.listening.is_ending
            return controller.coming if ending else controller.wanted

    def close(self) -> None:
        """A site that has enough breaths by now counts."""
        self._stopping = True
        if self._session:
            self._session.stop()
        self.done.wait(30)

    def _run_all(self, runs: Iterable[Run]) -> None:
        try:
            for run in runs:
                if self._stopping or self.controller.is_stopped:
                    run.source.stop()
                    break
                self._run(run)
        except Exception as error:
            self.controller.fail(error)
        finally:
            self.view = None
            self.done.set()

    def _run(self, run: Run) -> None:
        controller = self.controller
        session = Session(
            run.source, controller.exam.method, controller.messages.append, [run.spec]
        )
        self._session = session
        self._spots = SpotRecorder(session.channel)
        self.view = View(session, session.channel, self._profile, controller.messages)
        self._newest_start = -math.inf
        self._is_one_spot = run.place is not None
        before = len(controller.exam.stretches)
        session.channel.listeners.append(self._hear)
        if self.playthrough:
            self.playthrough.follow(session)
        if run.place:
            with self.locked():
                controller.expect(run.place)
                self._begin(Spot(0, None))
        session.start()
        if self._stopping:
            session.stop()
        session.done.wait()
        failure = session.failure or session.source.error
        with self.locked():
            if controller.listening and not controller.guided and (failure or self._stopping):
                controller.listening.counts = False  # a file counts only whole
            self._end(session.duration)
            if run.file and not controller.is_stopped:
                copy_reviews(run.file, controller, controller.exam.stretches[before:])
        if isinstance(failure, Exception):
            raise failure

    def _begin_new_spot(self) -> None:
        if self._session and not self._is_one_spot:
            self._session.channel.press(SpotKey(0, "start"))

    def _hear(self, samples: Samples, events: list[Event]) -> None:
        spots = self._spots
        with self.locked() as controller:
            spots.add_sound(samples)
            for event in events:
                if not isinstance(event, Spot):
                    spots.add(event)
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
        if self._session and self.controller.is_stopped:
            self._session.stop()

    def _update_time(self) -> None:
        controller, spots = self.controller, self._spots
        if spots.recorder and spots.recorder.failed and not controller.is_stopped:
            raise self._saving_failure()
        if self._by_hand is not None and spots.now - self._by_hand > 1.5 * LEAST_SECONDS:
            since = self._by_hand
            self._by_hand = None
            if not controller.listening and controller.coming.site:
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
        if spot.label == AFTER_COUGH and not isinstance(controller.state, AwaitingCoughTest):
            controller.cough()
        folder = controller.exam.new_recording()
        earlier = self._spots.open(
            folder, spot.start, AFTER_COUGH if controller.coming.after_cough else None
        )
        controller.begin(folder.name, spot.doubtful, by_a_key=spot.label is not None)
        for event in earlier:
            controller.hear(event)

    def _end(self, time: float) -> None:
        if not self._spots.recorder:
            return
        if self._spots.close(time).failed and not self.controller.is_stopped:
            self.controller.fail(self._saving_failure())
        self.controller.end()

    def _saving_failure(self) -> InputError:
        """The recorder has just told why it failed."""
        return InputError(f"{self.controller.messages[-1]} The exam has stopped.")
