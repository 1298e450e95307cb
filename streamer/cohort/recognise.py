"""Which inputs a results folder has met before, wherever they now lie and whatever they are now called."""

import itertools
import os
import uuid
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from streamer.store.ledger import Note, places_of
from streamer.store.names import folded


@dataclass(eq=False)
class Recording:
    """The results that a folder has of one recording. `Note` explains the first four fields."""

    id: str
    number: int
    file: str = ""
    base: str = ""
    notes: list[Note] = field(default_factory=list)
    places: list[Path] = field(default_factory=list)  # where it was last seen

    @property
    def sounds(self) -> set[str]:
        return {note.sound for note in self.notes} - {""}


def new_id() -> str:
    return uuid.uuid4().hex


def recordings_of(notes: Iterable[Note], out: Path) -> list[Recording]:
    by_id = defaultdict(list)
    for note in notes:
        by_id[note.recording].append(note)
    return [
        Recording(id, first.number, first.file, first.base, [first, *rest], places_of(id, out))
        for id, (first, *rest) in by_id.items()
    ]


def recognise(
    names: Mapping[Path, str], sounds: Mapping[Path, str], known: list[Recording]
) -> dict[Path, Recording]:
    """A recording for each input, with the name and the base that it is to have. `sounds` are digests."""
    recordings = _matches(names, sounds, known)
    numbers = itertools.count(max((recording.number for recording in known), default=0) + 1)
    # A result of unknown sound, as from an earlier release, shares its base with a namesake.
    taken = {folded(recording.base) for recording in known if recording.sounds}
    for path, wanted in _plain_stems(names).items():
        recording = recordings.setdefault(path, Recording(new_id(), next(numbers)))
        if _place(path) in recording.places or end_alike(names[path], recording.file):
            recording.file = max(recording.file, names[path], key=len)
        else:
            recording.file = names[path]
            is_its_own = folded(wanted) == folded(recording.base)
            recording.base = wanted if is_its_own else free_stem(wanted, taken)
        taken.add(folded(recording.base))
    return recordings


def _matches(
    names: Mapping[Path, str], sounds: Mapping[Path, str], known: list[Recording]
) -> dict[Path, Recording]:
    """The surest signs go first. So a copy beside its original is a recording of its own."""
    by_sound, by_place = defaultdict(list), defaultdict(list)
    for recording in known:
        for sound in recording.sounds:
            by_sound[sound].append(recording)
        for place in recording.places:
            by_place[place].append(recording)
    sound_at = {_place(path): sound for path, sound in sounds.items()}

    def unchanged(path: Path) -> list[Recording]:
        return [same for same in by_place[_place(path)] if sounds[path] in same.sounds]

    def moved(path: Path) -> list[Recording]:
        return [same for same in by_sound[sounds[path]] if end_alike(names[path], same.file)]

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
        for path in [path for path in names if path not in matches]:
            if free := [recording for recording in candidates(path) if recording in unmatched]:
                matches[path] = free[0]
                unmatched.remove(free[0])
    return matches


def _place(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _plain_stems(names: Mapping[Path, str]) -> dict[Path, str]:
    """Each input's name without its ending, but a.wav and a.flac keep theirs."""
    short = {
        path: name if os.path.isdir(path) else Path(name).with_suffix("").as_posix()
        for path, name in names.items()
    }
    uses = Counter(map(folded, short.values()))
    return {path: stem if uses[folded(stem)] == 1 else names[path] for path, stem in short.items()}


def free_stem(wanted: str, taken: Container[str]) -> str:
    """The wanted stem, or else a numbered one. `taken` is folded, as some file systems fold names."""
    numbered = (f"{wanted}-{number}" for number in itertools.count(2))
    return next(stem for stem in itertools.chain([wanted], numbered) if folded(stem) not in taken)


def end_alike(name: str, other: str) -> bool:
    """Whether two names may be one file that was given in two ways, as `b.wav` and `a/b.wav` may."""
    shorter, longer = sorted((folded(name), folded(other)), key=len)
    return f"/{longer}".endswith(f"/{shorter}")
