"""The course of an exam, as a state machine. It is told of spots and keys, and keeps the list of stretches.

    WAITING ──a spot begins──▶ LISTENING ──it ends──▶ WAITING
       │                         ▲    │
       └─after a doubtful move─▶ ASKING └─its time is up─▶ STAYING ──the chest piece lifts──▶ WAITING

If anything can't be saved, any state leads to STOPPED, and no further spot gets a site.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from devices.errors import InputError
from dsp.events import Event, Quality
from streamer.chest.sites import spoken
from streamer.exam.doubts import doubtful_sites
from streamer.exam.site_results import SiteResult, SiteResults
from streamer.findings.summary import BREATHS_TO_COMPARE, Summary
from streamer.store.exam import Basis, Exam, ExamSite, Stretch
from streamer.words.summary import Wording

LEAST_SECONDS = 6  # at a site, whatever was asked for: a first breath takes that long
_LONGEST_FACTOR = 3  # of the time at a site, while it waits for five breaths
_AFTER_A_BOUT = 8  # seconds of a new spot, in which a cough may have passed for the move


class State(Enum):
    WAITING = auto()
    LISTENING = auto()
    ASKING = auto()  # it listens, and asks whether the chest piece has really moved
    STAYING = auto()
    STOPPED = auto()


class Place(NamedTuple):
    site: str | None  # None after the last site
    after_cough: bool = False


@dataclass
class Listening:
    stretch: Stretch
    place: Place
    basis: Basis
    summary: Summary = field(default_factory=Summary)
    seconds: float = 0
    opinion: bool | None = None
    is_ending: bool = False  # the monitor has been asked to end its spot
    counts: bool | None = None  # if not by its breaths
    joins: bool = False  # the take that its site has, and doesn't replace it


class ExamController:
    """Unless it is `guided`, the sound was recorded earlier with no prompts, so each spot is a site's."""

    def __init__(self, exam: Exam, guided: bool = True) -> None:
        self.exam, self.guided, self.results = exam, guided, SiteResults(exam)
        self.state = State.WAITING
        self.listening: Listening | None = None
        self.is_editing = False  # no spot begins while the user changes the list
        self.notice = ""
        self.problems: list[str] = []
        self.messages: deque[str] = deque(maxlen=20)
        self.beep: Callable[[], None] = lambda: None  # says "enough", or "look here"
        self.begin_new_spot: Callable[[], None] = lambda: (
            None
        )  # has the monitor begin a new spot now
        self._asked_for: Place | None = None  # by a key or a cough, in place of the next site
        self._only_while_down = False  # that wish ends if the chest piece lifts
        self.begun_by_a_cough: set[str] = set()  # recordings that the monitor took for no new spot
        self._last: Stretch | None = None  # the one that was just heard
        self._is_down = False  # the chest piece has not lifted since that one
        self._read_the_recordings()
        self.at = self._next_pending(0) or 0  # the site that is chosen

    @property
    def current(self) -> ExamSite:
        return self.exam.sites[self.at]

    @property
    def wanted(self) -> Place:
        """Where the chest piece is, or should go."""
        return self.listening.place if self.listening else self.coming

    @property
    def coming(self) -> Place:
        if self._asked_for:
            return self._asked_for
        number = self._next_pending(self.at)
        return Place(None if number is None else self.exam.sites[number].name)

    @property
    def busy(self) -> bool:
        return bool(self.listening and self.listening.place.site)

    @property
    def at_the_end(self) -> bool:
        return not self.busy and self.coming.site is None

    def doubts(self, is_over: bool = False) -> set[str]:
        return doubtful_sites(self.exam, self.results.seconds, is_over)

    def result_at(self, site: str, after_cough: bool = False) -> SiteResult | None:
        return self.results.of(self.exam.take(site, after_cough))

    # What is heard.

    def expect(self, place: Place) -> None:
        self._asked_for, self._only_while_down = place, False

    def begin(self, recording: str, doubtful: bool, by_a_key: bool = False) -> None:
        """A spot has begun. Its stretch has no site until it has enough breaths."""
        place, last = self.coming, self._last
        follows = bool(last and last.site) and not self._asked_for
        asks = doubtful and follows and self.guided
        basis: Basis = "user" if self._asked_for else "doubtful move" if asks else "move"
        self.exam.stretches.append(stretch := Stretch(recording, after_cough=place.after_cough))
        if self._only_while_down and not by_a_key:
            self.begun_by_a_cough.add(recording)
        self.listening = Listening(stretch, place, basis)
        self.state = State.ASKING if asks else State.LISTENING
        self._asked_for, self.notice = None, ""
        self._is_down = self._only_while_down = False
        self._choose(place.site)
        self.save()
        if asks:
            self.beep()

    def hear(self, event: Event) -> None:
        if self.state is State.STOPPED:
            return
        coughed, last = isinstance(event, Quality) and event.is_a_cough, self._last
        if isinstance(event, Quality) and event.cause == "off_chest":
            self._lifted()
        if coughed and self.state is State.STAYING and last and last.site and not last.after_cough:
            self._test_a_cough(last.site)
        if not (listening := self.listening):
            return
        had_enough = listening.summary.enough
        listening.summary.add([event])
        if listening.summary.enough and not had_enough and listening.counts is None and self.guided:
            self._assign_site(listening)
            self.save()
            if listening.place.site:
                self.beep()
        tests = listening.place.site and not (listening.place.after_cough or listening.is_ending)
        if coughed and had_enough and tests and self.exam.source.get("kind") != "folder":
            self._test_a_cough(listening.place.site)

    def update_time(self, seconds: float) -> None:
        """Once a site's time is up, it listens on while breaths come, until visits could be compared."""
        if not (listening := self.listening):
            return
        listening.seconds, summary = seconds, listening.summary
        wants_more = summary.usable > 0 and summary.whole < BREATHS_TO_COMPARE
        limit = max(self.exam.seconds * (_LONGEST_FACTOR if wants_more else 1), LEAST_SECONDS)
        if self.guided and seconds >= limit and not listening.is_ending:
            self._end_now(counts=True)
            self._is_down = True

    def end(self) -> None:
        """The spot is over, and its recording is closed."""
        if not (listening := self.listening):
            return
        self.listening = None
        if self.state is State.STOPPED:
            return
        self.state = State.STAYING if self._is_down and not self._asked_for else State.WAITING
        self.results.read(listening.stretch.recording, [])
        place, enough = listening.place, listening.summary.enough
        if listening.counts is False:
            listening.stretch.site, listening.stretch.basis = None, "set aside"
        elif not enough and listening.stretch.recording in self.begun_by_a_cough:
            self.notice = (
                f"Too few breaths followed the cough at {spoken(place.site or '')} to test it."
            )
        elif enough or not self.guided or (listening.counts and place.site):
            self._assign_site(listening)
            if place.site and not enough:
                why = Wording(listening.summary).no_reading
                self.notice = f"Too few usable breaths at {spoken(place.site)}: {why}."
        elif listening.summary.usable and place.site and not place.after_cough:
            self._too_short(listening)
        may_have_stayed = (
            place.after_cough or listening.basis == "doubtful move" or self._only_while_down
        )
        if listening.stretch.site or not may_have_stayed:
            self._last = listening.stretch
        self._move_on()

    def join_the_newest(self) -> None:
        """The newest spot is at the site of the one before."""
        listening, last = self.listening, self._last
        if listening and last:
            if heard := self.result_at(last.site or "", last.after_cough):
                listening.summary = heard.summary.joined(listening.summary)
            listening.place, listening.basis = Place(last.site, last.after_cough), "move"
            listening.joins, listening.counts, self.state = True, True, State.LISTENING
            self._assign_site(listening)
        elif last and len(self.exam.stretches) > 1:
            before = self.exam.stretches[-2]
            last.site, last.basis, last.after_cough = before.site, before.basis, before.after_cough
        self._choose(last.site if last else None)
        self.save()

    def fail(self, error: Exception) -> None:
        self.notice = (
            str(error) if isinstance(error, InputError) else f"Listening failed: {error!r}"
        )
        self.problems.append(self.notice)
        self.state = State.STOPPED
        self.beep()

    # The keys.

    def go_on(self) -> None:
        """Space, Page Down or a pedal. Pressed just after a move, it doesn't go on a second time."""
        listening = self.listening
        if listening and self.state is State.ASKING:
            listening.basis, self.state = "move", State.LISTENING
            if listening.stretch.site:
                listening.stretch.basis = "move"
                self.save()
        elif listening and (listening.summary.enough or listening.seconds > 2 * LEAST_SECONDS):
            self._leave_by_a_key()
        elif self.state is State.STAYING and self.coming.site:
            self._lifted()
            self.begin_new_spot()

    def stayed(self) -> None:
        """The chest piece has not moved, whether or not the monitor was sure that it had."""
        listening, last = self.listening, self._last
        if listening and last and last.site and listening.basis != "user":
            self.join_the_newest()

    def start(self) -> None:
        """The chest piece is in place now. That ends a spot with enough breaths, and restarts another."""
        if (listening := self.listening) and not listening.summary.enough:
            self._asked_for = listening.place if listening.basis == "user" else None
            self._end_now(counts=False)
        elif listening:
            self._leave_by_a_key()
        else:
            if self.exam.take(self.current.name) and not self._asked_for and self._last is None:
                self.expect(Place(self.current.name))  # it was chosen in the list
            self._lifted()
            self.begin_new_spot()

    def redo(self) -> None:
        """It starts at once only if the chest piece is still at that site."""
        site = self._target_site
        here = (
            self.listening.place.site
            if self.listening
            else self._is_down and self._last and self._last.site
        )
        if self.busy:
            self._end_now(counts=False)
        self.expect(Place(site))
        self._choose(site)
        self.notice = ""
        if here == site:
            self._lifted()
            self.begin_new_spot()

    def cough(self) -> None:
        listening, last = self.listening, self._last
        if self._asked_for and self._asked_for.after_cough and not self._only_while_down:
            self._asked_for, self.notice = None, "No cough test after all."
        elif last and self.state is State.ASKING:
            self._test_a_cough(last.site, counts=False)
        elif listening and listening.place.after_cough:  # what was before the cough can't be redone
            self._test_a_cough(listening.place.site, counts=False)
        elif listening and listening.place.site and listening.summary.enough:
            self._test_a_cough(listening.place.site)
        elif listening and last and last.site and listening.seconds < _AFTER_A_BOUT:
            self._test_a_cough(last.site, counts=False)
        elif self.busy or not self.exam.take(self._target_site):
            self.notice = f"Listen at {spoken(self._target_site)} first."
        elif self._is_down:
            self._test_a_cough(self._target_site)
        else:
            self.expect(Place(self._target_site, True))

    def skip(self) -> None:
        if self.busy:
            assert self.listening is not None
            self.listening.stretch.site = None
            self._end_now(counts=False)
            self._is_down = True
        self._asked_for, self.notice = None, ""
        if not self.exam.take(self.current.name):
            self.current.status = "skipped"
        self._move_on()

    def choose(self, step: int) -> None:
        if not self.busy:
            self.at, self._last, self.notice = (self.at + step) % len(self.exam.sites), None, ""

    def give_opinion(self, crackles: bool) -> None:
        """Of the site being heard, or else the one just heard or chosen. Given twice, it is taken back."""
        listening, site = self.listening, self._target_site
        if listening and listening.place.site:
            place, stretches, before = listening.place, [listening.stretch], listening.opinion
        else:
            place = Place(site, bool(self._last and self._last.site and self._last.after_cough))
            stretches = self.exam.take(site, place.after_cough)
            heard = self.result_at(site, place.after_cough)
            before = heard.opinion if heard else None
        if not stretches:
            self.notice = f"Listen at {spoken(site)} first."
            return
        opinion = None if before == crackles else crackles
        so_far = listening.seconds if listening else 0
        for own in stretches:
            at = self.results.span(own)[1] if self.results.has(own) else so_far
            self.results.save_opinion(own, opinion, max(at - 1, 0))
        if listening and listening.place.site:
            listening.opinion = opinion
        words = {True: "you hear crackles", False: "you hear it clear", None: "no verdict of yours"}
        when = ", after the cough" if place.after_cough else ""
        self.notice = f"At {spoken(site)}{when}: {words[opinion]}."

    def save(self) -> None:
        """The list always says what holds if the exam goes no further."""
        doubts = self.doubts(is_over=True)
        for site in self.exam.sites:
            if self.exam.take(site.name):
                site.status = "doubtful" if site.name in doubts else "done"
            elif site.status != "skipped":
                site.status = "pending"
        self.exam.save()

    def pause(self) -> None:
        """For the user to change the list. A spot without a site ends now."""
        self.is_editing = True
        if self.listening:
            self._end_now(counts=self.listening.summary.enough)

    def reset_choice(self) -> None:
        """After the list has been changed from outside."""
        self._last = self._asked_for = None
        self.at = self._next_pending(0) or 0

    @property
    def _target_site(self) -> str:
        heard = self.listening.place.site if self.listening else None
        return heard or (self._last and self._last.site) or self.current.name

    def _lifted(self) -> None:
        self._is_down = False
        if self._only_while_down:
            self._asked_for, self._only_while_down = None, False
        if self.state is State.STAYING:
            self.state = State.WAITING

    def _test_a_cough(self, site: str | None, counts: bool = True) -> None:
        """The next spot is that site's test, unless the chest piece lifts first."""
        self._asked_for, self._only_while_down = Place(site, True), True
        if self.listening:
            self._end_now(counts)
        else:
            self.state = State.WAITING
            self.begin_new_spot()

    def _leave_by_a_key(self) -> None:
        """After the last site, a chest piece that stays down must not make a spare spot."""
        self._end_now(counts=True)
        self._is_down = self.coming.site is None

    def _end_now(self, counts: bool) -> None:
        assert self.listening is not None
        self.listening.counts, self.listening.is_ending = counts, True
        self.begin_new_spot()

    def _assign_site(self, listening: Listening) -> None:
        """It takes the place of what its site had, which stays on disk."""
        stretch, (site, after_cough) = listening.stretch, listening.place
        if not listening.joins:
            for own in self.exam.stretches:
                if site and own.site == site and own.after_cough >= after_cough:
                    own.site, own.basis = None, "set aside"
        stretch.site, stretch.after_cough = site, after_cough
        stretch.basis = listening.basis if site else "spare"

    def _too_short(self, listening: Listening) -> None:
        assert listening.place.site is not None
        listening.stretch.basis = "too short"
        self.notice = (
            f"That was too short. Put the chest piece at {spoken(listening.place.site)} again."
        )
        if listening.basis == "user":
            self.expect(listening.place)

    def _choose(self, site: str | None) -> None:
        self.at = next((n for n, own in enumerate(self.exam.sites) if own.name == site), self.at)

    def _move_on(self) -> None:
        if not self._asked_for and (following := self._next_pending(self.at)) is not None:
            self.at = following
        self.save()

    def _next_pending(self, first: int) -> int | None:
        sites = self.exam.sites
        order = [*range(first, len(sites)), *range(first)]
        open_ones = (n for n in order if sites[n].status != "skipped")
        return next((n for n in open_ones if not self.exam.take(sites[n].name)), None)

    def _read_the_recordings(self) -> None:
        """A site whose recording can't be read is to be heard again."""
        for stretch in (own for own in self.exam.stretches if own.site or own.basis == "spare"):
            try:
                if not self.results.has(stretch):
                    self.results.read(stretch.recording, unused := list[str]())
                    self.messages.extend(unused)
            except InputError as error:
                stretch.site, stretch.basis = None, "set aside"
                self.notice = f"{error} That recording must be made again."
                self.messages.append(self.notice)
