"""The names that a field recorder gave the tracks of a WAV file."""

import contextlib
import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from devices.files.recognise import after_tags
from devices.files.wav_header import read_layout
from devices.files.window import Window

_MOST_CHUNKS, _MOST_BYTES = 100, 1 << 18


def track_names(path: Path) -> dict[int, str]:
    """By channel, from 1. Empty if it has none, or can't be read."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as whole:
                file: BinaryIO = Window(whole, after_tags(whole))  # type: ignore[assignment]
                if layout := read_layout(file):
                    chunks = dict(_chunks(file, layout.claimed))
                    names = _of_ixml(_text(chunks.get(b"iXML", b"")))
                    if layout.channels == len(names) == 1:  # it may keep its number in the take
                        return {1: names.popitem()[1]}
                    return {n: name for n, name in names.items() if 0 < n <= layout.channels}
    return {}


def _chunks(file: BinaryIO, data_bytes: int) -> Iterator[tuple[bytes, bytes]]:
    file.seek(at := 12)
    for _ in range(_MOST_CHUNKS):
        if len(head := file.read(8)) < 8:
            return
        name = head[:4]
        length = data_bytes if name == b"data" else int.from_bytes(head[4:], "little")
        yield name, file.read(min(length, _MOST_BYTES)) if name == b"iXML" else b""
        file.seek(at := at + 8 + length)
        file.seek(at := at + (length % 2 and file.read(1) == b"\0"))  # not every writer pads


def _text(data: bytes) -> str:
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8", "replace")


def _of_ixml(text: str) -> dict[int, str]:
    """Recorders write XML that a strict parser refuses, with a bare & or with padding.

    CHANNEL_INDEX is the recorder's input. INTERLEAVE_INDEX is the place in this file.
    """
    names = {}
    for place, track in enumerate(re.split(r"<TRACK\b", text)[1:], 1):
        index = re.search(r"<INTERLEAVE_INDEX>\s*([0-9]{1,4})\s*<", track)
        name = re.search(r"<NAME>(?:<!\[CDATA\[)?([^<\]]*)", track.partition("</TRACK>")[0])
        if name and name[1].strip():
            names[int(index[1]) if index else place] = html.unescape(name[1]).strip()
    return names
