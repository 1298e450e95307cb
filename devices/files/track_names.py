"""The names that a field recorder gave the tracks of a WAV file."""

import contextlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

from devices.files.recognise import after_tags
from devices.files.wav_header import read_layout
from devices.files.window import Window

_MOST_CHUNKS, _MOST_BYTES = 100, 1 << 18
_BARE_AMPERSAND = re.compile(r"(<!\[CDATA\[.*?\]\]>)|&(?!(?:amp|lt|gt|quot|apos|#\w+);)", re.DOTALL)


def track_names(path: Path) -> dict[int, str]:
    """By channel, from 1. Empty if it has none, or can't be read."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as whole:
                file: BinaryIO = Window(whole, after_tags(whole))  # type: ignore[assignment]
                if layout := read_layout(file):
                    names = _of_ixml(dict(_chunks(file, layout.claimed)).get(b"iXML", b""))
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


def _of_ixml(data: bytes) -> dict[int, str]:
    """CHANNEL_INDEX is the recorder's input. INTERLEAVE_INDEX is the place in this file."""
    names = {}
    for place, track in enumerate(_tracks(data), 1):
        index = track.findtext("INTERLEAVE_INDEX", "").strip()
        if name := track.findtext("NAME", "").strip():
            names[int(index) if re.fullmatch("[0-9]{1,4}", index) else place] = name
    return {n + 1: name for n, name in names.items()} if 0 in names else names  # counted from 0


def _tracks(data: bytes) -> Iterator[ElementTree.Element]:
    """Recorders pad their XML and leave an & bare. The tracks before any worse fault are kept."""
    text = data.decode(json.detect_encoding(data), "replace").strip("\0 \t\r\n")
    parser: Any = ElementTree.XMLPullParser()
    parser.feed(_BARE_AMPERSAND.sub(lambda found: found[1] or "&amp;", text))
    with contextlib.suppress(ElementTree.ParseError):
        yield from (element for _, element in parser.read_events() if element.tag == "TRACK")
