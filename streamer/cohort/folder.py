"""A results folder while one run holds it: which name each result gets, and what may be replaced."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import filelock

from devices.errors import InputError
from dsp.digest import digest
from dsp.events import DETECTOR_VERSION
from streamer.cohort import workers
from streamer.cohort.job import Job, without_folders, word_for
from streamer.cohort.origins import Origins
from streamer.cohort.recognise import (
    Recording,
    end_alike,
    free_stem,
    new_id,
    recognise,
    recordings_of,
)
from streamer.cohort.survey import survey
from streamer.store.documents import put_in_place
from streamer.store.exports.formats import SUFFIXES, suffixes_of
from streamer.store.ledger import (
    DOCUMENTS,
    FOLDER,
    InTheWay,
    Note,
    note_path,
    remember_place,
    set_aside,
)
from streamer.store.method import Method
from streamer.store.names import folded
from streamer.store.reviews.review import sound_digest
from streamer.version import __version__
from streamer.words.text import say

_DRAFTS = f"{FOLDER}/.drafts"


@contextlib.contextmanager
def held(out: Path) -> Iterator[None]:
    """A second run waits for the first. The system lets go of the folder when a run is killed."""
    lock = filelock.FileLock(out / FOLDER / ".lock", mode=0o600)
    try:
        (out / FOLDER).mkdir(0o700, parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            say(f"Another run is writing in {out}. Waiting until it ends.")
            lock.acquire()
    except OSError as error:
        raise InputError(f"Nothing can be written in {out}: {error.strerror}.") from error
    try:
        yield
    finally:
        shutil.rmtree(out / _DRAFTS, ignore_errors=True)
        lock.release()


class ResultsFolder:
    """Made for one run: it tells each job what it has of that job's recording, and where to write.

    `given` are the paths on the command line.
    """

    def __init__(self, out: Path, jobs: list[Job], given: list[Path]) -> None:
        self.out = out
        self.longer_stems: list[str] = []  # of new results that are not called as their files are
        self._notes = {folded(note.stem): note for note in survey(out)}
        self._sound_of = cache(_sound_of)
        names = {job.path: job.name.as_posix() for job in jobs}
        sounds = {}
        with workers.progress("Checking", len(names)) as advance:
            for path in names:
                sounds[path] = self._sound_of(path)
                advance()
        known = recordings_of(self._notes.values(), out)
        self._recordings = recognise(names, sounds, known)
        self._bases = {folded(recording.base) for recording in (*known, *self._recordings.values())}
        for path, recording in self._recordings.items():
            self._receive(path, recording, word_for(jobs[0].method or Method()))
        self._origins = self._renew_origins(known, given)
        for job in jobs:
            job.out = out.absolute()
            job.drafts = job.out / _DRAFTS / new_id()
            job.sound = sounds[job.path]
            job.earlier = [note for note in self._recordings[job.path].notes if not note.failed]

    @property
    def notes(self) -> list[Note]:
        return sorted(self._notes.values(), key=_in_order)

    def add(self, job: Job, note: Note) -> None:
        """Puts a job's drafts in place. Raises InputError if somebody's file is in the way.

        The document and the note come last. So a result that is cut off is in no table, and the next
        run takes over its files, as it writes the very same.
        """
        recording = self._recordings[job.path]
        earlier = self._result_to_replace(note, recording)
        _identify(note, recording, job)
        if earlier:
            note.stem, note.base, note.origin = earlier.stem, earlier.base, earlier.origin
            if "json" in earlier.formats:
                note.formats = sorted({"json", *note.formats})
        else:
            note.stem = self._free_stem(note, recording, job)
        self._spare_changed_files(note, earlier, job.formats)
        if earlier:
            self._clear_away(earlier, note)
        for suffix, path in reversed(note.paths(self.out).items()):
            path.parent.mkdir(parents=True, exist_ok=True)
            put_in_place(Path(f"{job.drafts}{suffix}"), path)
        self._origins.renew(note, job.path, self._sound_of)
        self._keep(note)
        recording.notes = [other for other in recording.notes if other is not earlier] + [note]

    def add_failure(self, job: Job, error: str) -> None:
        """A failure gets a row, unless there is no such file, or this very result was made before."""
        method = job.method or Method()
        figures = {
            "status": "failed",
            "channel": job.channel,
            "counted_by": word_for(method),
            "detector": method.detector,
            "detector_version": DETECTOR_VERSION,
            "version": __version__,
        }
        message = without_folders(error, job.path, self.out / job.name)
        note = Note(channel=job.channel, figures=figures, warnings=[message])
        _identify(note, self._recordings[job.path], job)
        made_before = any(
            (other.sound, other.counted_by) == (note.sound, note.counted_by)
            and job.channel in (None, other.channel)
            for other in job.earlier
        )
        if os.path.exists(job.path) and not made_before:
            note.stem = free_stem(f"{note.base}.failed", self._notes)
            self._origins.renew(note, job.path, self._sound_of)
            self._keep(note)

    def _receive(self, path: Path, recording: Recording, counted_by: str) -> None:
        """A recording's failures by this run's method are tried again, and its results follow its name."""
        if path.exists():
            remember_place(recording.id, path, self.out)
        for note in list(recording.notes):
            if note.failed and note.counted_by == counted_by:
                recording.notes.remove(note)
                self._drop(note)
            elif note.file != recording.file:
                self._rename(note, recording)

    def _renew_origins(self, known: list[Recording], given: list[Path]) -> Origins:
        """Every recording that can be found is read again, and not only those of this run."""
        seen = [(recording.id, place) for recording in known for place in recording.places[::-1]]
        seen += [(recording.id, path) for path, recording in self._recordings.items()]
        places = {id: place for id, place in seen if place.exists()}
        origins = Origins(list(dict.fromkeys(places.values())), given, self.out)
        for note in self._notes.values():
            place = places.get(note.recording)
            if place and origins.renew(note, place, self._sound_of):
                note.save(self.out)
        return origins

    def _rename(self, note: Note, recording: Recording) -> None:
        """The files keep their names if others are in the way."""
        stem = recording.base + note.stem.removeprefix(note.base)
        in_the_way = any((self.out / f"{stem}{suffix}").exists() for suffix in note.outputs)
        if not (end_alike(note.file, recording.file) or in_the_way or folded(stem) in self._notes):
            del self._notes[folded(note.stem)]
            note.base = recording.base
            note.rename(stem, self.out)
        note.file = recording.file
        self._keep(note)

    def _result_to_replace(self, note: Note, recording: Recording) -> Note | None:
        """The recording's earlier result of this channel and method.

        A result that lost its note has no digest of its sound. It is told by its name and its findings.
        """
        for other in recording.notes:
            if _counted_alike(other, note):
                return other
        for other in self._notes.values():
            is_twin = not other.sound and other.findings == note.findings
            if is_twin and _counted_alike(other, note) and end_alike(other.file, recording.file):
                recording.file = max(other.file, recording.file, key=len)
                recording.base, recording.number = other.base, other.number
                return other
        return None

    def _free_stem(self, note: Note, recording: Recording, job: Job) -> str:
        """A recording's first result has the plain name. Any other says how it differs."""
        channels = {other.channel for other in recording.notes if not other.failed}
        several = job.one_of_several or channels - {note.channel}
        stem = f"{note.base}.ch{note.channel}" if note.channel and several else note.base
        taken = self._notes.keys() | (self._bases - {folded(note.base)})
        if folded(stem) in taken:
            stem = free_stem(f"{stem}.{note.counted_by}", taken)
        if not note.file.startswith(stem.removesuffix(f".ch{note.channel}")):
            self.longer_stems.append(stem)
        return stem

    def _spare_changed_files(
        self, note: Note, earlier: Note | None, wanted: tuple[str, ...]
    ) -> None:
        """An export that someone changed leaves the note. It is an error if this run asks for it."""
        for suffix, path in note.paths(self.out).items():
            written = None
            if earlier and earlier.path(self.out, suffix) == path:
                written = earlier.outputs.get(suffix)
            if not path.exists() or (written and suffix in DOCUMENTS):  # see `_clear_away`
                continue
            if path.is_file() and digest(path) in (written, note.outputs[suffix]):
                continue
            if suffix in (*suffixes_of(wanted), *DOCUMENTS):
                raise InTheWay(path)
            del note.outputs[suffix]
            note.formats = [name for name in note.formats if suffix not in SUFFIXES[name]]

    def _clear_away(self, earlier: Note, note: Note) -> None:
        """Removes the files that the new result lacks, and sets aside a document that says anything else."""
        for suffix, path in earlier.paths(self.out).items():
            is_untouched = earlier.is_untouched(self.out, suffix)
            is_renewed = is_untouched and earlier.findings == note.findings
            if suffix in DOCUMENTS and path.is_file() and not is_renewed:
                kept = set_aside(path, f"{earlier.stem}{suffix}", self.out)
                say(f"{note.file} now gives another result. The earlier one is kept as {kept}.")
            elif is_untouched and path not in note.paths(self.out).values():
                path.unlink()

    def _keep(self, note: Note) -> None:
        note.save(self.out)
        self._notes[folded(note.stem)] = note

    def _drop(self, note: Note) -> None:
        """A folder that is left empty goes too, as it may name a patient."""
        del self._notes[folded(note.stem)]
        path = note_path(self.out, note.stem)
        path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # it is not empty
            os.removedirs(path.parent)


def _identify(note: Note, recording: Recording, job: Job) -> None:
    note.recording, note.number = recording.id, recording.number
    note.file, note.base = recording.file, recording.base
    note.sound = job.sound


def _counted_alike(one: Note, other: Note) -> bool:
    return not one.failed and (one.channel, one.counted_by) == (other.channel, other.counted_by)


def _in_order(note: Note) -> tuple[object, ...]:
    """Results that came without a number go first, as a folder is walked."""
    *folders, name = note.file.split("/")
    return note.number, folders, name, note.base, note.channel or 0, note.counted_by, note.stem


def _sound_of(path: Path) -> str:
    """The sound's digest. It is empty if the file can't be read, and its job then says why."""
    try:
        return sound_digest(path)
    except OSError:
        return ""
