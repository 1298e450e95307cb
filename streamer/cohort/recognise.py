"""Which inputs a results folder has met before, wherever they now lie and whatever they are now called."""

import itertools
import os
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from streamer.cohort.plan import Item, free_stem, stem_key
from streamer.store.exports import whereabouts
from streamer.store.exports.ledger import Note


@dataclass(eq=False)
class Recording:
    """As a results folder knows it. The first four fields are those of its notes."""

    id: str
    file: str
    base: str
    number: int
    notes: list[Note] = field(default_factory=list)
    places: list[Path] = field(default_factory=list)  # where it was last seen


def known_recordings(notes: Iterable[Note], out: Path) -> list[Recording]:
    found: dict[str, Recording] = {}
    for note in notes:
        if note.recording not in found:
            places = whereabouts.recall(note.recording, out)
            found[note.recording] = Recording(
                note.recording, note.file, note.base, note.number, places=places
            )
        found[note.recording].notes.append(note)
    return list(found.values())


def new_id() -> str:
    return uuid.uuid4().hex


def recognise(
    items: list[Item], sounds: Mapping[Path, str], known: list[Recording]
) -> dict[Path, Recording]:
    """A recording for each input, with the name and the base that it is to have. `sounds` are digests."""
    inputs = {item.path: item for item in items}
    matches = _matches(inputs, sounds, known)
    owners = defaultdict(list)
    for recording in known:
        for stem in {recording.base, *(note.stem for note in recording.notes)}:
            owners[stem_key(stem)].append(recording)
    taken = {*owners, *(stem_key(item.stem) for item in items)}
    numbers = itertools.count(max((own.number for own in known), default=0) + 1)

    for path, item in inputs.items():
        name = item.name.as_posix()
        recording = matches.setdefault(path, Recording(new_id(), "", "", next(numbers)))
        if recording.file and (_place(path) in recording.places or end_alike(name, recording.file)):
            recording.file = max(recording.file, name, key=len)
            continue
        others = [own for own in owners[stem_key(item.stem)] if own is not recording]
        is_free = all(_may_be(item, other) for other in others)
        recording.file, recording.base = name, item.stem if is_free else free_stem(item.stem, taken)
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
    sounds_by_place = {_place(path): sound for path, sound in sounds.items()}

    def unchanged(path: Path) -> list[Recording]:
        return [own for own in by_sound[sounds[path]] if _place(path) in own.places]

    def moved(path: Path) -> list[Recording]:
        name = inputs[path].name.as_posix()
        return [own for own in by_sound[sounds[path]] if end_alike(name, own.file)]

    def renamed(path: Path) -> list[Recording]:
        def still_holds_it(place: Path) -> bool:
            return place.exists() and sounds_by_place.get(place) in (None, sounds[path])

        seen = (own for own in by_sound[sounds[path]] if own.places)
        return [own for own in seen if not any(map(still_holds_it, own.places))]

    def rewritten(path: Path) -> list[Recording]:
        return by_place[_place(path)]

    matches: dict[Path, Recording] = {}
    matched: set[Recording] = set()
    for candidates in (unchanged, moved, renamed, rewritten):
        for path in [path for path in inputs if path not in matches]:
            if free := [own for own in candidates(path) if own not in matched]:
                matches[path] = free[0]
                matched.add(free[0])
    return matches


def _may_be(item: Item, recording: Recording) -> bool:
    """Of a result that came without a note, only the name is known. It shares its base with its namesake."""
    unknown_sound = not any(note.sound for note in recording.notes)
    return unknown_sound and end_alike(item.name.as_posix(), recording.file)


def end_alike(name: str, other: str) -> bool:
    """As `b.wav` and `a/b.wav` do, which may be one file that was given in two ways."""
    parts = (reversed(PurePosixPath(stem_key(each)).parts) for each in (name, other))
    return all(one == two for one, two in zip(*parts, strict=False))


def _place(path: Path) -> Path:
    return Path(os.path.realpath(path))
