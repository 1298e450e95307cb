"""A table that says which of a folder's recordings to review, such as `lab score`'s disagreements."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.tables import read_records
from streamer.store.names import Names
from streamer.store.reviews.review import same_name
from streamer.words.text import some


class Listed(NamedTuple):
    path: Path
    channel: int | None
    spots: list[str]  # their numbers, if it has several

    @property
    def part(self) -> str:
        """To follow the recording's name."""
        channel = f" (channel {self.channel})" if self.channel else ""
        spots = f" (spot {', '.join(self.spots)})" if self.spots else ""
        return channel + spots


class Shortlist:
    """Nothing in it but files, channels and spots reaches the page, so it can't unblind anyone."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows = [row for row in read_records(path, ("file",)) if row["file"]]

    def tells_on(self, listener: str) -> bool:
        """Whether it holds this listener's verdicts beside the monitor's."""
        return any(
            "monitor" in row and same_name(row.get("listener", ""), listener) for row in self._rows
        )

    def among(self, sounds: list[Path], folder: Path, say: Callable[[str], None]) -> list[Listed]:
        """The sounds that the table names, in its order."""
        names = Names(sounds, folder)
        lost = []
        spots: dict[tuple[Path, int | None], list[str]] = defaultdict(list)
        for row in self._rows:
            if len(meant := names.meant_by(row["file"])) != 1:
                lost.append(row["file"])
                continue
            named = spots[meant[0], self._channel(row)]
            if row.get("spot") and row["spot"] not in named:
                named.append(row["spot"])
        if not spots:
            raise InputError(
                f"{self._path} names no recording in {folder}. Give the folder that was scored."
            )
        if lost:
            unique = list(dict.fromkeys(lost))
            say(f"These names in {self._path} fit no one recording in {folder}: {some(unique)}.")
        return [Listed(path, channel, numbers) for (path, channel), numbers in spots.items()]

    def _channel(self, row: dict[str, str]) -> int | None:
        text = row.get("channel", "")
        if text and not (text.isdecimal() and len(text) < 9 and int(text)):
            raise InputError(
                f"{self._path}: the channel of {row['file']} must be a number from 1, and not "
                f"{text[:30]!r}."
            )
        return int(text) if text else None
