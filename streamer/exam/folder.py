"""Tells which file of a folder is for which site."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.files.recognise import looks_like_audio
from devices.files.track_names import track_names
from streamer.chest.coughs import is_after_cough, without_cough
from streamer.chest.sites import best_fit, site_in, spoken
from streamer.chest.tours import STANDARD


class SiteFile(NamedTuple):
    path: Path
    channel: int | None = None


class SiteFolder:
    def __init__(self, folder: Path, channel: int | None = None) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder.")
        shown = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
        self.folder = folder
        self.sounds = [path for path in shown if looks_like_audio(path)]
        self._names = {
            SiteFile(path, channel): [without_cough(path.stem), *track_names(path).values()]
            for path in self.sounds
        }

    def sites(self) -> list[str]:
        """The standard seven, unless its files name others."""
        named = dict.fromkeys(site for names in self._names.values() if (site := site_in(*names)))
        return STANDARD if named.keys() <= set(STANDARD) else list(named)

    def files(self, sites: list[str]) -> dict[tuple[str, bool], SiteFile]:
        """By site, and whether it is after a cough. A file is for one site or none. Of two for one site,
        the one that names it more plainly counts.
        """
        claims, files = defaultdict(list), {}
        for file, names in self._names.items():
            if fit := best_fit(names, sites):
                claims[fit[0], is_after_cough(file.path.stem)].append((fit[1], file))
        for (site, after_cough), own in claims.items():
            best = max(score for score, _ in own)
            first, *others = (file for score, file in own if score == best)
            if others:
                raise InputError(
                    f"Both {first.path.name} and {others[0].path.name} are for the site "
                    f"{spoken(site)}. Keep one in {self.folder}."
                )
            if (site, False) in claims:
                files[site, after_cough] = first
        if not files:
            doubtful = f" {self.sounds[0].name} leaves it in doubt." if self.sounds else ""
            raise InputError(
                f"No file in {self.folder} is plainly named after a site, as in {sites[-1]}.wav.{doubtful}"
            )
        return files
