"""An exam in which each site has its own sound: a file, or the simulated patient."""

import threading
from collections.abc import Callable

from devices.capture.profiles import Profile
from devices.errors import InputError
from devices.source import Source
from dsp.spots import AFTER_COUGH, SpotKey
from streamer.chest.sites import spoken
from streamer.dashboard.view import View
from streamer.exam.course import Course
from streamer.exam.guide import Listening, wants_more
from streamer.exam.sources import Opener
from streamer.exam.takes import Take, take_of
from streamer.live.channel import Tap
from streamer.live.playback.hearing import Hearing
from streamer.live.session import Session


class Timed:
    """Each take runs on a thread of its own, so that a slow disk never holds up the keys."""

    hands_free = False
    waits_for_cough: int | None = None

    def __init__(
        self, course: Course, open_source: Opener, profile: Profile, hearing: Hearing | None
    ) -> None:
        self.course = course
        self.view: View | None = None
        self.listening: Listening | None = None
        self.ring: Callable[[], None] = lambda: None
        self._open_source, self._profile, self._hearing = open_source, profile, hearing
        self._abandoned, self._then_cough = threading.Event(), False
        self._thread: threading.Thread | None = None

    @property
    def busy(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    @property
    def at_the_end(self) -> bool:
        return self.course.complete and not self.busy

    def order(self, action: Callable[[], None]) -> None:
        action()

    def start(self) -> None:
        self._begin(self._hear_site, self.course.at)

    def redo(self) -> None:
        """The site being heard, or else the one just heard. Its old take counts until this one ends."""
        if not self.busy:
            self.course.at = self.course.in_mind
        self.abandon()
        self.start()

    def cough(self) -> None:
        site = self.course.exam.sites[self.course.in_mind]
        if self.busy:
            self._then_cough = True
        elif site.name in self.course.examined:
            self._begin(self._hear_after_cough, self.course.in_mind)
        else:
            self.course.notice = f"Listen at {spoken(site.name)} first."

    def abandon(self) -> None:
        self._abandoned.set()
        if self._thread:
            self._thread.join(2.5)

    close = abandon

    def _begin(self, hear: Callable[[int], None], number: int) -> None:
        def guarded() -> None:
            try:
                hear(number)
            except Exception as error:
                self.course.fail(error)
            finally:
                self.view = self.listening = None

        if not self.busy:
            self.course.notice, self._abandoned, self._then_cough = "", threading.Event(), False
            self._thread = threading.Thread(target=guarded, daemon=True)
            self._thread.start()

    def _hear_site(self, number: int) -> None:
        course, name = self.course, self.course.exam.sites[number].name
        if not (source := self._open_source(name, False)):
            course.skip()
            course.notice = f"There is no file for {spoken(name)}, so it is skipped."
        elif take := self._take(number, source, after_cough=False):
            assert self.listening is not None
            course.accept(number, take, self.listening.opinion)
            if self._then_cough or course.exam.source.get("kind") == "folder":
                self._hear_after_cough(number, asked=self._then_cough)

    def _hear_after_cough(self, number: int, asked: bool = True) -> None:
        name = self.course.exam.sites[number].name
        if source := self._open_source(name, True):
            if take := self._take(number, source, after_cough=True):
                self.course.accept_after_cough(number, take)
        elif asked:
            self.course.notice = f"There is no file such as {spoken(name)} after cough.wav."

    def _take(self, number: int, source: Source, after_cough: bool) -> Take | None:
        """None if it was abandoned."""
        exam, messages = self.course.exam, self.course.messages
        name, keys = exam.sites[number].name, [SpotKey(0, "start", AFTER_COUGH)] * after_cough
        session = Session(
            source,
            exam.method,
            messages.append,
            [Tap(None, name, None, keys)],
            exam.seconds,
            wants_more=lambda own: wants_more(own.channel.summary, own.duration, exam.seconds),
        )
        try:
            recorder = session.channel.record(exam.new_take(name))
        except InputError:
            source.stop()
            raise
        self.listening = Listening(number, after_cough, 0, session.channel.summary)
        self.view = View(session, session.channel, self._profile, messages)
        if self._hearing:
            self._hearing.follow(session)
        session.start()
        while not session.done.wait(0.05):
            if self._abandoned.is_set():
                session.stop()
        session.channel.close_recording()
        if failure := session.failure or source.error:
            raise failure
        if recorder.failed:
            raise InputError(f"{spoken(name)} could not be saved. {messages[-1]}")
        return None if self._abandoned.is_set() else take_of(recorder.folder, recorder.result)
