"""What a recorder noted beside the sound: when it was made, and the names of its tracks."""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from devices import wav
from devices.files import edf
from devices.files.decoding import window
from devices.files.ffmpeg import open_container
from devices.files.recognise import after_tags

# As FFmpeg names them: Broadcast WAV, MP4 and Matroska, and then INFO, Vorbis and ID3 tags.
_DAY_TAGS = (
    "origination_date",
    "com.apple.quicktime.creationdate",
    "creation_time",
    "date",
    "date_recorded",
)
_TIME_TAGS = ("origination_time", "creation_time")
_DAY = re.compile(r"(\d{4})[-:/._ ](\d\d)[-:/._ ](\d\d)")
_TIME = re.compile(r"(\d\d)[-:._ ](\d\d)[-:._ ](\d\d)")
_EARLIEST_YEAR = 2001  # a clock that was never set says 1904, 1970, 1980 or 2000

_MAX_IXML_BYTES = 256 * 1024
_BARE_AMPERSAND = re.compile(r"(<!\[CDATA\[.*?\]\]>)|&(?!(?:amp|lt|gt|quot|apos|#\w+);)", re.DOTALL)


def tagged_date(path: Path) -> str | None:
    """The date in a file's tags, in ISO form: a day, or a moment if the tags give the time too."""
    # A file that can't be read has no date. Whoever reads its sound reports the fault.
    with contextlib.suppress(Exception), path.open("rb") as file:
        if edf.is_edf(file.read(edf.HEADER_BYTES)):
            return _date({"date": edf.started(file).isoformat(timespec="seconds")})
        with open_container(file) as container:
            tag_groups = [container.metadata, *(stream.metadata for stream in container.streams)]
            is_matroska = "matroska" in container.format.name
        tags = {name.lower(): text.strip() for group in tag_groups for name, text in group.items()}
        if is_matroska and _DAY.match(tags.get("creation_time", "")):
            del tags["creation_time"]  # there it is when the file was written, not the sound
        return _date(tags)
    return None


def _date(tags: dict[str, str]) -> str | None:
    times = (_TIME.fullmatch(tags.get(name, "")) for name in _TIME_TAGS)
    time = next((f"T{':'.join(found.groups())}" for found in times if found), "")
    tomorrow = datetime.now().astimezone() + timedelta(days=1)
    for name in _DAY_TAGS:
        text = tags.get(name, "")
        day = _DAY.match(text)
        if not day:
            continue
        date = "-".join(day.groups())
        time_of_day = text[day.end() :] or time
        with contextlib.suppress(ValueError, OverflowError, OSError):
            moment = datetime.fromisoformat(date + time_of_day).astimezone()
            if moment.year >= _EARLIEST_YEAR and moment < tomorrow:
                return moment.isoformat(timespec="seconds") if time_of_day else date
    return None


def track_names(path: Path) -> dict[int, str]:
    """The names in a WAV's iXML chunk, by channel from 1. Empty if it has none, or can't be read."""
    if not os.path.isfile(path):
        return {}
    try:
        with path.open("rb") as whole:
            file = window(whole, after_tags(whole))
            if not (header := wav.read_header(file)):
                return {}
            # The chunks after the samples are sought apart, since RF64 gives their length elsewhere.
            ixml = b""
            for name, _, length in chain(wav.chunks(file), wav.chunks(file, header.end)):
                if name == b"iXML":
                    ixml = file.read(min(length, _MAX_IXML_BYTES))
    except OSError:
        return {}
    names = _names_in(ixml)
    if header.channels == len(names) == 1:  # a mono file may keep its number in the whole take
        return {1: names.popitem()[1]}
    return {n: name for n, name in names.items() if 0 < n <= header.channels}


def _names_in(data: bytes) -> dict[int, str]:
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
