"""The course of an exam: which site is next, and what starting, redoing and skipping do."""

import threading
from collections import deque
from functools import partial
from pathlib import Path

from devices.capture.profiles import Profile
from devices.errors import InputError
from streamer.analysis import saved_result
from streamer.chest.sites import spoken
from streamer.dashboard.view import View
from streamer.exam.sources import Opener
from streamer.findings.summary import BREATHS_TO_COMPARE, Summary
from streamer.live.channel import Tap
from streamer.live.hearing import Hearing
from streamer.live.session import Session
from streamer.store.exam import Exam, ExamSite
from streamer.store.result import summarise
from streamer.store.reviews.listener import EXAMINER, opinion_of, record_opinion
from streamer.words.summary import Wording

LONGEST_FACTOR = 3  # of the time at a site


def _wants_more(session: Session, seconds: float) -> bool:
    """While breaths come, it listens on until there are enough to compare visits by."""
    summary, has_time = session.channel.summary, session.duration + 1 <= LONGEST_FACTOR * seconds
    return has_time and summary.usable > 0 and summary.whole < BREATHS_TO_COMPARE


class Course:
    """Each take runs on a thread of its own, so that a slow device or disk never holds up the keys."""

    def __init__(
        self, exam: Exam, open_source: Opener, profile: Profile, hearing: Hearing | None = None
    ) -> None:
        self.exam, self.hearing = exam, hearing
        self.summaries = {
            site.name: summarise(saved_result(take))
            for site in exam.sites
            if (take := exam.counted_take(site))
        }
        self.opinions = {  # the listener's own: whether the site crackles
            site.name: own.crackles
            for site in exam.sites
            if (take := exam.counted_take(site)) and (own := opinion_of(take, None, EXAMINER))
        }
        self.at = self._next_pending(0) or 0
        self.view: View | None = None  # while a site is being heard
        self.notice = ""
        self.problems: list[str] = []
        self.messages: deque[str] = deque(maxlen=20)
        self._open_source, self._profile = open_source, profile
        self._last: int | None = None
        self._opinion: bool | None = None  # of the take that is being heard
        self._abandoned = threading.Event()
        self._take: threading.Thread | None = None

    @property
    def current(self) -> ExamSite:
        return self.exam.sites[self.at]

    @property
    def busy(self) -> bool:
        return bool(self._take and self._take.is_alive())

    @property
    def complete(self) -> bool:
        return self._next_pending(0) is None

    def start(self) -> None:
        if not self.busy:
            self.notice, self._abandoned, self._opinion = "", threading.Event(), None
            self._take = threading.Thread(target=self._hear, args=(self.current,), daemon=True)
            self._take.start()

    def redo(self) -> None:
        """The site being heard, or else the one just heard. Its old take counts until this one ends."""
        if not self.busy and self._last is not None:
            self.at = self._last
        self.abandon()
        self.start()

    def skip(self) -> None:
        self.abandon()
        if not self.busy:
            self.notice, self._last = "", self.at
            if self.current.status == "pending":
                self.current.status = "skipped"
            self._move_on()

    def judge(self, crackles: bool) -> None:
        """Of the site being heard, or else the one just heard or chosen. Given twice, it is taken back."""
        site = self.current if self.busy or self._last is None else self.exam.sites[self._last]
        if self.view:
            self._opinion = now = None if self._opinion == crackles else crackles
        elif take := self.exam.counted_take(site):
            now = None if self.opinions.get(site.name) == crackles else crackles
            self._keep_opinion(site.name, take, now)
        else:
            self.notice = f"Listen at {spoken(site.name)} first."
            return
        words = {True: "you hear crackles", False: "you hear it clear", None: "no verdict of yours"}
        self.notice = f"At {spoken(site.name)}: {words[now]}."

    def _keep_opinion(self, site: str, take: Path, crackles: bool | None) -> None:
        try:
            record_opinion(take, None, EXAMINER, crackles)
        except InputError as error:
            self.problems.append(str(error))
            self.messages.append(str(error))
            return
        self.opinions.pop(site, None)
        if crackles is not None:
            self.opinions[site] = crackles

    def move(self, step: int) -> None:
        if not self.busy:
            self.at, self._last, self.notice = (self.at + step) % len(self.exam.sites), None, ""

    def abandon(self) -> None:
        """Stop the take. Its sound stays on disk, but doesn't count."""
        self._abandoned.set()
        if self._take:
            self._take.join(2.5)

    def _hear(self, site: ExamSite) -> None:
        try:
            source = self._open_source(site.name)
            if source is None:
                site.status = "skipped"
                self.notice = f"There is no file for {spoken(site.name)}, so it is skipped."
                self._move_on()
                return
            channel = self.exam.source.get("channel") if source.ring.channels > 1 else None
            taps = [Tap(channel, site.name)]
            session = Session(
                source,
                self.exam.method,
                self.messages.append,
                taps,
                self.exam.seconds,
                wants_more=partial(_wants_more, seconds=self.exam.seconds),
            )
            try:
                recorder = session.channel.record(self.exam.new_take(site))
            except InputError:
                source.stop()
                raise
            self.view = View(session, session.channel, self._profile, self.messages)
            if self.hearing:
                self.hearing.follow(session)
            session.start()
            while not session.done.wait(0.05):
                if self._abandoned.is_set():
                    session.stop()
            session.channel.close_recording()
            if failure := session.failure or source.error:
                raise failure
            if recorder.failed:
                raise InputError(f"{spoken(site.name)} could not be saved. {self.messages[-1]}")
            if not self._abandoned.is_set():
                self._accept(site, recorder.folder.name, session.channel.summary)
        except InputError as error:
            self.notice = str(error)
            self.problems.append(self.notice)
        finally:
            self.view = None

    def _accept(self, site: ExamSite, take: str, summary: Summary) -> None:
        site.status, site.take, self._last = "done", take, self.at
        self.summaries[site.name] = summary
        self._keep_opinion(site.name, self.exam.folder / take, self._opinion)
        if not summary.enough:
            self.notice = (
                f"Too few usable breaths at {spoken(site.name)}: {Wording(summary).no_reading}."
            )
        self._move_on()

    def _move_on(self) -> None:
        following = self._next_pending(self.at)
        self.at = self.at if following is None else following
        try:
            self.exam.save()
        except InputError as error:
            self.notice = str(error)
            self.problems.append(self.notice)

    def _next_pending(self, first: int) -> int | None:
        order = [*range(first, len(self.exam.sites)), *range(first)]
        return next((n for n in order if self.exam.sites[n].status == "pending"), None)
