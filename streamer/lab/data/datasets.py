"""Finds labelled recordings in a folder, laid out with an index or as their authors publish them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from devices.errors import InputError
from devices.files.recognise import looks_like_audio
from devices.tables import read_rows
from dsp.samples import Samples
from dsp.stages.resample import Resampler
from streamer.lab.data.annotators import Annotator, from_review
from streamer.lab.data.labels import (
    Cycle,
    Span,
    is_own_export,
    read_cycles,
    read_marks,
    read_sprsound,
    read_wheezing,
)
from streamer.store.discovery import discover_in
from streamer.store.exam import is_exam
from streamer.store.index import Entry, entries, is_index
from streamer.store.names import name_key
from streamer.store.recording import is_recording, open_sound
from streamer.store.reviews.corrections import reviews_of
from streamer.store.reviews.listener import is_second_look

Item = TypeVar("Item")


@dataclass(frozen=True)
class Recording:
    path: Path
    patient: str
    device: str = "unknown"
    split: str | None = None
    cycles: list[Cycle] | None = None
    whole_breaths: bool = True  # every breath is marked, from one inspiration to the next
    poor_quality: bool | None = None
    diagnosis: str | None = None
    annotators: list[Annotator] = field(default_factory=list)
    wheezing: list[Span] | None = None  # the cycles that wheeze, if the labels tell
    channel: int | None = None  # the channel that was reviewed

    @property
    def crackles(self) -> bool:
        return any(cycle.crackling for cycle in self.cycles or ())

    @property
    def plainly_crackles(self) -> bool | None:
        return _label_of_the_whole([cycle.crackling for cycle in self.cycles or ()])

    @property
    def plainly_wheezes(self) -> bool | None:
        if self.wheezing is None:
            return None
        return _label_of_the_whole([cycle[:2] in self.wheezing for cycle in self.cycles or ()])


def _label_of_the_whole(breaths: list[bool]) -> bool | None:
    """True if half of the breaths or more have the sound, False if none has, and otherwise None."""
    if not breaths or 0 < 2 * sum(breaths) < len(breaths):
        return None
    return any(breaths)


def read_sound(path: Path, channel: int | None = None) -> Samples:
    """A whole file at 11025 Hz."""
    file = open_sound(path, channel)
    return Resampler(file.rate).push(file.read())


def files_in(folder: Path) -> list[Path]:
    """Sounds and labels alike, also those inside a saved recording."""
    found = discover_in(folder)
    files = found.other_files
    for path in found.paths:
        files += path.glob("[!.]*.*") if path.is_dir() else [path]
    return sorted(files)


def find_recordings(
    folder: Path, split: str | None = None, problems: list[str] | None = None
) -> list[Recording]:
    """Every recording with labels. A bad label file raises, or else is added to `problems`."""
    paths = files_in(folder)
    sounds = [path for path in paths if not _may_hold_labels(path) and looks_like_audio(path)]
    index = entries(sounds, filter(is_index, paths), problems)
    label_files = _LabelFiles(paths)
    recordings = []
    for sound in sounds:
        its_split = index[sound].split or split_by_folder(sound.relative_to(folder))
        if split and its_split != split:
            continue
        try:
            entry = replace(index[sound], split=its_split)
            recording = _recording(sound, entry, label_files, [] if problems is None else problems)
        except InputError as error:
            if problems is None:
                raise
            problems.append(str(error))
            continue
        if recording.cycles is not None or recording.annotators:
            recordings.append(recording)
    return recordings


def evenly(items: Sequence[Item], most: int | None) -> list[Item]:
    """No more than `most` of the items, evenly spread."""
    count = min(most or len(items), len(items))
    return [items[(2 * n + 1) * len(items) // (2 * count)] for n in range(count)]


def split_by_folder(path: Path) -> str | None:
    for split in ("train", "test"):
        if any(folder.lower().startswith(split) for folder in path.parts[:-1]):
            return split
    return None


def _may_hold_labels(path: Path) -> bool:
    return path.suffix.lower() in (".json", ".txt", ".csv", ".tsv")


class _LabelFiles:
    """Which of a folder's files hold the labels of which sound. docs/lab.md lists their names."""

    def __init__(self, paths: list[Path]) -> None:
        self.diagnoses: dict[str, str] = {}  # by patient
        self._beside: dict[tuple[Path, str], Path] = {}
        self._anywhere: dict[str, Path] = {}
        self._marks: dict[tuple[Path, str], dict[Path, str]] = defaultdict(dict)
        for path in paths:
            if _may_hold_labels(path) and not is_own_export(path):
                self._add(path)

    def _add(self, path: Path) -> None:
        self._beside[path.parent, name_key(path.name)] = path
        if path.suffix.lower() == ".json":
            self._anywhere[name_key(path.name)] = path
        if "diagnosis" in path.stem.lower() and path.suffix in (".txt", ".csv"):
            self.diagnoses |= {fields[0]: fields[-1] for _, fields in read_rows(path)}
        if ".crackles" in path.stem:
            name, _, annotator = path.stem.rpartition(".crackles")
            self._marks[path.parent, name_key(name + path.suffix)][path] = annotator.strip("._- ")

    def of_breaths(self, sound: Path) -> Path | None:
        name = name_key(sound.name)
        return self._beside.get((sound.parent, name)) or self._anywhere.get(name)

    def annotators(self, sound: Path) -> list[Annotator]:
        files = self._marks[sound.parent, name_key(sound.name)]
        return [Annotator(name or "labels", read_marks(path)) for path, name in files.items()]


def _recording(sound: Path, entry: Entry, files: _LabelFiles, problems: list[str]) -> Recording:
    reviews = reviews_of(sound, problems)
    reviews = [review for review in reviews if not is_second_look(review.reviewer)]
    channel = reviews[-1].channel if reviews else None
    reviewers = [from_review(review) for review in reviews if review.channel == channel]
    patient = _patient(sound, entry)
    recording = Recording(
        sound,
        patient,
        device=entry.device or "unknown",
        split=entry.split,
        # An index counts phases if its labels are of those.
        whole_breaths="phases" not in entry.row,
        diagnosis=entry.diagnosis or files.diagnoses.get(patient),
        annotators=files.annotators(sound) + reviewers,
        channel=channel,
    )
    labels = files.of_breaths(sound)
    if labels is None:
        return recording
    if labels.suffix.lower() != ".json":
        return replace(recording, cycles=read_cycles(labels), wheezing=read_wheezing(labels))
    events, wheezing, label = read_sprsound(labels)
    return replace(
        recording,
        device="SPRSound",
        cycles=events,
        wheezing=wheezing,
        whole_breaths=False,
        poor_quality=label.lower() == "poor quality",
        diagnosis=None,
    )


def _patient(sound: Path, entry: Entry) -> str:
    folder = sound.parent
    if is_recording(folder):
        return (folder.parent if is_exam(folder.parent) else folder).resolve().name
    return entry.patient or sound.stem.split("_")[0]
