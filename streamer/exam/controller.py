"""Decides which site each spot of an exam is for, from what is heard and from the user's keys.

An exam is either `listening` to a spot, or between two. There it `waits_for` one of three things:

    a spot        The next one goes to the place that was `requested`, or else to the next site.
    a lift        The site's time is up, but the chest piece is still down, so no spot counts.
    a cough test  The patient has coughed, and the next spot is a test of the same site.

A lift always leads back to the first. During a spot, `waits_for` says what will follow it.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from devices.errors import InputError
from dsp.events import Event, Quality
from streamer.chest.sites import spoken
from streamer.exam.site_results import SiteResult, SiteResults
from streamer.findings.summary import BREATHS_TO_COMPARE, Summary
from streamer.store.exam import Basis, Exam, ExamSite, Stretch
from streamer.words.summary import Wording

MIN_SECONDS = 6  # at a site, whatever was asked for: a first breath takes that long
_LONGEST_FACTOR = 3  # of the time at a site, while it waits for five breaths
_AFTER_A_BOUT = 8  # seconds of a new spot, in which a cough may have passed for the move


class Place(NamedTuple):
    site: str | None  # None after the last site
    after_cough: bool = False


@dataclass
class Listening:
    """The spot that is being heard."""

    stretch: Stretch
    place: Place
    basis: Basis
    summary: Summary = field(default_factory=Summary)
    seconds: float = 0
    opinion: bool | None = None
    is_ending: bool = False  # the monitor has been asked to end the spot
    counts: bool | None = None  # None if its breaths are to decide that
    joins: bool = False  # it is added to the sound that its site has, and doesn't replace it


class ExamController:
    """Unless it is `guided`, the sound was recorded earlier with no prompts, so each spot is a site's."""

    def __init__(self, exam: Exam, guided: bool = True) -> None:
        self.exam = exam
        self.guided = guided
        self.results = SiteResults(exam)
        self.listening: Listening | None = None
        self.waits_for: Literal["spot", "lift", "cough test"] = "spot"
        self.requested: Place | None = None
        self.is_stopped = False  # something could not be saved, so no further spot gets a site
        self.is_editing = False  # no spot begins while the user changes the list
        self.notice = ""
        self.problems: list[str] = []
        self.messages: deque[str] = deque(maxlen=20)
        self.beep: Callable[[], None] = lambda: None  # says "enough", or "look here"
        self.begin_new_spot: Callable[[], None] = lambda: None  # an order to the monitor
        self.begun_by_a_cough: set[str] = set()  # recordings that the monitor took for no new spot
        self._last: Stretch | None = None  # the one that was just heard
        self._read_the_recordings()
        self.chosen = self._next_pending(0) or 0  # the index of a site

    @property
    def is_asking(self) -> bool:
        """Whether the user is being asked if the chest piece has really moved."""
        return self.listening is not None and self.listening.basis == "doubtful move"

    @property
    def awaits_a_spot(self) -> bool:
        return not (
            self.listening or self.is_stopped or self.is_editing or self.waits_for == "lift"
        )

    @property
    def chosen_site(self) -> ExamSite:
        return self.exam.sites[self.chosen]

    @property
    def wanted(self) -> Place:
        """Where the chest piece is, or should go."""
        return self.listening.place if self.listening else self.next_place

    @property
    def next_place(self) -> Place:
        if self.requested:
            return self.requested
        number = self._next_pending(self.chosen)
        return Place(None if number is None else self.exam.sites[number].name)

    @property
    def is_at_a_site(self) -> bool:
        return bool(self.listening and self.listening.place.site)

    @property
    def at_the_end(self) -> bool:
        return not self.is_at_a_site and self.next_place.site is None

    def doubts(self, is_over: bool = False) -> set[str]:
        return self.results.doubtful_sites(is_over)

    def result_at(self, site: str, after_cough: bool = False) -> SiteResult | None:
        return self.results.of(self.exam.take(site, after_cough))

    # What is heard.

    def expect(self, place: Place | None) -> None:
        """The next spot goes there, and not to the next site. None takes that back."""
        self.requested = place
        if self.waits_for == "cough test":
            self.waits_for = "spot"

    def begin(self, recording: str, doubtful: bool, by_a_key: bool = False) -> None:
        """A spot has begun. Its stretch has no site until it has enough breaths."""
        place = self.next_place
        basis: Basis = "move"
        if self.requested:
            basis = "user"
        elif doubtful and self.guided and self._last_site:
            basis = "doubtful move"
        if self.waits_for == "cough test" and not by_a_key:
            self.begun_by_a_cough.add(recording)
        stretch = Stretch(recording, after_cough=place.after_cough)
        self.exam.stretches.append(stretch)
        self.listening = Listening(stretch, place, basis)
        self.expect(None)
        self.notice = ""
        self._choose(place.site)
        self.save()
        if self.is_asking:
            self.beep()

    def hear(self, event: Event) -> None:
        coughed = isinstance(event, Quality) and event.is_a_cough
        if isinstance(event, Quality) and event.cause == "off_chest":
            self._lifted()
        if listening := self.listening:
            had_enough = listening.summary.enough
            listening.summary.add([event])
            if listening.summary.enough and not had_enough:
                self._has_enough(listening)
            if coughed and had_enough and self._can_test_a_cough(listening):
                self._test_a_cough(listening.place.site)
        elif coughed and self.waits_for == "lift" and self._last_site and not self._last_was_a_test:
            self._test_a_cough(self._last_site)

    def update_time(self, seconds: float) -> None:
        """Once a site's time is up, it listens on while breaths come, until visits could be compared."""
        if not (listening := self.listening):
            return
        listening.seconds = seconds
        wants_more = (
            listening.summary.usable_breaths > 0
            and listening.summary.whole_breaths < BREATHS_TO_COMPARE
        )
        limit = max(self.exam.seconds * (_LONGEST_FACTOR if wants_more else 1), MIN_SECONDS)
        if self.guided and seconds >= limit and not listening.is_ending:
            if not self.requested:
                self.waits_for = "lift"
            self._end_now(listening, counts=True)

    def end(self) -> None:
        """The spot is over, and its recording is closed."""
        if not (listening := self.listening):
            return
        was_asking = self.is_asking
        self.listening = None
        self.results.read(listening.stretch.recording)
        place, enough = listening.place, listening.summary.enough
        if listening.counts is False:
            listening.stretch.set_aside()
        elif not enough and listening.stretch.recording in self.begun_by_a_cough:
            self.notice = (
                f"Too few breaths followed the cough at {spoken(place.site or '')} to test it."
            )
        elif enough or not self.guided or (listening.counts and place.site):
            self._assign_site(listening)
            if place.site and not enough:
                why = Wording(listening.summary).no_reading
                self.notice = f"Too few usable breaths at {spoken(place.site)}: {why}."
        elif listening.summary.usable_breaths and place.site and not place.after_cough:
            self._too_short(listening)
        may_have_stayed = place.after_cough or was_asking or self.waits_for == "cough test"
        if listening.stretch.site or not may_have_stayed:
            self._last = listening.stretch
        self._move_on()

    def join_the_newest(self) -> None:
        """The newest spot is at the site of the one before."""
        listening, last = self.listening, self._last
        if listening and last:
            if heard := self.result_at(last.site or "", last.after_cough):
                listening.summary = heard.summary.joined(listening.summary)
            listening.place = Place(last.site, last.after_cough)
            listening.basis = "move"
            listening.joins = listening.counts = True
            self._assign_site(listening)
        elif last and len(self.exam.stretches) > 1:
            before = self.exam.stretches[-2]
            last.site = before.site
            last.basis = before.basis
            last.after_cough = before.after_cough
        self._choose(self._last_site)
        self.save()

    def fail(self, error: Exception) -> None:
        self.notice = (
            str(error) if isinstance(error, InputError) else f"Listening failed: {error!r}"
        )
        self.problems.append(self.notice)
        self.is_stopped = True
        self.listening = self.requested = None
        self.waits_for = "spot"
        self.beep()

    # The keys.

    def go_on(self) -> None:
        """Space, Page Down or a pedal. Pressed just after a move, it doesn't go on a second time."""
        if not (listening := self.listening):
            if self.waits_for == "lift" and self.next_place.site:
                self._start_now()
        elif self.is_asking:
            listening.basis = "move"
            if listening.stretch.site:
                listening.stretch.basis = "move"
                self.save()
        elif listening.summary.enough or listening.seconds > 2 * MIN_SECONDS:
            self._leave_by_a_key(listening)

    def stayed(self) -> None:
        """The chest piece has not moved, whether or not the monitor was sure that it had."""
        if self.listening and self.listening.basis != "user" and self._last_site:
            self.join_the_newest()

    def start(self) -> None:
        """The chest piece is in place now. That ends a spot with enough breaths, and restarts another."""
        if not (listening := self.listening):
            was_chosen_in_the_list = not (self.requested or self._last)
            if was_chosen_in_the_list and self.exam.take(self.chosen_site.name):
                self.expect(Place(self.chosen_site.name))
            self._start_now()
        elif listening.summary.enough:
            self._leave_by_a_key(listening)
        else:
            self.requested = listening.place if listening.basis == "user" else None
            self.waits_for = "spot"
            self._end_now(listening, counts=False)

    def redo(self) -> None:
        """The new recording starts at once only if the chest piece is still at that site."""
        site = self._target_site
        is_there = self._site_under_the_chest_piece == site
        if self.listening and self.is_at_a_site:
            self._end_now(self.listening, counts=False)
        self.expect(Place(site))
        self._choose(site)
        self.notice = ""
        if is_there:
            self._start_now()

    def cough(self) -> None:
        listening = self.listening
        if self.requested and self.requested.after_cough and self.waits_for != "cough test":
            self.expect(None)
            self.notice = "No cough test after all."
        elif self._last and self.is_asking:
            self._test_a_cough(self._last_site, counts=False)
        elif listening and listening.place.after_cough:  # what was before the cough can't be redone
            self._test_a_cough(listening.place.site, counts=False)
        elif listening and listening.place.site and listening.summary.enough:
            self._test_a_cough(listening.place.site)
        elif listening and self._last_site and listening.seconds < _AFTER_A_BOUT:
            self._test_a_cough(self._last_site, counts=False)
        elif self.is_at_a_site or not self.exam.take(self._target_site):
            self.notice = f"Listen at {spoken(self._target_site)} first."
        elif self.waits_for == "spot":
            self.expect(Place(self._target_site, after_cough=True))
        else:
            self._test_a_cough(self._target_site)

    def skip(self) -> None:
        if self.listening and self.is_at_a_site:
            self.listening.stretch.site = None
            self.waits_for = "lift"
            self._end_now(self.listening, counts=False)
        self.expect(None)
        self.notice = ""
        if not self.exam.take(self.chosen_site.name):
            self.chosen_site.status = "skipped"
        self._move_on()

    def choose(self, step: int) -> None:
        if not self.is_at_a_site:
            self.chosen = (self.chosen + step) % len(self.exam.sites)
            self._last = None
            self.notice = ""

    def give_opinion(self, crackles: bool) -> None:
        """A verdict on the site being heard, just heard or chosen. Given twice, it is taken back."""
        listening, site = self.listening, self._target_site
        if listening and listening.place.site:
            place = listening.place
            stretches = [listening.stretch]
            before = listening.opinion
        else:
            place = Place(site, self._last_was_a_test)
            stretches = self.exam.take(site, place.after_cough)
            heard = self.result_at(site, place.after_cough)
            before = heard.opinion if heard else None
        if not stretches:
            self.notice = f"Listen at {spoken(site)} first."
            return
        opinion = None if before == crackles else crackles
        so_far = listening.seconds if listening else 0
        for stretch in stretches:
            at = self.results.span(stretch)[1] if self.results.has(stretch) else so_far
            self.results.save_opinion(stretch, opinion, max(at - 1, 0))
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
            self._end_now(self.listening, counts=self.listening.summary.enough)

    def reset_choice(self) -> None:
        """After the list has been changed from outside."""
        self._last = None
        self.expect(None)
        self.chosen = self._next_pending(0) or 0

    @property
    def _last_site(self) -> str | None:
        return self._last.site if self._last else None

    @property
    def _last_was_a_test(self) -> bool:
        return bool(self._last and self._last.site and self._last.after_cough)

    @property
    def _target_site(self) -> str:
        """The site that a key concerns."""
        being_heard = self.listening.place.site if self.listening else None
        return being_heard or self._last_site or self.chosen_site.name

    @property
    def _site_under_the_chest_piece(self) -> str | None:
        if self.listening:
            return self.listening.place.site
        return None if self.waits_for == "spot" else self._last_site

    def _has_enough(self, listening: Listening) -> None:
        if listening.counts is None and self.guided:
            self._assign_site(listening)
            self.save()
            if listening.place.site:
                self.beep()

    def _can_test_a_cough(self, listening: Listening) -> bool:
        """In a folder, a cough test has a file of its own."""
        if listening.place.after_cough or listening.is_ending or not listening.place.site:
            return False
        return self.exam.source.get("kind") != "folder"

    def _lifted(self) -> None:
        if self.waits_for == "cough test":
            self.requested = None
        self.waits_for = "spot"

    def _start_now(self) -> None:
        """As if the chest piece had been lifted and put down again."""
        self._lifted()
        self.begin_new_spot()

    def _test_a_cough(self, site: str | None, counts: bool = True) -> None:
        self.requested = Place(site, after_cough=True)
        self.waits_for = "cough test"
        if self.listening:
            self._end_now(self.listening, counts)
        else:
            self.begin_new_spot()

    def _leave_by_a_key(self, listening: Listening) -> None:
        """After the last site, a chest piece that stays down must not make a spare spot."""
        if self.next_place.site is None:
            self.requested = None
            self.waits_for = "lift"
        elif self.waits_for == "lift":
            self.waits_for = "spot"
        self._end_now(listening, counts=True)

    def _end_now(self, listening: Listening, counts: bool) -> None:
        listening.counts = counts
        listening.is_ending = True
        self.begin_new_spot()

    def _assign_site(self, listening: Listening) -> None:
        """The stretch takes the place of what its site had, which stays on disk."""
        stretch = listening.stretch
        site, after_cough = listening.place
        if site and not listening.joins:
            for earlier in self.exam.stretches:
                # A new reading outdates the site's cough test too, but not the other way round.
                if earlier.site == site and (earlier.after_cough or not after_cough):
                    earlier.set_aside()
        stretch.site = site
        stretch.after_cough = after_cough
        stretch.basis = listening.basis if site else "spare"

    def _too_short(self, listening: Listening) -> None:
        assert listening.place.site is not None
        listening.stretch.basis = "too short"
        self.notice = (
            f"That was too short. Put the chest piece at {spoken(listening.place.site)} again."
        )
        if listening.basis == "user":
            self.expect(listening.place)

    def _choose(self, name: str | None) -> None:
        self.chosen = next(
            (n for n, site in enumerate(self.exam.sites) if site.name == name), self.chosen
        )

    def _move_on(self) -> None:
        following = self._next_pending(self.chosen)
        if following is not None and not self.requested:
            self.chosen = following
        self.save()

    def _next_pending(self, first: int) -> int | None:
        sites = self.exam.sites
        order = [*range(first, len(sites)), *range(first)]
        open_ones = (n for n in order if sites[n].status != "skipped")
        return next((n for n in open_ones if not self.exam.take(sites[n].name)), None)

    def _read_the_recordings(self) -> None:
        """A site whose recording can't be read is to be heard again."""
        for stretch in self.exam.stretches:
            try:
                if (stretch.site or stretch.basis == "spare") and not self.results.has(stretch):
                    self.messages.extend(self.results.read(stretch.recording))
            except InputError as error:
                stretch.set_aside()
                self.notice = f"{error} That recording must be made again."
                self.messages.append(self.notice)
