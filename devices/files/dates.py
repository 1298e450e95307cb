"""When a recording was made, as far as its file tells."""

import contextlib
import re
from datetime import datetime, timedelta
from pathlib import Path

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


def tagged_date(path: Path) -> str | None:
    """In ISO form: a day, or a moment if the tags give the time too."""
    from devices.files import edf  # NumPy would slow down --help
    from devices.files.decoders import DecodeError
    from devices.files.ffmpeg import open_container

    if path.suffix.lower() == ".edf":
        return _date({"date": edf.started(path) or ""})
    with contextlib.suppress(DecodeError, OSError), path.open("rb") as file:
        with open_container(file) as container:
            found = [container.metadata, *(stream.metadata for stream in container.streams)]
            converted = "matroska" in container.format.name
        tags = {name.lower(): text.strip() for own in found for name, text in own.items()}
        if converted and _DAY.match(tags.get("creation_time", "")):
            del tags["creation_time"]  # there it is when the file was written, not the sound
        return _date(tags)
    return None


def _date(tags: dict[str, str]) -> str | None:
    times = (_TIME.fullmatch(tags.get(name, "")) for name in _TIME_TAGS)
    time = next((f"T{':'.join(found.groups())}" for found in times if found), "")
    for name in _DAY_TAGS:
        if day := _DAY.match(text := tags.get(name, "")):
            written = "-".join(day.groups()) + (text[day.end() :] or time)
            with contextlib.suppress(ValueError, OverflowError, OSError):
                moment = datetime.fromisoformat(written).astimezone()
                if (
                    moment.year >= _EARLIEST_YEAR
                    and moment < datetime.now().astimezone() + timedelta(1)
                ):
                    return written if len(written) == 10 else moment.isoformat(timespec="seconds")
    return None
