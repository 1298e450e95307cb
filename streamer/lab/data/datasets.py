"""Finds labelled recordings in a folder, laid out with an index or as their authors publish them."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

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
from streamer.store.reviews.review import review_paths
from streamer.store.reviews.reviewers import reviews_of

_LABEL_SUFFIXES = (".json", ".txt", ".csv", ".tsv")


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
    wheezing: list[Span] | None = None  # those of the cycles that wheeze, if the labels tell
    channel: int | None = None  # the one that was reviewed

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
    folder: Path, split: str | None = None, problems: list[str] | None = None, required: bool = True
) -> list[Recording]:
    """Every recording with labels. A bad label file raises, or else is added to `problems`."""
    paths = files_in(folder)
    sounds = [
        path
        for path in paths
        if path.suffix.lower() not in _LABEL_SUFFIXES and looks_like_audio(path)
    ]
    index = entries(sounds, filter(is_index, paths), problems)
    diagnoses = {
        fields[0]: fields[-1]
        for path in paths
        if "diagnosis" in path.stem.lower() and path.suffix in (".txt", ".csv")
        for _, fields in read_rows(path)
    }
    labels = [
        path for path in paths if path.suffix.lower() in _LABEL_SUFFIXES and not is_own_export(path)
    ]
    beside = {(path.parent, name_key(path.name)): path for path in labels}
    elsewhere = {name_key(path.name): path for path in labels if path.suffix.lower() == ".json"}
    marked = defaultdict(list)
    for path in (path for path in labels if ".crackles" in path.name):
        marked[path.parent, name_key(path.name.rpartition(".crackles")[0] + ".txt")].append(path)

    recordings = []
    for path in sounds:
        name, entry = name_key(path.name), index[path]
        its_split = entry.split or split_by_folder(path.relative_to(folder))
        label_path = beside.get((path.parent, name)) or elsewhere.get(name)
        marks = marked[path.parent, name]
        if (split and its_split != split) or not (label_path or marks or review_paths(path)):
            continue
        try:
            labelled = _recording(path, entry, its_split, label_path, marks, diagnoses)
            recording = _with_reviews(labelled, [] if problems is None else problems)
            recordings += [recording] if label_path or recording.annotators else []
        except InputError as error:
            if problems is None:
                raise
            problems.append(str(error))
    if required and not recordings and not problems:
        which = f" in the split {split!r}" if split else ""
        raise InputError(
            f"{folder} holds no labelled recordings{which}. See docs/lab.md for layouts."
        )
    return recordings


def _with_reviews(recording: Recording, problems: list[str]) -> Recording:
    if not (reviews := reviews_of(recording.path, problems)):
        return recording
    channel = reviews[-1].channel
    reviewers = [from_review(review) for review in reviews if review.channel == channel]
    return replace(recording, annotators=[*recording.annotators, *reviewers], channel=channel)


def split_by_folder(path: Path) -> str | None:
    names = [part.lower() for part in path.parts[:-1]]
    return next((s for s in ("train", "test") if any(name.startswith(s) for name in names)), None)


def _recording(
    path: Path,
    entry: Entry,
    split: str | None,
    labels: Path | None,
    marks: list[Path],
    diagnoses: dict[str, str],
) -> Recording:
    patient = entry.patient or path.stem.split("_")[0]
    if is_recording(take := path.parent):
        patient = (take.parent if is_exam(take.parent) else take).resolve().name
    device = entry.device or "unknown"
    annotators = [
        Annotator(
            mark.name.rpartition(".crackles")[2].removesuffix(mark.suffix).strip("._- ")
            or "labels",
            read_marks(mark),
        )
        for mark in marks
    ]
    if labels and labels.suffix.lower() == ".json":
        events, tones, label = read_sprsound(labels)
        poor = label.lower() == "poor quality"
        return Recording(
            path, patient, "SPRSound", split, events, False, poor, None, annotators, tones
        )
    cycles, wheezing = (read_cycles(labels), read_wheezing(labels)) if labels else (None, None)
    diagnosis = entry.diagnosis or diagnoses.get(patient)
    whole = "phases" not in entry.row  # an index that counts phases is of labels for single phases
    return Recording(
        path, patient, device, split, cycles, whole, None, diagnosis, annotators, wheezing
    )
