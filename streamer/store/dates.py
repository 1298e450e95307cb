"""When an exam's sound was made, and whether that tells the order of two exams."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

ORIGINS = {
    "clock": "as it was recorded",
    "given": "the one that was typed in",
    "metadata": "from the recordings' own metadata",
    "files": "from the files' times, which copying can change",
    "copy": "from the files' times, which were under an hour old and may be those of a copy",
    "reset": "doubtful: it lies just after a New Year long past, as when a recorder's clock was reset",
    "import": "the day of import: the day of the sound is not known",
}
_DOUBTFUL = {"import", "copy", "reset"}
_NEW_YEAR_DAYS = 7  # for which a clock that fell back to 1 January may have run
_LONG_PAST = timedelta(days=365)
_ONE_COPY = timedelta(minutes=10)  # files whose times are this near were likely copied together
_FRESH = timedelta(hours=1)  # files as new as this were likely copied in order to import them


@dataclass(frozen=True)
class RecordingDate:
    """`first` and `last` are in ISO form: moments, or whole days."""

    first: str
    last: str
    origin: str

    def __post_init__(self) -> None:
        if self.origin not in ORIGINS or self.earliest > self.latest:
            raise ValueError("its date is wrong")

    @property
    def earliest(self) -> datetime:
        return datetime.fromisoformat(self.first).astimezone()

    @property
    def latest(self) -> datetime:
        moment = datetime.fromisoformat(self.last)
        if _is_day(self.last):
            moment += timedelta(days=1, seconds=-1)
        return moment.astimezone()

    @property
    def doubtful(self) -> bool:
        return self.origin in _DOUBTFUL

    def as_of(self, imported: datetime) -> "RecordingDate":
        """What a recorder's date is worth, given when its files were brought in."""
        day_of_year = min(self.earliest.timetuple().tm_yday, self.earliest.utctimetuple().tm_yday)
        reset = day_of_year <= _NEW_YEAR_DAYS and imported - self.earliest > _LONG_PAST
        by_recorder = self.origin in ("metadata", "files")
        return replace(self, origin="reset") if reset and by_recorder else self

    def is_before(self, other: "RecordingDate") -> bool:
        """Whether this date is surely the earlier one."""
        margin = _ONE_COPY if "files" in (self.origin, other.origin) else timedelta(0)
        return not (self.doubtful or other.doubtful) and self.latest + margin < other.earliest

    def __str__(self) -> str:
        first, last = datetime.fromisoformat(self.first), datetime.fromisoformat(self.last)
        day = f"{first.day} {first:%b %Y}"
        if first.date() != last.date():
            return f"{day} to {last.day} {last:%b %Y}"
        return day if _is_day(self.first) else f"{day}, {first:%H:%M}"


def _is_day(text: str) -> bool:
    return len(text) == len("2026-01-31")


def given(text: str) -> RecordingDate:
    """Reads a date that the user typed. Only ISO order is taken, since 03/04 is two different days."""
    text = text.strip()
    try:
        moment = datetime.fromisoformat(text)
        known = moment.astimezone()
    except (ValueError, OverflowError, OSError) as error:
        raise ValueError("Write a real date as 2026-03-14, or as '2026-03-14 09:30'.") from error
    if known > datetime.now().astimezone() + timedelta(days=1):
        raise ValueError(f"{text} lies in the future.")
    written = moment.date().isoformat() if len(text) <= 10 else known.isoformat(timespec="seconds")
    return RecordingDate(written, written, "given")


def of_files(paths: list[Path]) -> RecordingDate:
    """Dates files by their metadata if all have a date there, and else by the files' own times."""
    from devices.files.metadata import tagged_date  # NumPy would slow down --help

    dates = [date for path in paths if (date := tagged_date(path))]
    origin = "metadata"
    if len(dates) < len(paths):
        moments = (datetime.fromtimestamp(path.stat().st_mtime).astimezone() for path in paths)
        dates = [moment.isoformat(timespec="seconds") for moment in moments]
        origin = "files"
    spans = [RecordingDate(date, date, origin) for date in dates]
    first = min(spans, key=lambda span: span.earliest)
    last = max(spans, key=lambda span: span.latest)
    fresh = origin == "files" and datetime.now().astimezone() - last.latest < _FRESH
    return RecordingDate(first.first, last.last, "copy" if fresh else origin)
