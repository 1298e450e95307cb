"""The recordings to be reviewed, and how far the reviewer has got with each."""

import contextlib
import threading
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from devices.channels import Channels, are_many
from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from devices.tables import read_records
from dsp.digest import digest
from streamer.live.warmup import warm_up
from streamer.report.loading import LoadOptions, load_site
from streamer.review.editor import Editor, Progress, progress_of
from streamer.review.sound import LONGEST_SECONDS
from streamer.store.discovery import Input, channels_of, discover, is_collection, whole_of
from streamer.store.exam import is_exam, open_exam
from streamer.store.method import Method
from streamer.store.names import Names
from streamer.store.recording import is_recording, open_sound, why_no_sound
from streamer.store.reviews.folder import saved_reviews
from streamer.store.reviews.listener import given_by, is_second_look, second_look_of
from streamer.store.reviews.review import NOBODY, Review, same_name
from streamer.store.reviews.sheet import counted_from_one
from streamer.store.reviews.spots import spots_of, stretch_name
from streamer.words.text import clock, say, some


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
        method: Method | None = None,
        layout: Layout = AS_IT_SAYS,
        only: Path | None = None,
    ) -> None:
        """`only` is a table that says which recordings to review, such as `lab score`'s disagreements."""
        self._options = LoadOptions(method, reviewer=NOBODY, layout=layout)
        self._reviewer = reviewer
        self._blind = blind
        self._began_blind = False
        self._editors: dict[int, Editor] = {}
        self._lock = threading.Lock()
        path = whole_of(path)
        exam = open_exam(path) if is_exam(path) else None
        self.title = f"{exam.name or 'Chest exam'}, {exam.dated}" if exam else path.resolve().name
        self.entries = _entries(path, channel, layout)
        if only:
            self._narrow(only, path)
        # By these a browser notes, with no name, for which recordings it keeps unsent edits.
        self.ids = [
            digest(str(entry.path.resolve()), str(entry.channel), self._reviewer.casefold())
            for entry in self.entries
        ]
        # Of the recordings that were begun before, or can't be read.
        self._progress: dict[int, Progress] = {}
        for number, entry in enumerate(self.entries):
            unused: list[str] = []
            review = self._saved_review(entry)
            given = given_by(self._reviewer, entry.path, entry.channel, unused)
            if review or given:
                spots = spots_of(entry.path, review.detected if review else None)
                self._progress[number] = progress_of(review, spots, given)
            self._began_blind |= bool(review and review.blind)
            for warning in unused:
                say(warning)
        # One look at the detector's marks can't be taken back, so --blind needn't be repeated.
        self._begun = set(self._progress)
        if self._began_blind and not blind:
            say(f"{reviewer} began blind here, so the recordings that are not begun are blind too.")
        if len(self.entries) == 1 or exam:
            self._open_the_first()

    def editor(self, number: int) -> Editor:
        with self._lock:
            if number not in self._editors:
                blind = self._blind or (self._began_blind and number not in self._begun)
                try:
                    self._editors[number] = self._open(self.entries[number], blind)
                except InputError:
                    self._progress[number] = "unreadable"
                    raise
            return self._editors[number]

    def progress(self) -> list[Progress]:
        return [
            editor.progress
            if (editor := self._editors.get(number))
            else self._progress.get(number, "")
            for number in range(len(self.entries))
        ]

    def saved(self) -> list[Path]:
        """The reviews that were opened and are on disk."""
        with self._lock:
            return sorted(filter(Path.exists, {editor.path for editor in self._editors.values()}))

    def first_unfinished(self) -> int:
        progress = self.progress()
        readable = [n for n, state in enumerate(progress) if state != "unreadable"] or [0]
        return next((n for n in readable if progress[n] != "finished"), readable[0])

    def _narrow(self, table: Path, folder: Path) -> None:
        """Nothing of the table but files, channels and spots reaches the page, so it unblinds nobody."""
        rows = [row for row in read_records(table, ("file",)) if row["file"]]
        # Whoever is blind in any of the folder's recordings stays so in those of the list.
        reviews = map(self._saved_review, self.entries)
        self._began_blind = any(review and review.blind for review in reviews)
        listener = self._reviewer
        is_listed = any(
            "monitor" in row and same_name(row.get("listener", ""), listener) for row in rows
        )
        if is_listed and not is_second_look(listener):
            self._reviewer = second_look_of(listener)
            say(
                f"This list tells {listener} what the monitor said. So the first verdicts stay as "
                f'they are, and new ones are saved under the name "{self._reviewer}".'
            )
        names = {entry.path: entry.name for entry in self.entries}
        self.entries = []
        for (path, channel), spots in _listed(table, rows, list(names), folder).items():
            name = names[path] + (f" (channel {channel})" if channel else "")
            name += f" (spot {', '.join(spots)})" if spots else ""
            self.entries.append(Entry(name, path, channel))

    def _open_the_first(self) -> None:
        """Says here and now what is wrong with it."""
        for _ in self.entries:
            try:
                self.editor(self.first_unfinished())
                return
            except InputError as error:
                if set(self.progress()) == {"unreadable"}:
                    raise
                say(f"{error} It is passed over.")

    def _saved_review(self, entry: Entry) -> Review | None:
        for review in saved_reviews(entry.path, []):
            if same_name(review.reviewer, self._reviewer) and entry.channel in (
                None,
                review.channel,
            ):
                return review
        return None

    def _open(self, entry: Entry, blind: bool) -> Editor:
        path = entry.path
        if path.is_file() and path.suffix.lower() != ".json":  # before an analysis that may be long
            file = open_sound(path, entry.channel or 1, self._options.layout)
            _check_length(path, (file.sample_count or 0) / file.rate)
        if path.exists():
            warm_up(Method())
        site = load_site(path, self._options._replace(channel=entry.channel))
        if not (site.path and site.uncorrected and site.has_sound):
            why = why_no_sound(path) or " ".join(site.problems).rstrip(".")
            raise InputError(
                f"{why or f'The sound of {path} is no longer there'}, so it can't be reviewed."
            )
        _check_length(path, site.uncorrected.duration)
        return Editor(site.path, site.uncorrected, self._reviewer, blind)


def _entries(path: Path, channels: Channels, layout: Layout) -> list[Entry]:
    found = discover([path], layout, as_saved=True)
    if not found.inputs:
        raise InputError(found.problems[0])
    entries = [
        Entry(
            f"{name} (channel {channel})" if channel and are_many(channels) else name,
            sound,
            channel,
        )
        for study in sorted(found.inputs, key=_by_patient_and_date)
        for name, sound in _recordings(study, is_collection(path))
        for channel in channels_of(sound, channels, layout)
    ]
    for note in [*found.problems, *found.notes]:
        say(note)
    if not entries:
        raise InputError(f"{path} holds no sound to review.")
    return entries


def _listed(
    table: Path, rows: list[dict[str, str]], sounds: list[Path], folder: Path
) -> dict[tuple[Path, int | None], list[str]]:
    """Each sound and channel that the table names, in its order, with the numbers of its spots."""
    names = Names(sounds, folder)
    lost = []
    listed: dict[tuple[Path, int | None], list[str]] = defaultdict(list)
    for row in rows:
        if len(meant := names.meant_by(row["file"])) != 1:
            lost.append(row["file"])
            continue
        try:
            spots = listed[meant[0], counted_from_one("channel", row.get("channel", ""))]
        except ValueError as error:
            raise InputError(f"{table}, in the row of {row['file']}: {error}.") from error
        if row.get("spot") and row["spot"] not in spots:
            spots.append(row["spot"])
    if not listed:
        raise InputError(
            f"{table} names no recording in {folder}. Give the folder that was scored."
        )
    if lost:
        unique = list(dict.fromkeys(lost))
        say(f"These names in {table} fit no one recording in {folder}: {some(unique)}.")
    return listed


def _by_patient_and_date(found: Input) -> tuple[str, float]:
    """Anything but an exam keeps its place."""
    with contextlib.suppress(InputError):
        if is_exam(found.path):
            exam = open_exam(found.path)
            return exam.patient, exam.dated.earliest.timestamp()
    return "", 0


def _recordings(found: Input, of_many: bool) -> list[tuple[str, Path]]:
    """The recordings of an input, each with a name that tells it from the others."""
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
