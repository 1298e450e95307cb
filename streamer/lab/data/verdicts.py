"""A folder's spots with their listeners' own verdicts: from reviews, from exams and from a sheet."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path

from devices.errors import InputError
from streamer.analysis.files import saved_result
from streamer.lab.cache import Cache
from streamer.lab.data.analyses import Track, analysis_of
from streamer.lab.data.datasets import split_by_folder
from streamer.store.discovery import discover_in
from streamer.store.exam import patient_key
from streamer.store.excerpt import Span
from streamer.store.index import Entry, entries, indexes_above
from streamer.store.method import Method
from streamer.store.recording import MANIFEST_NAME, exam_of, is_recording, layout_in, why_no_sound
from streamer.store.reviews.folder import saved_reviews
from streamer.store.reviews.listener import (
    Opinion,
    is_second_look,
    merged,
    on_part,
    opinions_of,
    with_second_looks,
)
from streamer.store.reviews.sheet import SheetRow, own_sheet, read_sheet, rows_by_sound
from streamer.store.reviews.spots import NamedSpot, spots_of, with_sheet
from streamer.words.text import counted, some

MAJORITY = "most listeners"
_SAME_PLACE_SECONDS = 1  # by which the ends of one spot may differ between two analyses

ByListener = dict[str, Opinion]


@dataclass(eq=False)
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
    def with_majority(self) -> ByListener:
        """The verdicts, and then that of most listeners, unless there is one only or they are split."""
        verdicts = dict(sorted(self.verdicts.items()))
        if len(self.first_verdicts) < 2 or self.crackles is None:
            return verdicts
        blindness = {said.blind for said in self.first_verdicts.values()}
        least_blind = min(blindness, key=[False, None, True].index)
        majority = Opinion(MAJORITY, self.crackles, blind=least_blind, source="majority")
        return verdicts | {MAJORITY: majority}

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
    discovery = discover_in(folder)
    found = Verdicts([], discovery.problems, discovery.notes)
    for path in discovery.other_files:
        if path.name == MANIFEST_NAME and opinions_of(path.parent, []):
            found.problems.append(f"{why_no_sound(path.parent)}, so its verdicts are not used.")
    sounds = discovery.paths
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
    _spell_alike(found.spots)
    spots = _each_sound_once(found.spots, found)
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
            {opinion.listener: opinion for opinion in opinions},
            patient=patient or stand_in,
            patient_is_known=bool(patient or exam),
            number=number,
            span=spot.span,
            site=spot.site or entry.site,
            split=split,
            device=entry.device,
        )
        for track, spots, given in _channels(sound, rows, cache, found.problems)
        for number, spot, opinions in _placed(given, spots, sound, bool(exam), found.problems)
        if opinions
    ]


def _channels(
    sound: Path, rows: list[SheetRow], cache: Path | None, problems: list[str]
) -> Iterator[tuple[Track, list[NamedSpot], list[Opinion]]]:
    """Each channel that was judged, with its spots as they were heard then, and all its verdicts."""
    opinions = with_second_looks(sound, problems)
    reviewed = {review.channel: review.detected for review in saved_reviews(sound, [])}
    rows = [row for row in rows if row.verdicts]
    channels = {opinion.channel for opinion in opinions} | {row.channel for row in rows}
    for channel in sorted(channels, key=lambda channel: channel or 0):
        given = [opinion for opinion in opinions if opinion.channel == channel]
        its_rows = [row for row in rows if row.channel == channel]
        result = reviewed.get(channel)
        track = Track(sound, channel, layout_in(result.source if result else {}))
        if not result and is_recording(sound):
            result = saved_result(sound)
        elif not result and any(row.spot for row in its_rows):
            result = analysis_of(track, Method(), Cache(cache) if cache else None)
        spots = spots_of(sound, result)
        yield track, spots, with_sheet(given, its_rows, spots, str(sound), problems)


def _placed(
    opinions: list[Opinion], spots: list[NamedSpot], sound: Path, in_exam: bool, problems: list[str]
) -> list[tuple[int | None, NamedSpot, list[Opinion]]]:
    """Each spot's number, if there are several, and its listeners' verdicts.

    A recording that someone judged only as a whole is one spot for all, and so is counted once.
    """
    if len(spots) == 1:
        return [(None, spots[0], on_part(opinions, spots[0].span, is_all=True))]
    by_spot = [on_part(opinions, spot.span) for spot in spots]
    at_spots = defaultdict(list)
    for opinion in chain(*by_spot):
        at_spots[opinion.listener.casefold()].append(opinion)
    whole = {
        opinion.listener.casefold(): opinion
        for opinion in on_part([opinion for opinion in opinions if opinion.has_no_place], None)
        if len(at_spots.get(opinion.listener.casefold(), ())) < len(spots)
    }

    def leave_out(opinion: Opinion, why: str) -> None:
        problems.append(f"A verdict of {opinion.listener} on {sound} is not used, since {why}.")

    if in_exam:  # where a verdict on no spot is of a stretch that was redone, and is meant to go
        for opinion in whole.values():
            leave_out(opinion, "it holds several sites. Give one for each spot")
        return list(zip(count(1), spots, by_spot))
    for opinion in opinions:
        has_a_spot = any(opinion.lies_in(*spot.span) for spot in spots if spot.span)
        if opinion.span and opinion.crackles is not None and not has_a_spot:
            leave_out(opinion, "another review divides it into other spots")
    if not whole:
        return list(zip(count(1), spots, by_spot))
    for listener, heard in at_spots.items():
        if len(heard) == len(spots) or any(opinion.crackles for opinion in heard):
            whole.setdefault(listener, merged(heard)[0])
        elif listener not in whole:
            leave_out(heard[0], "it is scored as a whole. Judge its other spots too")
    return [(None, NamedSpot(), list(whole.values()))]


def _stated(sound: Path, rows: list[SheetRow], column: str) -> str | None:
    """What a recording's rows say in one column. Raises InputError if they differ."""
    filled = [row for row in rows if getattr(row, column)]
    if len({patient_key(getattr(row, column)) for row in filled}) > 1:
        lines = ", ".join(str(row.line) for row in filled)
        raise InputError(
            f"{sound} is left out, since lines {lines} of the sheet differ on its {column}."
        )
    return getattr(filled[0], column) if filled else None


def _name(path: Path, folder: Path) -> str:
    if path != folder and path.is_relative_to(folder):
        return path.relative_to(folder).as_posix()
    return path.resolve().name


def _spell_alike(spots: list[JudgedSpot]) -> None:
    """A listener or a patient is the same one however the name was typed."""
    listeners: dict[str, str] = {}
    patients: dict[str, str] = {}
    for spot in spots:
        spot.patient = patients.setdefault(patient_key(spot.patient), spot.patient)
        spot.verdicts = {
            listeners.setdefault(patient_key(name), name): said
            for name, said in spot.verdicts.items()
        }


def _each_sound_once(spots: list[JudgedSpot], found: Verdicts) -> list[JudgedSpot]:
    """A copy is counted with its original, and so is an exam that was made of a file."""
    by_sound: dict[str, list[JudgedSpot]] = defaultdict(list)
    kept = set()
    for spot in sorted(spots, key=lambda spot: spot.track.path.is_dir()):
        of_this_sound = by_sound[spot.track.original.key]
        if twin := next((other for other in of_this_sound if _overlap(spot, other)), None):
            _add_copy(twin, spot, found)
        else:
            of_this_sound.append(spot)
            kept.add(spot)
    return [spot for spot in spots if spot in kept]


def _overlap(spot: JudgedSpot, other: JudgedSpot) -> bool:
    starts, ends = zip(spot.span_in_original, other.span_in_original, strict=True)
    return spot.track != other.track and min(ends) - max(starts) > _SAME_PLACE_SECONDS


def _add_copy(spot: JudgedSpot, copy: JudgedSpot, found: Verdicts) -> None:
    """The spot gains the verdicts of those who judged only its copy."""
    found.notes.append(f"{copy.name} is the same sound as {spot.name}, so it is counted once.")
    ends = zip(spot.span_in_original, copy.span_in_original, strict=True)
    is_all_of_it = all(math.isclose(*pair, abs_tol=_SAME_PLACE_SECONDS) for pair in ends)
    verdicts = spot.verdicts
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
    if copy.split == "test":
        spot.split = "test"
