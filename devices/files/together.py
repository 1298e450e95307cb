"""Channels on one clock: several of one file, or those of files that were recorded together."""

import re
import sys
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.files.decoding import side_by_side
from dsp.samples import Samples

_MAX_UNEVEN_MS = 50
_ONE_BY_ONE = "For sites that were heard one after another, use `cracklescope exam --from FOLDER`."


class Track(NamedTuple):
    file: AudioFile
    channel: int  # of that file, from 1

    def __str__(self) -> str:
        return self.file.name + (f" (channel {self.channel})" if self.file.channels > 1 else "")


class SimultaneousTracks:
    """Tracks that are read side by side. A file that ends before the others goes on as a gap."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.tracks = tracks
        self.files = list(dict.fromkeys(track.file for track in tracks))
        first = self.files[0]
        for other in self.files:
            if other.rate != first.rate:
                raise InputError(
                    f"{first.path} is sampled at {first.rate} Hz and {other.path} at {other.rate} Hz, "
                    f"so they were not recorded together. {_ONE_BY_ONE}"
                )
        self.rate = first.rate
        # It is 0 if no header tells it.
        self.sample_count = max(file.sample_count or 0 for file in self.files)
        self._end = sys.maxsize

    def even_out(self) -> str:
        """Recorders close their files a few samples apart. Returns a note if these are cut to fit."""
        if len(self.files) < 2:
            return ""
        lengths = {file: _length(file) for file in self.files}
        short = min(lengths, key=lambda file: lengths[file])
        long = max(lengths, key=lambda file: lengths[file])
        if lengths[short] == lengths[long]:
            return ""
        extra_ms = 1000 * (lengths[long] - lengths[short]) / self.rate
        if extra_ms > _MAX_UNEVEN_MS:
            raise InputError(
                f"{long.path} is {extra_ms:.0f} ms longer than {short.path}, and files of one take "
                f"differ by {_MAX_UNEVEN_MS} ms at most. {_ONE_BY_ONE}"
            )
        self.sample_count = self._end = lengths[short]
        return (
            f"The files differ in length by {extra_ms:.2g} ms. They are taken to begin together, and "
            f"end with the shortest, {short.name}."
        )

    def blocks(self) -> Iterator[Samples]:
        """Yields blocks with a column for each track."""
        runs = [
            (file, [track.channel - 1 for track in tracks])
            for file, tracks in groupby(self.tracks, key=lambda track: track.file)
        ]
        streams = [_columns(file, columns) for file, columns in runs]
        remaining = self._end
        for block in side_by_side(streams, [len(columns) for _, columns in runs]):
            if remaining > 0:
                yield block[:remaining]
            remaining -= len(block)


def in_numeric_order(paths: list[Path]) -> list[Path]:
    """A shell puts Tr10 before Tr2. Any order but a shell's was the user's choice, and stays."""
    names = [str(path) for path in paths]
    folded = [name.casefold() for name in names]
    without_signs = [re.sub(r"[\W_]", "", name) for name in folded]  # as most locales sort
    if not any(keys == sorted(keys) for keys in (names, folded, without_signs)):
        return paths
    ordered: list[Path] = []
    for _, alike in groupby(paths, key=_before_number):
        ordered += sorted(alike, key=lambda path: [*map(int, re.findall("[0-9]+", str(path)))])
    return ordered


def _before_number(path: Path) -> str:
    return re.split("[0-9]", path.name)[0].casefold()


def _columns(file: AudioFile, columns: list[int]) -> Iterator[Samples]:
    return (block[:, columns] for block in file.all_channels())


def _length(file: AudioFile) -> int:
    return file.sample_count or sum(map(len, file.all_channels()))
