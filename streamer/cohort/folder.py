"""A results folder while one run holds it: which name each result gets, and what may be replaced."""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterator
from operator import attrgetter
from pathlib import Path

import filelock

from devices.errors import InputError
from dsp.digest import digest
from dsp.events import DETECTOR_VERSION
from streamer.cohort import workers
from streamer.cohort.job import Destination, word_for
from streamer.cohort.plan import Item, end_alike, free_stem, stem_key
from streamer.cohort.recognise import Recording, recognise, recordings_of
from streamer.cohort.survey import survey
from streamer.cohort.wording import without_folders
from streamer.store.documents import put_in_place
from streamer.store.exports import whereabouts
from streamer.store.exports.formats import SUFFIXES, suffixes_of
from streamer.store.exports.ledger import (
    DOCUMENTS,
    FOLDER,
    InTheWay,
    Note,
    new_id,
    note_path,
    set_aside,
)
from streamer.store.loading import load
from streamer.store.method import Method
from streamer.store.reviews.review import sound_digest
from streamer.version import __version__

Say = Callable[[str], None]
_DRAFTS = ".drafts"
_findings = attrgetter("duration", "breaths", "crackles", "clicks", "quality")


@contextlib.contextmanager
def results_folder(out: Path, formats: tuple[str, ...], say: Say) -> Iterator["ResultsFolder"]:
    """A second run waits for the first. The system lets go of the folder when a run is killed."""
    lock = filelock.FileLock(out / FOLDER / ".lock", mode=0o600)
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / FOLDER).mkdir(0o700, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            say(f"Another run is writing in {out}. Waiting until it ends.")
            lock.acquire()
    except OSError as error:
        raise InputError(f"Nothing can be written in {out}: {error.strerror}.") from error
    try:
        yield ResultsFolder(out, formats, say)
    finally:
        shutil.rmtree(out / FOLDER / _DRAFTS, ignore_errors=True)
        lock.release()


class ResultsFolder:
    def __init__(self, out: Path, formats: tuple[str, ...], say: Say) -> None:
        self.out, self._formats, self._say = out, formats, say
        self._notes = {stem_key(note.stem): note for note in survey(out)}
        self._known = recordings_of(self._notes.values(), out)
        self._bases: set[str] = set()
        self._recordings: dict[Path, Recording] = {}  # of this run's inputs
        self._sounds: dict[Path, str] = {}

    @property
    def notes(self) -> list[Note]:
        return sorted(self._notes.values(), key=_in_order)

    def places(self) -> dict[str, Path]:
        """Where each recording now lies, by its id, as far as that is known."""
        seen = [(known.id, place) for known in self._known for place in reversed(known.places)]
        given = [(recording.id, path) for path, recording in self._recordings.items()]
        return {id: path for id, path in seen + given if path.exists()}

    def receive(self, items: list[Item], method: Method) -> None:
        """Finds out which of a run's inputs the folder has met before. Their failures are tried again."""
        inputs = {item.path: item for item in items}
        with workers.progress("Checking", len(inputs)) as advance:
            for path in inputs:
                self._sounds[path] = _sound_of(path)
                advance()
        self._recordings = recognise(inputs, self._sounds, self._known)
        recordings = (*self._known, *self._recordings.values())
        self._bases = {stem_key(recording.base) for recording in recordings}
        for path, recording in self._recordings.items():
            if path.exists():
                whereabouts.remember(recording.id, path, self.out)
            for note in list(recording.notes):
                if note.failed and note.counted_by == word_for(method):
                    recording.notes.remove(note)
                    del self._notes[stem_key(note.stem)]
                    note_path(self.out, note.stem).unlink(missing_ok=True)
                elif note.file != recording.file:
                    self._rename(note, recording)

    def destination(self, item: Item) -> Destination:
        out, sound = self.out.absolute(), self._sounds[item.path]
        earlier = [note for note in self._recordings[item.path].notes if not note.failed]
        return Destination(out, out / FOLDER / _DRAFTS / new_id(), self._formats, sound, earlier)

    def add(self, item: Item, note: Note, drafts: Path) -> None:
        """Puts a job's drafts in place. Raises InputError if somebody's file is in the way."""
        recording, document = self._recordings[item.path], Path(f"{drafts}.json")
        earlier = self._result_to_replace(note, recording, document)
        self._identify(note, item)
        if earlier:
            note.stem, note.base, note.origin = earlier.stem, earlier.base, earlier.origin
            if "json" in earlier.formats:
                note.formats = sorted({"json", *note.formats})
        else:
            note.stem = self._free_stem(note, item)
        self._spare_changed_files(note, earlier)
        if earlier:
            self._clear_away(earlier, note, document)
        self._keep(note)  # first, so that after a crash the next run knows what is missing
        recording.notes = [other for other in recording.notes if other is not earlier] + [note]
        for suffix, path in note.paths(self.out).items():
            path.parent.mkdir(parents=True, exist_ok=True)
            put_in_place(Path(f"{drafts}{suffix}"), path)

    def add_failure(self, item: Item, method: Method, error: str) -> None:
        """A failure gets a row, unless there is no such file, or this very result was made before."""
        figures = {
            "status": "failed",
            "channel": item.channel,
            "counted_by": word_for(method),
            "detector": method.detector,
            "detector_version": DETECTOR_VERSION,
            "version": __version__,
        }
        message = without_folders(error, item.path, self.out / item.name)
        note = Note(channel=item.channel, figures=figures, warnings=[message])
        self._identify(note, item)
        made_before = any(
            (other.sound, other.counted_by) == (note.sound, note.counted_by)
            and item.channel in (None, other.channel)
            for other in self._recordings[item.path].notes
        )
        if os.path.exists(item.path) and not made_before:
            note.stem = free_stem(f"{note.base}.failed", self._notes)
            self._keep(note)

    def _identify(self, note: Note, item: Item) -> None:
        recording = self._recordings[item.path]
        note.recording, note.file, note.base = recording.id, recording.file, recording.base
        note.number, note.sound = recording.number, self._sounds[item.path]

    def _result_to_replace(self, note: Note, recording: Recording, draft: Path) -> Note | None:
        """The recording's earlier result of this channel and method.

        A result that lost its note has no digest of its sound. It is told by its name and its findings.
        """
        for other in recording.notes:
            if _counted_alike(other, note):
                return other
        for other in self._notes.values():
            if (
                not other.sound
                and _counted_alike(other, note)
                and end_alike(other.file, recording.file)
                and self._finds_the_same(other, draft)
            ):
                recording.file = max(other.file, recording.file, key=len)
                recording.base, recording.number = other.base, other.number
                return other
        return None

    def _finds_the_same(self, note: Note, draft: Path) -> bool:
        result = note.result(self.out)
        return result is not None and _findings(result) == _findings(load(draft))

    def _free_stem(self, note: Note, item: Item) -> str:
        """A recording's first result has the plain name. Any other says how it differs."""
        results = [other for other in self._recordings[item.path].notes if not other.failed]
        several = item.one_of_several or any(other.channel != note.channel for other in results)
        plain = f"{note.base}.ch{note.channel}" if note.channel and several else note.base
        taken = self._notes.keys() | (self._bases - {stem_key(note.base)})
        return free_stem(f"{plain}.{note.counted_by}", taken) if stem_key(plain) in taken else plain

    def _spare_changed_files(self, note: Note, earlier: Note | None) -> None:
        """An export that someone changed leaves the note. It is an error if this run asks for it."""
        for suffix, path in note.paths(self.out).items():
            written = None
            if earlier and earlier.path(self.out, suffix) == path:
                written = earlier.outputs.get(suffix)
            if not path.exists() or (written and suffix in DOCUMENTS):  # see `_clear_away`
                continue
            if path.is_file() and digest(path) in (written, note.outputs[suffix]):
                continue
            if suffix in (*suffixes_of(self._formats), *DOCUMENTS):
                raise InTheWay(path)
            del note.outputs[suffix]
            note.formats = [name for name in note.formats if suffix not in SUFFIXES[name]]

    def _clear_away(self, earlier: Note, note: Note, draft: Path) -> None:
        """Removes an earlier result's files, but sets a document aside if the new one says anything else."""
        for suffix, path in earlier.paths(self.out).items():
            dispensable = earlier.is_untouched(self.out, suffix)
            if suffix == ".json":
                dispensable = dispensable and self._finds_the_same(earlier, draft)
            if not dispensable and suffix in DOCUMENTS and path.is_file():
                kept = set_aside(path, f"{earlier.stem}{suffix}", self.out)
                self._say(
                    f"{note.file} now gives another result. The earlier one is kept as {kept}."
                )
            elif dispensable and path != note.path(self.out, ".json"):  # which is never missing
                path.unlink()

    def _rename(self, note: Note, recording: Recording) -> None:
        """A result follows the name of its recording, unless other files are in the way."""
        stem = recording.base + note.stem.removeprefix(note.base)
        in_the_way = any((self.out / f"{stem}{suffix}").exists() for suffix in note.outputs)
        renamed = not end_alike(note.file, recording.file)
        note.file = recording.file
        if renamed and not in_the_way and stem_key(stem) not in self._notes:
            del self._notes[stem_key(note.stem)]
            note.base = recording.base
            note.rename(stem, self.out)
        self._keep(note)

    def _keep(self, note: Note) -> None:
        note.save(self.out)
        self._notes[stem_key(note.stem)] = note


def _counted_alike(one: Note, other: Note) -> bool:
    same = (one.channel, one.counted_by) == (other.channel, other.counted_by)
    return same and not (one.failed or other.failed)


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
