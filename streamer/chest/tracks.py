"""The sites that recordings give themselves, by the names of their tracks and files."""

from collections import Counter
from pathlib import Path

from devices.files.audio_file import AudioFile
from devices.files.together import Track
from devices.files.track_names import track_names
from streamer.chest.sites import site_in


def track_site(file: AudioFile, channel: int) -> str | None:
    return site_in(track_names(file.path).get(channel, ""))


def sites_of(tracks: list[Track]) -> list[str | None]:
    """A file's name speaks for a track only if no other track of it is there."""
    uses = Counter(track.file for track in tracks)
    return [
        site_in(
            track_names(file.path).get(channel, ""), Path(file.name).stem if uses[file] == 1 else ""
        )
        for file, channel in tracks
    ]
