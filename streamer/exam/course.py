"""The course of an exam: which take is which site's, and which site is next."""

import shutil
import statistics
from collections import deque
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from streamer.analysis import saved_result
from streamer.chest.sites import spoken
from streamer.exam.takes import Take, refiled, take_of
from streamer.store.exam import Exam, ExamSite
from streamer.store.reviews.listener import EXAMINER, opinions_of, record_verdict
from streamer.store.reviews.review import same_name
from streamer.words.summary import Wording

SPARE = "spare"  # in place of a site's name, for a spot that was heard after the last site
_TWO_SITES = 1.7  # a take that is so much longer than the others may hold two


class Examined(NamedTuple):
    """All that a site has."""

    take: Take
    after_cough: Take | None = None
    opinion: bool | None = None  # the listener's own: whether it crackles


class Course:
    def __init__(self, exam: Exam) -> None:
        self.exam = exam
        self.notice = ""
        self.problems: list[str] = []
        self.broken = False  # by a fault of the program, which no redoing makes good
        self.messages: deque[str] = deque(maxlen=20)
        self.examined = {site.name: own for site in exam.sites if (own := self._saved(site))}
        self.spares: list[Examined] = []
        self.at = self.next_pending(0) or 0  # the site that is chosen
        self.last: int | None = None  # the one that was just done
        self.shifted_later = False  # then a take that is too long has been allowed for

    @property
    def current(self) -> ExamSite:
        return self.exam.sites[self.at]

    @property
    def complete(self) -> bool:
        return self.next_pending(0) is None

    @property
    def in_mind(self) -> int:
        """The site that a key means, while none is being heard."""
        return self.at if self.last is None else self.last

    @property
    def too_long(self) -> ExamSite | None:
        """A site whose take may run on into the next, since a move was missed."""
        lengths = {name: own.take.seconds for name, own in self.examined.items()}
        for site in self.exam.sites[:-1] if len(lengths) > 2 else ():
            others = [seconds for name, seconds in lengths.items() if name != site.name]
            if lengths.get(site.name, 0) > _TWO_SITES * statistics.median(others):
                return site
        return None

    def after(self, site: ExamSite) -> ExamSite:
        return self.exam.sites[self.exam.sites.index(site) + 1]

    def next_pending(self, first: int) -> int | None:
        order = [*range(first, len(self.exam.sites)), *range(first)]
        return next((n for n in order if self.exam.sites[n].status == "pending"), None)

    def accept(self, number: int, take: Take, opinion: bool | None = None) -> None:
        site, self.last, self.notice = self.exam.sites[number], number, ""
        self._file(site, Examined(take))
        if opinion is not None:
            self._keep_opinion(site, opinion)
        if not take.summary.enough:
            why = Wording(take.summary).no_reading
            self.notice = f"Too few usable breaths at {spoken(site.name)}: {why}."
        self._move_on(number)

    def accept_after_cough(self, number: int, take: Take) -> None:
        site, self.last = self.exam.sites[number], number
        self._file(site, self.examined[site.name]._replace(after_cough=take))
        self._move_on(number)

    def skip(self) -> None:
        self.notice, self.last = "", self.at
        if self.current.status == "pending":
            self.current.status = "skipped"
        self._move_on(self.at)

    def choose(self, step: int) -> None:
        self.at, self.last, self.notice = (self.at + step) % len(self.exam.sites), None, ""

    def judge(self, crackles: bool) -> None:
        """The listener's own verdict. Given twice, it is taken back."""
        site = self.exam.sites[self.in_mind]
        if own := self.examined.get(site.name):
            self._keep_opinion(site, None if own.opinion == crackles else crackles)
            self.tell_opinion(site, self.examined[site.name].opinion)
        else:
            self.notice = f"Listen at {spoken(site.name)} first."

    def tell_opinion(self, site: ExamSite, crackles: bool | None) -> None:
        words = {True: "you hear crackles", False: "you hear it clear", None: "no verdict of yours"}
        self.notice = f"At {spoken(site.name)}: {words[crackles]}."

    def shift(self, later: bool) -> None:
        """From the chosen site on, every take goes one site later, or one earlier.

        Later leaves the chosen site to be heard again. Earlier sets its take aside.
        """
        sites = [own for own in self.exam.sites[self.at :] if own.status != "skipped"]
        before = [*(self.examined.get(site.name) for site in sites), *self.spares]
        after = [None, *before] if later else [*before[1:], None]
        if not sites or not any(before):
            self.notice = f"Nothing has been heard from {spoken(self.current.name)} on."
            return
        names = [site.name for site in sites] + [SPARE] * len(after)
        try:
            copies = [
                own and self._copied(own, name) for own, name in zip(after, names, strict=False)
            ]
        except InputError as error:
            self.fail(error)
            return
        for site, own in zip(sites, copies, strict=False):
            self._file(site, own)
        self.spares, self.last = [own for own in copies[len(sites) :] if own], None
        way = "later" if later else "earlier"
        self.notice = f"From {spoken(sites[0].name)} on, each recording has moved one site {way}."
        self.notice += "" if later else f" The one that {spoken(sites[0].name)} had is set aside."
        self.shifted_later |= later
        if self._save():  # only now is nothing lost with the originals
            for take in (take for own in after if own for take in own[:2] if take):
                shutil.rmtree(take.folder, ignore_errors=True)

    def fail(self, error: Exception) -> None:
        self.notice = (
            str(error) if isinstance(error, InputError) else f"Listening failed: {error!r}"
        )
        self.problems.append(self.notice)
        self.broken |= not isinstance(error, InputError)

    def _saved(self, site: ExamSite) -> Examined | None:
        """A site whose take can't be read is to be heard again."""
        if not (folder := self.exam.counted_take(site)):
            return None
        if not (take := self._read(folder)):
            site.status = "pending"
            return None
        unused: list[str] = []
        said = [own for own in opinions_of(folder, unused) if same_name(own.listener, EXAMINER)]
        self.messages.extend(unused)
        cough = self.exam.take_after_cough(site)
        return Examined(
            take, self._read(cough) if cough else None, said[0].crackles if said else None
        )

    def _read(self, folder: Path) -> Take | None:
        try:
            return take_of(folder)
        except InputError as error:
            self.notice = f"{error} That recording must be made again."
            self.messages.append(self.notice)
            return None

    def _copied(self, own: Examined, site: str) -> Examined:
        take, cough = (each and refiled(self.exam, each, site) for each in own[:2])
        assert take is not None
        return Examined(take, cough, own.opinion)

    def _file(self, site: ExamSite, own: Examined | None) -> None:
        self.examined = {name: each for name, each in self.examined.items() if name != site.name}
        site.status, site.take, site.after_cough = "pending", None, None
        if own:
            self.examined |= {site.name: own}
            site.status, site.take = "done", own.take.folder.name
            site.after_cough = own.after_cough.folder.name if own.after_cough else None

    def _keep_opinion(self, site: ExamSite, crackles: bool | None) -> None:
        own = self.examined[site.name]
        try:
            record_verdict(own.take.folder, saved_result(own.take.folder), EXAMINER, crackles)
        except InputError as error:
            self.problems.append(str(error))
            self.messages.append(str(error))
        else:
            self.examined[site.name] = own._replace(opinion=crackles)

    def _move_on(self, done: int) -> None:
        following = self.next_pending(done)
        self.at = done if following is None else following
        self._save()

    def _save(self) -> bool:
        try:
            self.exam.save()
        except InputError as error:
            self.fail(error)
            return False
        return True
