"""A folder's spots with their listeners' own verdicts: from reviews, from exams and from a sheet."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from devices.errors import InputError
from streamer.lab.data.analyses import Track
from streamer.lab.data.datasets import split_by_folder
from streamer.lab.data.spots import ByListener, verdicts_on
from streamer.store.discovery import discover_in
from streamer.store.exam import patient_key
from streamer.store.excerpt import Span
from streamer.store.index import Entry, entries, indexes_above
from streamer.store.recording import MANIFEST_NAME, exam_of, why_no_sound
from streamer.store.reviews.listener import is_second_look, opinions_of
from streamer.store.reviews.sheet import SheetRow, own_sheet, read_sheet, rows_by_sound
from streamer.words.text import counted, some

_SAME_PLACE_SECONDS = 1  # by which the ends of one spot may differ between two analyses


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

    @property
    def span_in_original(self) -> Span:
        _, _, start, end = self.track.original
        return (start + self.span[0], start + self.span[1]) if self.span else (start, end)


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
    rows = {}
    if sheet := sheet or own_sheet(folder):
        table = read_sheet(sheet)
        rows = rows_by_sound(table, sounds, folder)
        found.problems += table.problems
        found.notes += table.notes
    judged = [sound for sound in sounds if sound in rows or opinions_of(sound, [])]
    known = entries(sounds, indexes_above(judged))
    without = []
    for sound in sounds:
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
    spots = _each_sound_once(_spelled_alike(found.spots), found)
    return replace(found, spots=spots, problems=list(dict.fromkeys(found.problems)))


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


def _each_sound_once(spots: list[JudgedSpot], found: Verdicts) -> list[JudgedSpot]:
    """A copy is counted with its original, and so is an exam that was made of a file."""
    kept: dict[str, list[JudgedSpot]] = defaultdict(list)
    for spot in sorted(spots, key=lambda spot: spot.track.path.is_dir()):
        of_this_sound = kept[spot.track.original.key]
        twins = [at for at, other in enumerate(of_this_sound) if _overlap(spot, other)]
        if twins:
            of_this_sound[twins[0]] = _with_copy(of_this_sound[twins[0]], spot, found)
        else:
            of_this_sound.append(spot)
    order = {(spot.track, spot.number): at for at, spot in enumerate(spots)}
    return sorted(chain(*kept.values()), key=lambda spot: order[spot.track, spot.number])


def _overlap(spot: JudgedSpot, other: JudgedSpot) -> bool:
    starts, ends = zip(spot.span_in_original, other.span_in_original, strict=True)
    return spot.track != other.track and min(ends) - max(starts) > _SAME_PLACE_SECONDS


def _with_copy(spot: JudgedSpot, copy: JudgedSpot, found: Verdicts) -> JudgedSpot:
    """The spot gains the verdicts of those who judged only its copy."""
    found.notes.append(f"{copy.name} is the same sound as {spot.name}, so it is counted once.")
    ends = zip(spot.span_in_original, copy.span_in_original, strict=True)
    is_all_of_it = all(math.isclose(*pair, abs_tol=_SAME_PLACE_SECONDS) for pair in ends)
    verdicts = dict(spot.verdicts)
    for listener, said in copy.verdicts.items():
        if not is_all_of_it:
            if listener not in verdicts:
                found.problems.append(
                    f"The verdict of {listener} on {copy.name} is not used, since {spot.name} holds "
                    "that sound with other bounds. Move one of the two out of the folder."
                )
        elif verdicts.setdefault(listener, said).crackles != said.crackles:
            del verdicts[listener]
            found.problems.append(
                f"The verdicts of {listener} on {spot.name} and on its copy {copy.name} contradict "
                "each other, so neither is used. Move one of the two out of the folder."
            )
    return replace(spot, verdicts=verdicts, split="test" if copy.split == "test" else spot.split)
