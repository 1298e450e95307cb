"""What the names of files and tracks tell: the site, the patient, and whether it is after a cough."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.files.metadata import track_names
from devices.files.together import Track
from streamer.chest import vocabulary
from streamer.chest.reader import contradict, words_of, zone_of
from streamer.chest.sites import site_in, spoken

_CODE = re.compile(r"(p|pt|pat|patient|id|mrn|subject|case)[0-9]+")
_ICBHI = re.compile(r"([0-9]+)_[0-9][a-z][0-9]+_", re.IGNORECASE)

_COUGH = re.compile(
    r"(?<![^\W_])(after|post|before|pre)[\W_]*(a[\W_]+)?cough(s|ing)?(?![^\W\d_])", re.I
)


def plain_words(name: str) -> list[str]:
    return words_of(unicodedata.normalize("NFC", name).lower())


def shared_words(names: Iterable[str]) -> set[str]:
    """The words that all of several files' names have. They can't tell one site from another."""
    word_sets = [set(plain_words(name)) for name in set(names)]
    return set.intersection(*word_sets) if len(word_sets) > 1 else set()


def person_in(name: str) -> set[str]:
    """The words that may name a patient: a code, and any word that means nothing else."""
    words = plain_words(vocabulary.POSTURE.sub(" ", " ".join(words_of(without_cough(name)))))
    icbhi = _ICBHI.match(name)
    found = {icbhi[1]} if icbhi else set()
    for before, word in pairwise(["", *words]):
        known = word in vocabulary.KNOWN | vocabulary.NO_PLACE | vocabulary.TREATMENTS
        unknown = word.isalpha() and len(word) > 1 and before not in vocabulary.THEN_NO_PLACE
        if not known and (unknown or before in vocabulary.THEN_A_PATIENT or _CODE.fullmatch(word)):
            found.add(word)
    return found


def is_after_cough(name: str) -> bool:
    return any(found[1].lower() in ("after", "post") for found in _COUGH.finditer(name))


def without_cough(name: str) -> str:
    return _COUGH.sub(" ", name).strip(" _-,.()")


def track_site(file: AudioFile, channel: int) -> str | None:
    return site_in(track_names(file.path).get(channel, ""))


def channel_named(path: Path, site: str | None) -> int | None:
    """The one track of a file that is named after this site, if there is just one."""
    if not (zone := zone_of(site or "")):
        return None
    named = [n for n, name in track_names(path).items() if zone_of(site_in(name) or "") == zone]
    return named[0] if len(named) == 1 else None


def sites_of(tracks: list[Track]) -> list[str | None]:
    """A file's name speaks for a track only if no other track of it is there."""
    uses = Counter(track.file for track in tracks)
    known = shared_words(Path(file.name).stem for file in uses)
    return [
        site_in(
            track_names(file.path).get(channel, ""),
            Path(file.name).stem if uses[file] == 1 else "",
            known=known,
        )
        for file, channel in tracks
    ]


def check_sites(claims: list[tuple[str | None, Track, str | None]]) -> None:
    """Refuses to put left for right. A claim is the site that is given, the track, and the site it names."""
    given = {zone_of(site) for site, _, _ in claims if site}
    for site, track, named in claims:
        if not (site and named) or zone_of(site) == zone_of(named):
            continue
        if contradict(site, named) or zone_of(named) in given:
            raise InputError(
                f"{track} would be taken for {spoken(site)}, against its own name, {spoken(named)}. Give "
                "the sites in the order of the tracks, or leave out --sites and --tour to go by their names."
            )
