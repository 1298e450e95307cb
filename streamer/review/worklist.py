"""The recordings to be reviewed, and how far the reviewer has got with each."""

import contextlib
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from devices.channels import Channels, are_many
from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.digest import digest
from streamer.live.warmup import warm_up
from streamer.report.loading import LoadOptions, load_site
from streamer.review.editor import LONGEST_SECONDS, Editor
from streamer.review.shortlist import Shortlist
from streamer.review.spots import Progress, progress_of, spots_of, stretch_name
from streamer.store.discovery import Input, channels_of, discover, is_collection, whole_of
from streamer.store.exam import is_exam, open_exam
from streamer.store.method import Method
from streamer.store.recording import is_recording, open_sound, why_no_sound
from streamer.store.reviews.folder import is_named_for, review_paths
from streamer.store.reviews.listener import given_by, is_second_look, second_look_of
from streamer.store.reviews.review import NOBODY, Review, read_review, same_name
from streamer.words.text import clock

_KEPT_EDITORS = 4  # each holds its recording's sound


class Entry(NamedTuple):
    name: str
    path: Path
    channel: int | None


class Worklist:
    """A recording is analysed only when it is opened, so that a large folder starts at once."""

    def __init__(
        self,
        path: Path,
        reviewer: str,
        blind: bool,
        channel: Channels,
        say: Callable[[str], None],
        method: Method | None = None,
        layout: Layout = AS_IT_SAYS,
        only: Shortlist | None = None,
    ) -> None:
        self._method = method
        self._layout = layout
        self._reviewer = reviewer
        self._blind = blind
        self._editors: dict[int, Editor] = {}
        self._unreadable: set[int] = set()
        self._lock = threading.Lock()
        path = whole_of(path)
        found = discover([path], layout, as_saved=True)
        exam = open_exam(path) if is_exam(path) else None
        self.title = f"{exam.name or 'Chest exam'}, {exam.dated}" if exam else path.resolve().name
        self.entries = [
            Entry(f"{name} (channel {n})" if n and are_many(channel) else name, sound, n)
            for study in sorted(found.inputs, key=_by_patient_and_date)
            for name, sound in _recordings(study, is_collection(path), say)
            for n in channels_of(sound, channel, layout)
        ]
        if not found.inputs:
            raise InputError(found.problems[0])
        for note in [*found.problems, *found.notes]:
            say(note)
        if not self.entries:
            raise InputError(f"{path} holds no sound to review.")
        self._began_blind = False
        if only:
            self._narrow(only, path, say)
        # By these a browser notes, with no name, for which recordings it keeps unsent edits.
        self.ids = [
            digest(str(entry.path.resolve()), str(entry.channel), self._reviewer.casefold())
            for entry in self.entries
        ]
        self._earlier: dict[int, Progress] = {}  # of those that had a review when this began
        for number, entry in enumerate(self.entries):
            unused: list[str] = []
            review = self._saved_review(entry)
            given = given_by(self._reviewer, entry.path, entry.channel, unused)
            if review or given:
                spots = spots_of(entry.path, review.detected) if review else []
                self._earlier[number] = progress_of(review, spots, given)
            self._began_blind |= bool(review and review.blind)
            for warning in unused:
                say(warning)
        if self._began_blind and not blind:
            say(f"{reviewer} began blind here, so the recordings that are not begun are blind too.")
        if len(self.entries) == 1 or is_exam(path):
            self._open_the_first(say)

    def _narrow(self, only: Shortlist, folder: Path, say: Callable[[str], None]) -> None:
        """Whoever is blind in any of the folder's recordings stays so in those of the list."""
        reviews = map(self._saved_review, self.entries)
        self._began_blind = any(review and review.blind for review in reviews)
        if only.tells_on(listener := self._reviewer) and not is_second_look(listener):
            self._reviewer = second_look_of(listener)
            say(
                f"This list tells {listener} what the monitor said. So the first verdicts stay as "
                f'they are, and new ones are saved under the name "{self._reviewer}".'
            )
        names = {entry.path: entry.name for entry in self.entries}
        self.entries = [
            Entry(names[listed.path] + listed.part, listed.path, listed.channel)
            for listed in only.among(list(names), folder, say)
        ]

    def _open_the_first(self, say: Callable[[str], None]) -> None:
        """So that what is wrong is said here and now."""
        for _ in self.entries:
            try:
                self.editor(self.first_unfinished())
                return
            except InputError as error:
                if set(self.progress()) == {"unreadable"}:
                    raise
                say(f"{error} It is passed over.")

    def editor(self, number: int) -> Editor:
        with self._lock:
            if number not in self._editors:
                try:
                    self._editors[number] = self._open(self.entries[number], self._is_blind(number))
                except InputError:
                    self._unreadable.add(number)
                    raise
            for other in list(self._editors)[:-_KEPT_EDITORS]:
                if other != number:
                    self._editors[other].free_sound()
            return self._editors[number]

    def progress(self) -> list[Progress]:
        known: dict[int, Progress] = dict.fromkeys(self._unreadable, "unreadable")
        known = self._earlier | known
        known |= {number: editor.progress for number, editor in self._editors.items()}
        return [known.get(number, "") for number in range(len(self.entries))]

    def saved(self) -> list[Path]:
        """The reviews that were opened and are on disk."""
        with self._lock:
            return sorted(
                {editor.path for editor in self._editors.values() if editor.path.exists()}
            )

    def first_unfinished(self) -> int:
        progress = self.progress()
        readable = [n for n, state in enumerate(progress) if state != "unreadable"] or [0]
        return next((n for n in readable if progress[n] != "finished"), readable[0])

    def _is_blind(self, number: int) -> bool:
        """One look at the detector's marks can't be taken back, so --blind needn't be repeated."""
        return self._blind or (self._began_blind and number not in self._earlier)

    def _saved_review(self, entry: Entry) -> Review | None:
        for path in review_paths(entry.path):
            if same_name(path.stem.partition(".ch")[0], self._reviewer):
                with contextlib.suppress(InputError):  # it is said when that one is opened
                    review = read_review(path)
                    is_its_channel = entry.channel in (None, review.channel)
                    if is_its_channel and is_named_for(path, review.reviewer, review.channel):
                        return review
        return None

    def _open(self, entry: Entry, blind: bool) -> Editor:
        path = entry.path
        if path.is_file() and path.suffix.lower() != ".json":  # before an analysis that may be long
            file = open_sound(path, entry.channel or 1, self._layout)
            _check_length(path, (file.sample_count or 0) / file.rate)
        if path.exists():
            warm_up(Method())
        site = load_site(
            path,
            LoadOptions(self._method, reviewer=NOBODY, channel=entry.channel, layout=self._layout),
        )
        if not (site.result and site.has_sound):
            why = why_no_sound(path) or " ".join(site.problems).rstrip(".")
            raise InputError(
                f"{why or f'The sound of {path} is no longer there'}, so it can't be reviewed."
            )
        _check_length(path, site.result.duration)
        editor = Editor(site, self._reviewer, blind)
        home = editor.path.parent if editor.path.parent.exists() else editor.path.parent.parent
        if not os.access(home, os.W_OK):
            raise InputError(
                f"Corrections can't be saved in {home}. Copy the recording to a folder of your own."
            )
        return editor


def _by_patient_and_date(found: Input) -> tuple[str, float]:
    """Anything but an exam keeps its place."""
    with contextlib.suppress(InputError):
        if is_exam(found.path):
            exam = open_exam(found.path)
            return exam.patient, exam.dated.earliest.timestamp()
    return "", 0


def _recordings(found: Input, of_many: bool, say: Callable[[str], None]) -> list[tuple[str, Path]]:
    """Each with a name that tells it from the others."""
    study, name = found.path, found.name.as_posix()
    if not is_exam(study):
        return [(name, study)]
    try:
        exam = open_exam(study)
    except InputError as error:
        say(f"{error} It is passed over.")
        return []
    whose = f"{exam.name or name}, {exam.dated}: " if of_many else ""
    recordings = []
    for recording in exam.recordings:
        if is_recording(path := study / recording):
            names = (
                stretch_name(exam, stretch) for stretch in exam.parts_of(recording) if stretch.site
            )
            recordings.append((whose + "; ".join(dict.fromkeys(names)), path))
        else:
            say(f"{why_no_sound(path) or f'{path} is no longer there'}, so it can't be reviewed.")
    return recordings


def _check_length(path: Path, seconds: float) -> None:
    if seconds > LONGEST_SECONDS + 1:
        raise InputError(
            f"{path} lasts {clock(seconds)}, and the limit for a review is "
            f"{LONGEST_SECONDS // 60} minutes. Cut it into parts."
        )
