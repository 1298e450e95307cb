"""The sites that recordings give themselves, by the names of their tracks and files."""

from collections import Counter
from pathlib import Path

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.files.metadata import track_names
from devices.files.together import Track
from streamer.chest.file_names import shared_words
from streamer.chest.reader import contradict, zone_of
from streamer.chest.sites import site_in, spoken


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
