"""Runs an exam's sound through the monitor, into the recorder and past the course. Only the source varies."""

import contextlib
import threading
from collections.abc import Iterable, Iterator

from devices.capture.profiles import Profile
from devices.errors import InputError
from dsp.events import Event, Spot
from dsp.samples import Samples
from dsp.spots import AFTER_COUGH, SpotKey
from streamer.dashboard.view import View
from streamer.exam.carried import carry_over
from streamer.exam.course import LEAST_SECONDS, Course, Place, State
from streamer.exam.sources import Run
from streamer.exam.spot_recorder import SpotRecorder
from streamer.live.playback.hearing import Hearing
from streamer.live.session import Session


class Bedside:
    """The analysis thread, the keys and the screen take turns at the course."""

    def __init__(self, course: Course, profile: Profile, hearing: Hearing | None = None) -> None:
        self.course, self.hearing, self._profile = course, hearing, profile
        self.view: View | None = None
        self.done = threading.Event()  # there is no more sound, and all of it is saved
        self._turn = threading.RLock()
        self._stopping = False
        self._session: Session | None = None
        self._by_hand: float | None = None  # since when it has waited for breathing, after Enter
        course.cut = self._cut

    @contextlib.contextmanager
    def turn(self) -> Iterator[Course]:
        with self._turn:
            try:
                yield self.course
            except InputError as error:
                self.course.fail(error)

    def start(self, runs: Iterable[Run]) -> None:
        threading.Thread(target=self._run_all, args=(runs,), name="exam", daemon=True).start()

    def start_by_hand(self) -> None:
        """If no breathing follows, the site is told so."""
        if self._session:
            self._by_hand = self._session.duration
        self.course.start()

    def wanted(self) -> Place:
        """Once all the sound so far has been heard."""
        if session := self._session:
            session.wait_for(lambda: session.sample_count == session.source.ring.sample_count)
        with self.turn() as course:
            ending = course.listening and course.listening.is_ending
            return course.coming if ending else course.wanted

    def close(self) -> None:
        """A site that has enough breaths by now counts."""
        self._stopping = True
        if self._session:
            self._session.stop()
        self.done.wait(30)

    def _run_all(self, runs: Iterable[Run]) -> None:
        try:
            for run in runs:
                if self._stopping or self.course.state is State.STOPPED:
                    run.source.stop()
                    break
                self._run(run)
        except Exception as error:
            self.course.fail(error)
        finally:
            self.view = None
            self.done.set()

    def _run(self, run: Run) -> None:
        course = self.course
        session = Session(run.source, course.exam.method, course.messages.append, [run.tap])
        self._session, self._spots = session, SpotRecorder(session.channel)
        self.view = View(session, session.channel, self._profile, course.messages)
        self._newest_start = -1.0
        self._whole, before = run.place is not None, len(course.exam.stretches)
        session.channel.listeners.append(self._hear)
        if self.hearing:
            self.hearing.follow(session)
        if run.place:
            with self.turn():
                course.expect(run.place)
                self._begin(Spot(0, None))
        session.start()
        if self._stopping:
            session.stop()
        session.done.wait()
        failure = session.failure or session.source.error
        with self.turn():
            if course.listening and not course.guided and (failure or self._stopping):
                course.listening.counts = False  # a file counts only whole
            self._end(session.duration)
            if run.file and course.state is not State.STOPPED:
                carry_over(run.file, course, course.exam.stretches[before:])
        if isinstance(failure, Exception):
            raise failure

    def _cut(self) -> None:
        if self._session and not self._whole:
            self._session.channel.press(SpotKey(0, "start"))

    def _hear(self, samples: Samples, events: list[Event]) -> None:
        spots = self._spots
        with self.turn() as course:
            spots.add_sound(samples)
            for event in events:
                if not isinstance(event, Spot):
                    spots.add(event)
                    course.hear(event)
                elif self._whole:
                    continue
                elif event.start < self._newest_start:  # by a key, when a walk was recorded
                    self._newest_start = event.start
                    course.join_the_newest()
                elif event.end is None:
                    self._newest_start = event.start
                    self._begin(event)
                else:
                    self._end(event.end)
            self._mind_the_time()
        if self._session and self.course.state is State.STOPPED:
            self._session.stop()

    def _mind_the_time(self) -> None:
        course, spots = self.course, self._spots
        if spots.recorder and spots.recorder.failed and course.state is not State.STOPPED:
            raise InputError(f"{course.messages[-1]} The exam has stopped.")
        if self._by_hand is not None and spots.now - self._by_hand > 1.5 * LEAST_SECONDS:
            since, self._by_hand = self._by_hand, None
            if not course.listening and course.coming.site:
                self._begin(Spot(since, None))
                if course.listening:
                    course.listening.counts = True
                self._end(spots.now)
        course.mind_the_time(spots.now - spots.start)

    def _begin(self, spot: Spot) -> None:
        course, self._by_hand = self.course, None
        if course.state is not State.WAITING or course.is_settling:
            return
        if spot.label == AFTER_COUGH:  # by a key, when a walk was recorded
            course.cough()
        folder = course.exam.new_recording()
        earlier = self._spots.open(
            folder, spot.start, AFTER_COUGH if course.coming.after_cough else None
        )
        course.begin(folder.name, spot.doubtful, by_a_key=spot.label is not None)
        for event in earlier:
            course.hear(event)

    def _end(self, time: float) -> None:
        if not self._spots.recorder:
            return
        if self._spots.close(time).failed and self.course.state is not State.STOPPED:
            self.course.fail(InputError(f"{self.course.messages[-1]} The exam has stopped."))
        self.course.end()
