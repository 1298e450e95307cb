"""Tells which file of a folder is for which site."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.files.metadata import track_names
from devices.files.recognise import looks_like_audio
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.chest.file_names import (
    channel_named,
    is_after_cough,
    person_in,
    plain_words,
    shared_words,
    without_cough,
)
from streamer.chest.sites import STANDARD, best_fit, site_in, spoken
from streamer.words.text import quoted

_GIVEN = 1000  # a score above that of any name


class SiteFile(NamedTuple):
    path: Path
    channel: int | None = None

    def __str__(self) -> str:
        return self.path.name + (f" (channel {self.channel})" if self.channel else "")


class SiteFolder:
    def __init__(
        self,
        folder: Path,
        channel: int | None = None,
        given: dict[str, str] | None = None,
        layout: Layout = AS_IT_SAYS,
        patient: str = "",
    ) -> None:
        """`given` has the sites that the user gave, by the names of their files."""
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder.")
        shown = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
        self.folder = folder
        self.sounds = [path for path in shown if looks_like_audio(path, layout)]
        by_name = {unicodedata.normalize("NFC", path.name): path for path in self.sounds}
        self._given: dict[SiteFile, str] = {}
        for name, site in (given or {}).items():
            if not (path := by_name.get(unicodedata.normalize("NFC", name))):
                raise InputError(f"{folder} has no sound file called {name}.")
            self._given[SiteFile(path, channel or channel_named(path, site))] = site
        others = [path for path in self.sounds if all(path != file.path for file in self._given)]
        people = {path: person_in(path.stem) for path in others}
        named = set(plain_words(patient))
        patients = [person for person in people.values() if person and person <= named]
        self.of_other_people = [
            path for path in others if patients and people[path] and not people[path] & named
        ]
        others = [path for path in others if path not in self.of_other_people]
        self._known = named | shared_words(path.stem for path in others)
        self._names = {
            file: names for path in others for file, names in _named_sounds(path, channel).items()
        }

    def of_different_people(self, files: Iterable[SiteFile]) -> tuple[Path, Path] | None:
        """Two of them whose names say so, if there are any."""
        people = {file.path: person_in(file.path.stem) for file in files if file not in self._given}
        for one, other in combinations(people, 2):
            if people[one] - people[other] and people[other] - people[one]:
                return one, other
        return None

    def sites(self) -> list[str]:
        """The standard seven, unless its files name others."""
        found = [site_in(*names, known=self._known) for names in self._names.values()]
        named = dict.fromkeys(filter(None, [*found, *self._given.values()]))
        return STANDARD if named.keys() <= set(STANDARD) else list(named)

    def files(self, sites: list[str]) -> dict[tuple[str, bool], SiteFile]:
        """By site, and whether it is after a cough. A file is for one site or none. Of two for one site,
        the one that names it more plainly counts.
        """
        claims = defaultdict(list)
        files = {}
        for file, names in self._names.items():
            if fit := best_fit(names, sites, self._known):
                claims[fit[0], is_after_cough(file.path.stem)].append((fit[1], file))
        for file, site in self._given.items():
            if not (fit := best_fit([site], sites)):
                raise InputError(
                    f"{file.path.name} is given to {spoken(site)}, which this exam lacks."
                )
            claims[fit[0], is_after_cough(file.path.stem)].append((_GIVEN, file))
        for (site, after_cough), rivals in claims.items():
            best = max(score for score, _ in rivals)
            first, *others = (file for score, file in rivals if score == best)
            if others:
                raise InputError(
                    f"Both {first} and {others[0]} are for the site "
                    f"{spoken(site)}. Keep one in {self.folder}."
                )
            if (site, False) in claims:
                files[site, after_cough] = first
        if not files:
            why = f"No file in {self.folder} is plainly named after a site, as in {sites[-1]}.wav."
            if self.sounds:
                why += f" {self.sounds[0].name} leaves it in doubt. {cure(self.sounds[0])}"
            raise InputError(why)
        return files


def cure(path: Path) -> str:
    return f"To give a file its site, add: --site {quoted(f'{path.name}=SITE')}"


def _named_sounds(path: Path, channel: int | None) -> dict[SiteFile, list[str]]:
    """A track's name speaks only for that track's sound. The file's speaks unless tracks differ."""
    stem, tracks = without_cough(path.stem), track_names(path)
    named = {n: name for n, name in tracks.items() if channel in (None, n) and site_in(name)}
    if len(named) > 1:
        return {SiteFile(path, n): [name] for n, name in named.items()}
    if named:
        return {SiteFile(path, min(named)): [stem, *named.values()]}
    return {SiteFile(path, channel): [stem]}
