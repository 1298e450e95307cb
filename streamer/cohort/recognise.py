"""Which inputs a results folder has met before, wherever they now lie and whatever they are now called."""

import itertools
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from streamer.cohort.plan import Item, end_alike, free_stem, stem_key
from streamer.store.exports import whereabouts
from streamer.store.exports.ledger import Note, new_id


@dataclass(eq=False)
class Recording:
    """The results that a folder has of one recording. `Note` explains the first four fields."""

    id: str
    number: int
    file: str = ""
    base: str = ""
    notes: list[Note] = field(default_factory=list)
    places: list[Path] = field(default_factory=list)  # where it was last seen


def recordings_of(notes: Iterable[Note], out: Path) -> list[Recording]:
    by_id = defaultdict(list)
    for note in notes:
        by_id[note.recording].append(note)
    return [
        Recording(
            id, first.number, first.file, first.base, [first, *rest], whereabouts.recall(id, out)
        )
        for id, (first, *rest) in by_id.items()
    ]


def recognise(
    inputs: Mapping[Path, Item], sounds: Mapping[Path, str], known: list[Recording]
) -> dict[Path, Recording]:
    """A recording for each input, with the name and the base that it is to have. `sounds` are digests."""
    matches = _matches(inputs, sounds, known)
    owners = defaultdict(list)
    for recording in known:
        for stem in {recording.base, *(note.stem for note in recording.notes)}:
            owners[stem_key(stem)].append(recording)
    taken = {*owners, *(stem_key(item.stem) for item in inputs.values())}
    numbers = itertools.count(max((recording.number for recording in known), default=0) + 1)

    for path, item in inputs.items():
        name = item.name.as_posix()
        recording = matches.setdefault(path, Recording(new_id(), next(numbers)))
        if recording.file and (_place(path) in recording.places or end_alike(name, recording.file)):
            recording.file = max(recording.file, name, key=len)
            continue
        rivals = [owner for owner in owners[stem_key(item.stem)] if owner is not recording]
        is_free = all(_may_be_of(rival, name) for rival in rivals)
        recording.file = name
        recording.base = item.stem if is_free else free_stem(item.stem, taken)
        taken.add(stem_key(recording.base))
    return matches


def _matches(
    inputs: Mapping[Path, Item], sounds: Mapping[Path, str], known: list[Recording]
) -> dict[Path, Recording]:
    """The surest signs go first. So a copy beside its original is a recording of its own."""
    by_sound, by_place = defaultdict(list), defaultdict(list)
    for recording in known:
        for sound in {note.sound for note in recording.notes} - {""}:
            by_sound[sound].append(recording)
        for place in recording.places:
            by_place[place].append(recording)
    sound_at = {_place(path): sound for path, sound in sounds.items()}

    def unchanged(path: Path) -> list[Recording]:
        return [same for same in by_place[_place(path)] if same in by_sound[sounds[path]]]

    def moved(path: Path) -> list[Recording]:
        name = inputs[path].name.as_posix()
        return [same for same in by_sound[sounds[path]] if end_alike(name, same.file)]

    def renamed(path: Path) -> list[Recording]:
        def still_holds_it(place: Path) -> bool:
            return place.exists() and sound_at.get(place) in (None, sounds[path])

        seen = (same for same in by_sound[sounds[path]] if same.places)
        return [same for same in seen if not any(map(still_holds_it, same.places))]

    def recorded_over(path: Path) -> list[Recording]:
        return by_place[_place(path)]

    matches: dict[Path, Recording] = {}
    unmatched = set(known)
    for candidates in (unchanged, moved, renamed, recorded_over):
        for path in [path for path in inputs if path not in matches]:
            if free := [recording for recording in candidates(path) if recording in unmatched]:
                matches[path] = free[0]
                unmatched.remove(free[0])
    return matches


def _may_be_of(recording: Recording, name: str) -> bool:
    """A result that came without a note is known by name alone. It shares its base with its namesake."""
    return not any(note.sound for note in recording.notes) and end_alike(name, recording.file)


def _place(path: Path) -> Path:
    return Path(os.path.realpath(path))
