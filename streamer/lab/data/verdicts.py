"""A folder's spots with their listeners' own verdicts: from reviews, from exams and from a sheet."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from devices.errors import InputError
from streamer.lab.data.analyses import Track
from streamer.lab.data.datasets import split_by_folder
from streamer.lab.data.sheet import Sheet, SheetRow, read_sheet
from streamer.lab.data.spots import ByListener, exam_of, verdicts_on
from streamer.store.discovery import discover_in
from streamer.store.exam import patient_key
from streamer.store.excerpt import Span
from streamer.store.index import Entry, entries, indexes_above
from streamer.store.names import Names
from streamer.store.recording import MANIFEST_NAME, why_no_sound
from streamer.store.reviews.listener import is_second_look, opinions_of
from streamer.store.reviews.review import FOLDER, reviewed_sound
from streamer.store.reviews.safeguards import left_behind
from streamer.words.text import counted, some

# A folder's own sheet is the first of these. Of a workbook, the reader says how to save it as text.
_SHEET_NAMES = [f"verdicts.{ending}" for ending in ("csv", "tsv", "txt", "xlsx", "xls", "ods")]


@dataclass(frozen=True)
class JudgedSpot:
    track: Track  # the file and channel that hold it
    name: str  # of its recording, within the folder
    verdicts: ByListener
    patient: str
    patient_is_known: bool = True  # if not, its recording stands for a patient
    number: int | None = None  # counted from 1; None if it is its recording's only spot
    span: Span | None = None  # in seconds; None for a whole recording
    site: str | None = None
    split: str | None = None
    device: str | None = None

    @property
    def first_verdicts(self) -> ByListener:
        """The verdicts without any second look, whose listener knew what the monitor had said."""
        return {name: said for name, said in self.verdicts.items() if not is_second_look(name)}

    @property
    def crackles(self) -> bool | None:
        """What most of its listeners heard. None if they are evenly split."""
        votes = [said.crackles for said in self.first_verdicts.values()]
        for_it, against = votes.count(True), votes.count(False)
        return None if for_it == against else for_it > against


@dataclass
class Verdicts:
    spots: list[JudgedSpot] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # verdicts that can't be used, and why
    notes: list[str] = field(default_factory=list)  # what else was passed over
    # By `patient_key`, all who have a recording in the test split, be it one without a verdict.
    test_patients: set[str] = field(default_factory=set)


def find_verdicts(folder: Path, sheet: Path | None = None, cache: Path | None = None) -> Verdicts:
    """Every spot that has a verdict. The sheet is the folder's verdicts.csv, unless one is given.

    A recording is analysed only if a sheet names its spots by number. `cache` keeps that analysis.
    """
    found = Verdicts()
    sounds = _sounds_in(folder, found)
    sheet = sheet or _own_sheet(folder)
    rows = _rows_by_sound(read_sheet(sheet), sounds, folder, found) if sheet else {}
    judged = [sound for sound in sounds if sound in rows or opinions_of(sound, [])]
    known = entries(sounds, indexes_above(judged))
    with_orphans = set(filter(_has_orphaned_reviews, {sound.parent for sound in sounds}))
    without = []
    for sound in sounds:
        if sound.parent in with_orphans:
            found.problems += left_behind(sound)
        try:
            spots = _judged_spots(sound, folder, known[sound], rows.get(sound, []), cache, found)
        except InputError as error:
            found.problems.append(str(error))
            continue
        found.spots += spots
        if not spots:
            without.append(_name(sound, folder))
    if without:
        found.notes.append(
            f"There is no verdict to use on {counted(len(without), 'recording')}: {some(without)}."
        )
    problems = list(dict.fromkeys(found.problems))
    return replace(found, spots=_spelled_alike(found.spots), problems=problems)


def _judged_spots(
    sound: Path,
    folder: Path,
    entry: Entry,
    rows: list[SheetRow],
    cache: Path | None,
    found: Verdicts,
) -> list[JudgedSpot]:
    """The sheet overrules an index, and an index the name of an exam."""
    name = _name(sound, folder)
    exam = exam_of(sound)
    patient = _stated(sound, rows, "patient") or entry.patient or (exam and exam.name)
    split = _stated(sound, rows, "split") or entry.split or split_by_folder(Path(name))
    stand_in = _name(sound.parent, folder) if exam else name
    if split == "test":
        found.test_patients.add(patient_key(patient or stand_in))
    return [
        JudgedSpot(
            track,
            name,
            verdicts,
            patient=patient or stand_in,
            patient_is_known=bool(patient or exam),
            number=part.number,
            span=part.span,
            site=part.site or entry.site,
            split=split,
            device=entry.device,
        )
        for track, part, verdicts in verdicts_on(sound, rows, cache, found.problems)
    ]


def _stated(sound: Path, rows: list[SheetRow], column: str) -> str | None:
    """What a recording's rows say in one column. Raises InputError if they differ."""
    filled = [row for row in rows if getattr(row, column)]
    if len({patient_key(getattr(row, column)) for row in filled}) > 1:
        lines = ", ".join(str(row.line) for row in filled)
        raise InputError(
            f"{sound} is left out, since lines {lines} of the sheet differ on its {column}."
        )
    return getattr(filled[0], column) if filled else None


def _sounds_in(folder: Path, found: Verdicts) -> list[Path]:
    discovery = discover_in(folder)
    found.problems += discovery.problems
    found.notes += discovery.notes
    for path in discovery.other_files:
        if path.name == MANIFEST_NAME and opinions_of(path.parent, []):
            found.problems.append(f"{why_no_sound(path.parent)}, so its verdicts are not used.")
    return discovery.paths


def _has_orphaned_reviews(folder: Path) -> bool:
    """Whether a recording there was renamed or removed after it had been reviewed."""
    return not all(map(reviewed_sound, folder.glob(f"*.{FOLDER}")))


def _own_sheet(folder: Path) -> Path | None:
    inside = {path.name.lower(): path for path in folder.iterdir()}
    return next((inside[name] for name in _SHEET_NAMES if name in inside), None)


def _rows_by_sound(
    sheet: Sheet, sounds: list[Path], folder: Path, found: Verdicts
) -> dict[Path, list[SheetRow]]:
    found.problems += sheet.problems
    found.notes += sheet.notes
    names = Names(sounds, folder)
    rows = defaultdict(list)
    lost = []
    for row in sheet.rows:
        meant = names.meant_by(row.file)
        if len(meant) == 1:
            rows[meant[0]].append(row)
        elif meant and row.verdicts:
            found.problems.append(
                f"{sheet.path}, line {row.line}: {row.file} could be any of "
                f"{some([_name(sound, folder) for sound in meant])}. Write the one that is meant."
            )
        elif row.verdicts:
            lost.append(f"{row.file} (line {row.line})")
    if lost:
        found.problems.append(
            f"{sheet.path} has verdicts on files that are not in {folder}: {', '.join(lost)}."
        )
    return rows


def _name(path: Path, folder: Path) -> str:
    if path != folder and path.is_relative_to(folder):
        return path.relative_to(folder).as_posix()
    return path.resolve().name


def _spelled_alike(spots: list[JudgedSpot]) -> list[JudgedSpot]:
    """A listener or a patient is the same one however the name was typed."""
    listeners: dict[str, str] = {}
    patients: dict[str, str] = {}
    return [
        replace(
            spot,
            verdicts={
                listeners.setdefault(patient_key(name), name): said
                for name, said in spot.verdicts.items()
            },
            patient=patients.setdefault(patient_key(spot.patient), spot.patient),
        )
        for spot in spots
    ]
