"""An exam with a stethoscope. Putting the chest piece down starts a site, and lifting it goes on."""

import queue
import threading
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from devices.capture.profiles import Profile
from devices.errors import InputError
from devices.source import Source
from dsp.events import Event, Quality, Spot
from dsp.samples import Samples
from dsp.spots import AFTER_COUGH, SpotKey
from streamer.chest.sites import spoken
from streamer.dashboard.view import View
from streamer.exam.course import SPARE, Course, Examined
from streamer.exam.guide import Listening, wants_more
from streamer.exam.takes import Cutting, save_take
from streamer.findings.summary import Summary
from streamer.live.channel import Tap
from streamer.live.playback.hearing import Hearing
from streamer.live.session import Session

_LEAST_SECONDS = 6  # at a site, whatever was asked for: a first breath takes that long
_SPARE_SECONDS = 15  # of sound that are kept between takes, since a spot is noticed late


class HandsFree:
    """One session hears the whole walk, and each spot is cut from it and saved as a take.

    Sound, events and keys go through one queue to one thread, so a slow disk holds up none of them.
    """

    hands_free = True

    def __init__(
        self, course: Course, source: Source, profile: Profile, hearing: Hearing | None
    ) -> None:
        self.course, exam = course, course.exam
        channel = exam.source.get("channel") if source.ring.channels > 1 else None
        self._session = session = Session(
            source, exam.method, course.messages.append, [Tap(channel)]
        )
        self.view: View | None = View(session, session.channel, profile, course.messages)
        self.listening: Listening | None = None
        self.waits_for_cough: int | None = None
        self.ring: Callable[[], None] = lambda: None
        self._again: int | None = None  # a site that is done, and is to be heard again
        self._spot_site: int | None = None  # where the chest piece is, while it stays down
        self._keeps: bool | None = None  # whether the take counts, if not by its breaths
        self._started_by_hand: float | None = None  # until breathing is heard
        self._sound = _Sound(source.rate)
        self._orders: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="guide", daemon=True)
        session.channel.listeners.append(lambda *heard: self.order(partial(self._hear, *heard)))
        session.step_listeners.append(self._notice_the_end)
        if hearing:
            hearing.follow(session)
        self._thread.start()
        session.start()

    @property
    def busy(self) -> bool:
        return bool(self.listening and self.listening.site is not None)

    @property
    def at_the_end(self) -> bool:
        return not self.busy and self._next_site() is None

    def order(self, action: Callable[[], None]) -> None:
        self._orders.put(action)

    def start(self) -> None:
        """The chest piece is in place now. That ends a take with enough breaths, and restarts another."""
        if not self.busy and self.waits_for_cough is None:
            self._again = self.course.at
        elif self.listening and not self.listening.summary.enough:
            self._keeps = False
        self._started_by_hand, self.course.notice = self._sound.end, ""
        self._session.channel.press(SpotKey(0, "start"))

    def redo(self) -> None:
        """It starts at once only if the chest piece is still at that site."""
        course = self.course
        course.at = course.at if self.busy else course.in_mind
        self.abandon()
        self._again, course.last, course.notice = course.at, None, ""
        if self._spot_site == course.at:
            self.start()

    def cough(self) -> None:
        course, listening = self.course, self.listening
        if self.waits_for_cough is not None and not self.busy:
            self.waits_for_cough, course.notice = None, "No cough test after all."
            return
        site = listening.site if listening and listening.site is not None else course.in_mind
        if self.busy:
            assert listening is not None
            self._keeps = not listening.after_cough  # what was before the cough can't be redone
        elif course.exam.sites[site].name not in course.examined:
            course.notice = f"Listen at {spoken(course.exam.sites[site].name)} first."
            return
        self.waits_for_cough = site
        if self._spot_site == site:
            self._session.channel.press(SpotKey(0, "start", AFTER_COUGH))

    def abandon(self) -> None:
        self._keeps = False
        self._finish(self._sound.end)
        self._again = self.waits_for_cough = self._started_by_hand = None

    def close(self) -> None:
        """A site that has enough breaths by now counts."""
        self._session.stop()
        self._thread.join(15)

    def _notice_the_end(self) -> None:
        if self._session.done.is_set():
            self._orders.put(None)

    def _run(self) -> None:
        while order := self._orders.get():
            try:
                order()
            except Exception as error:
                self.course.fail(error)
        if isinstance(failure := self._session.failure or self._session.source.error, Exception):
            self.course.fail(failure)
        self.view = self.listening = None

    def _hear(self, samples: Samples, events: list[Event]) -> None:
        self._sound.add(samples)
        for event in events:
            if isinstance(event, Spot) and event.end is None:
                self._begin(event.start)
            elif isinstance(event, Spot):
                self._finish(event.end or event.start)
                self._spot_site = None
            elif listening := self.listening:
                had_enough = listening.summary.enough
                listening.summary.add([event])
                if self.busy and listening.summary.enough and not had_enough:
                    self.ring()
                coughed = isinstance(event, Quality) and event.is_a_cough
                if coughed and self.busy and had_enough and not listening.after_cough:
                    self.cough()
        self._mind_the_time()

    def _mind_the_time(self) -> None:
        now, seconds, by_hand = self._sound.end, self.course.exam.seconds, self._started_by_hand
        if (
            by_hand is not None
            and not self.listening
            and now - by_hand > max(seconds, _LEAST_SECONDS)
        ):
            self._begin(by_hand)  # no breathing was heard, which the site is then told
        since = self.listening.start if self.listening else by_hand or now - _SPARE_SECONDS
        self._sound.drop_before(min(since, now - _SPARE_SECONDS))
        heard = now - since
        if not self.listening or heard < max(seconds, _LEAST_SECONDS):
            return
        if not wants_more(self.listening.summary, heard, seconds):
            self._keeps = self._keeps is not False
            self._finish(now)

    def _next_site(self) -> int | None:
        for site in (self.waits_for_cough, self._again):
            if site is not None:
                return site
        return self.course.next_pending(self.course.at)

    def _begin(self, start: float) -> None:
        self._spot_site = site = self._next_site()
        self.listening = Listening(site, self.waits_for_cough is not None, start, Summary())
        self._keeps = self._started_by_hand = None
        if site is not None:
            self.course.at, self.course.notice = site, ""

    def _finish(self, end: float) -> None:
        """Every spot is saved, whether or not it counts."""
        if not (listening := self.listening):
            return
        course, number, keeps = self.course, listening.site, self._keeps
        name, channel = (
            SPARE if number is None else course.exam.sites[number].name,
            self._session.channel,
        )
        label = AFTER_COUGH if listening.after_cough else None
        cutting = Cutting(
            self._sound.cut(listening.start, end), channel.about, channel.warnings, label
        )
        try:
            take = save_take(course.exam, name, cutting)
            if number is None:
                course.spares += [Examined(take)] if listening.summary.enough else []
            elif keeps is False:
                pass
            elif not (keeps or listening.summary.enough):
                course.notice = f"That was too short. Put the chest piece at {spoken(name)} again."
            elif listening.after_cough:
                self.waits_for_cough = None
                course.accept_after_cough(number, take)
            else:
                self._again = None
                course.accept(number, take, listening.opinion)
        except InputError as error:
            course.fail(error)
        finally:
            self.listening = None


class _Sound:
    """The last part of a stream. Times are seconds from the start of the stream."""

    def __init__(self, rate: int) -> None:
        self._rate, self._first, self._last = rate, 0, 0
        self._blocks: deque[Samples] = deque()

    @property
    def end(self) -> float:
        return self._last / self._rate

    def add(self, block: Samples) -> None:
        self._blocks.append(block)
        self._last += len(block)

    def drop_before(self, time: float) -> None:
        while self._blocks and self._first + len(self._blocks[0]) < time * self._rate:
            self._first += len(self._blocks.popleft())

    def cut(self, start: float, end: float) -> Samples:
        first, last = (max(round(time * self._rate) - self._first, 0) for time in (start, end))
        return np.concatenate(self._blocks)[first:last]
