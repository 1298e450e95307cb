"""A results folder while one run holds it: which name each result gets, and what may be replaced."""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

from devices.errors import InputError
from dsp.digest import digest
from dsp.events import DETECTOR_VERSION
from streamer.cohort import workers
from streamer.cohort.job import Destination, word_for
from streamer.cohort.plan import Item, free_stem, stem_key
from streamer.cohort.recognise import Recording, end_alike, known_recordings, new_id, recognise
from streamer.cohort.superseded import set_aside
from streamer.cohort.survey import move, survey
from streamer.cohort.wording import without_folders
from streamer.store.documents import put_in_place
from streamer.store.exports import whereabouts
from streamer.store.exports.formats import SUFFIXES
from streamer.store.exports.ledger import DOCUMENTS, FOLDER, WRITING, Note, note_path
from streamer.store.loading import load
from streamer.store.method import Method
from streamer.store.result import Result
from streamer.store.reviews.review import sound_digest
from streamer.version import __version__

Say = Callable[[str], None]
_DRAFTS = ".drafts"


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
        self._bases: set[str] = set()
        self._recordings: dict[Path, Recording] = {}  # of this run's inputs
        self._sounds: dict[Path, str] = {}

    @property
    def notes(self) -> list[Note]:
        return sorted(self._notes.values(), key=_in_order)

    def places(self) -> dict[str, Path]:
        """Where each recording now lies, by its id, as far as that is known."""
        places = {
            recording.id: place
            for recording in known_recordings(self._notes.values(), self.out)
            for place in reversed(recording.places)
            if place.exists()
        }
        return places | {own.id: path for path, own in self._recordings.items() if path.exists()}

    def receive(self, items: list[Item], method: Method) -> list[Destination]:
        """Finds out which of a run's inputs the folder has met before. Their failures are tried again."""
        paths = list(dict.fromkeys(item.path for item in items))
        with workers.progress("Checking", len(paths)) as advance:
            for path in paths:
                self._sounds[path] = _sound_of(path)
                advance()
        known = known_recordings(self._notes.values(), self.out)
        self._recordings = recognise(items, self._sounds, known)
        self._bases = {stem_key(own.base) for own in (*known, *self._recordings.values())}
        for path, recording in self._recordings.items():
            if path.exists():
                whereabouts.remember(recording.id, path, self.out)
            for note in list(recording.notes):
                if note.failed and note.counted_by == word_for(method):
                    recording.notes.remove(note)
                    self._remove(note)
                elif note.file != recording.file:
                    self._rename(note, recording)
        return [self._destination(item) for item in items]

    def add(self, item: Item, note: Note, destination: Destination) -> None:
        """Puts a job's drafts in place. Raises InputError if somebody's file is in the way."""
        recording = self._recordings[item.path]
        drafts = {suffix: Path(f"{destination.drafts}{suffix}") for suffix in note.outputs}
        earlier = next((own for own in recording.notes if _counted_alike(own, note)), None)
        earlier = earlier or self._without_a_sound(note, recording, drafts[".json"])
        self._identify(note, item)
        if earlier:
            note.stem, note.base, note.origin = earlier.stem, earlier.base, earlier.origin
            if "json" in earlier.formats:
                note.formats = sorted({"json", *note.formats})
        else:
            note.stem = self._free_stem(note, item, recording)
        self._check_replaceable(note, earlier)
        if earlier:
            self._clear_away(earlier, note, drafts[".json"])

        # If the run is killed now, the next one knows that these files are its own, and not yet whole.
        fingerprint, digests = note.fingerprint, note.outputs
        note.fingerprint, note.outputs = "", dict.fromkeys(digests, WRITING)
        self._keep(note)
        for suffix in digests:
            note.path(self.out, suffix).parent.mkdir(parents=True, exist_ok=True)
            put_in_place(drafts[suffix], note.path(self.out, suffix))
        note.fingerprint, note.outputs = fingerprint, digests
        self._keep(note)
        recording.notes = [own for own in recording.notes if own is not earlier] + [note]

    def add_failure(self, item: Item, method: Method, error: str) -> None:
        """It gets a row, unless there is no such file, or this very result was made before."""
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
        recording = self._identify(note, item)
        made_before = any(
            (own.sound, own.counted_by) == (note.sound, note.counted_by)
            and item.channel in (None, own.channel)
            for own in recording.notes
        )
        if os.path.exists(item.path) and not made_before:
            note.stem = free_stem(f"{note.base}.failed", self._notes)
            self._keep(note)

    def _destination(self, item: Item) -> Destination:
        out, sound = self.out.absolute(), self._sounds[item.path]
        earlier = tuple(note for note in self._recordings[item.path].notes if not note.failed)
        return Destination(out, out / FOLDER / _DRAFTS / new_id(), self._formats, sound, earlier)

    def _identify(self, note: Note, item: Item) -> Recording:
        recording = self._recordings[item.path]
        note.recording, note.file, note.base = recording.id, recording.file, recording.base
        note.number, note.sound = recording.number, self._sounds[item.path]
        return recording

    def _without_a_sound(self, note: Note, recording: Recording, draft: Path) -> Note | None:
        """A result whose note was lost is of a recording of its name in which the very same is found."""
        for other in self._notes.values():
            if other.sound or not (
                _counted_alike(other, note) and end_alike(other.file, recording.file)
            ):
                continue
            if self._finds_the_same(other, draft):
                recording.file = max(other.file, recording.file, key=len)
                recording.base, recording.number = other.base, other.number
                return other
        return None

    def _finds_the_same(self, note: Note, draft: Path) -> bool:
        result = note.result(self.out)
        return result is not None and _findings(result) == _findings(load(draft))

    def _free_stem(self, note: Note, item: Item, recording: Recording) -> str:
        """A recording's first result has the plain name. Any other says how it differs."""
        channels = {own.channel for own in recording.notes if not own.failed}
        names_channel = note.channel and (item.one_of_several or channels - {note.channel})
        plain = f"{note.base}.ch{note.channel}" if names_channel else note.base
        others = self._bases - {stem_key(note.base)}
        if stem_key(plain) not in self._notes and stem_key(plain) not in others:
            return plain
        return free_stem(f"{plain}.{note.counted_by}", {*self._notes, *others})

    def _check_replaceable(self, note: Note, earlier: Note | None) -> None:
        """An export that someone changed is kept. That is an error if it was asked for in this run."""
        asked = {suffix for name in self._formats for suffix in SUFFIXES[name]}
        for suffix, new in list(note.outputs.items()):
            path = note.path(self.out, suffix)
            ours = earlier and earlier.path(self.out, suffix) == path
            written = earlier.outputs.get(suffix) if earlier and ours else None
            if not path.exists() or written == WRITING or (written and suffix in DOCUMENTS):
                continue
            if path.is_file() and digest(path) in (written, new):
                continue
            if suffix in (*asked, *DOCUMENTS):
                raise InputError(
                    f"{path} is not as cracklescope wrote it, so it is kept. "
                    "Rename it, or choose another --out."
                )
            del note.outputs[suffix]
            note.formats = [name for name in note.formats if suffix not in SUFFIXES[name]]

    def _clear_away(self, earlier: Note, note: Note, draft: Path) -> None:
        """Its document is kept if it says anything else. Exports that no longer fit are removed."""
        document = earlier.path(self.out, ".json")
        if ".json" in earlier.outputs and document.is_file():
            untouched = earlier.outputs[".json"] in (WRITING, digest(document))
            if not (untouched and self._finds_the_same(earlier, draft)):
                kept = set_aside(document, f"{earlier.stem}.json", self.out)
                self._say(
                    f"{note.file} now gives another result. The earlier one is kept as {kept}."
                )
        staying = {note.path(self.out, suffix) for suffix in note.outputs}
        for suffix in earlier.outputs:
            path = earlier.path(self.out, suffix)
            if path not in staying and earlier.is_untouched(self.out, suffix):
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
            move(note, stem, self.out)
        self._keep(note)

    def _keep(self, note: Note) -> None:
        note.save(self.out)
        self._notes[stem_key(note.stem)] = note

    def _remove(self, note: Note) -> None:
        note_path(self.out, note.stem).unlink(missing_ok=True)
        del self._notes[stem_key(note.stem)]


def _counted_alike(one: Note, other: Note) -> bool:
    same = (one.channel, one.counted_by) == (other.channel, other.counted_by)
    return same and not (one.failed or other.failed)


def _findings(result: Result) -> tuple[object, ...]:
    return result.duration, result.breaths, result.crackles, result.clicks, result.quality


def _in_order(note: Note) -> tuple[object, ...]:
    """Results that came without a number go first, as a folder is walked."""
    *folders, name = note.file.split("/")
    return note.number, folders, name, note.base, note.channel or 0, note.counted_by, note.stem


def _sound_of(path: Path) -> str:
    """Empty if it can't be read. Its job then says why."""
    try:
        return sound_digest(path)
    except OSError:
        return ""
