"""An exam's folder: exam.json, and a saved recording for each take of each site."""

import itertools
import os
import unicodedata
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from devices.errors import InputError
from streamer.chest.sites import is_site_name
from streamer.store.dates import Heard
from streamer.store.documents import local_time, new_folder, read_document, write_json
from streamer.store.method import Method

FORMAT = "cracklescope-exam/1"
MANIFEST_NAME = "exam.json"
USUAL_SECONDS = 25  # at each site


@dataclass
class ExamSite:
    """`take` is the folder of the recording that counts; earlier takes stay on disk."""

    name: str
    status: str = "pending"  # or "done" or "skipped"
    take: str | None = None
    after_cough: str | None = None  # likewise


@dataclass
class Exam:
    folder: Path
    sites: list[ExamSite]
    seconds: float
    method: Method
    source: dict[str, Any]  # how to hear the remaining sites
    name: str = ""
    note: str = ""
    started: str = field(
        default_factory=lambda: datetime.now().astimezone().isoformat(timespec="seconds")
    )
    heard: Heard | None = None  # when its sound was made, if that was not as the exam ran
    together: bool = False  # all sites were heard at once, on one clock

    @property
    def dated(self) -> Heard:
        origin = "import" if self.source.get("kind") == "folder" else "clock"
        heard = self.heard or Heard(self.started, self.started, origin)
        return heard.as_of(datetime.fromisoformat(self.started))

    @property
    def patient(self) -> str:
        return patient_key(self.name)

    @property
    def simulated(self) -> bool:
        return self.source.get("kind") == "simulated" or self.source.get("simulated") is True

    def save(self) -> None:
        about = {
            name: getattr(self, name) for name in ("name", "note", "started", "seconds", "source")
        }
        about |= {"heard": asdict(self.heard)} if self.heard else {}
        about |= {"together": True} if self.together else {}
        method = {"detector": self.method.detector, "settings": self.method.settings()}
        sites = {"sites": [_entry(site) for site in self.sites]}
        write_json(self.folder / MANIFEST_NAME, {"format": FORMAT} | about | method | sites)

    def new_take(self, site: str) -> Path:
        names = (self.folder / f"{site}_{n}" for n in itertools.count(1))
        folder = next(path for path in names if not path.exists())
        try:
            folder.mkdir(0o700)
        except OSError as error:
            raise InputError(f"Nothing can be saved in {self.folder}: {error.strerror}.") from error
        return folder

    def counted_take(self, site: ExamSite) -> Path | None:
        return self.folder / site.take if site.status == "done" and site.take else None

    def take_after_cough(self, site: ExamSite) -> Path | None:
        return (
            self.folder / site.after_cough if self.counted_take(site) and site.after_cough else None
        )


def _entry(site: ExamSite) -> dict[str, str | None]:
    entry = {"site": site.name, "status": site.status, "take": site.take}
    return entry | ({"after_cough": site.after_cough} if site.after_cough else {})


def _is_take(name: str | None) -> bool:
    """Whether it stays inside the exam's folder."""
    site, _, number = (name or "").rpartition("_")
    return name is None or (is_site_name(site) and number.isdigit())


def patient_key(name: str) -> str:
    """The same for one name however it was spaced, capitalised or encoded."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def is_exam(path: Path) -> bool:
    return os.path.isfile(path / MANIFEST_NAME)


def start_exam(
    parent: Path,
    sites: list[str],
    seconds: float,
    method: Method,
    source: dict[str, Any],
    name: str,
    note: str,
    heard: Heard | None,
) -> Exam:
    exam = Exam(
        new_folder(parent, "exam_"),
        [ExamSite(own) for own in sites],
        seconds,
        method,
        source,
        name,
        note,
        heard=heard,
    )
    exam.save()
    return exam


class _StoredSite(msgspec.Struct):
    site: str
    status: Literal["pending", "done", "skipped"]
    take: str | None
    after_cough: str | None = None

    def __post_init__(self) -> None:
        if not (is_site_name(self.site) and _is_take(self.take) and _is_take(self.after_cough)):
            raise ValueError(f"the entry for the site {self.site!r} is wrong")


class _Stored(msgspec.Struct):
    name: str | int | None  # someone may have typed a patient's number in
    note: str | int | None
    started: str
    seconds: Annotated[float, msgspec.Meta(gt=0)]
    source: dict[str, Any]
    detector: str
    settings: dict[str, Any]
    sites: Annotated[list[_StoredSite], msgspec.Meta(min_length=1)]
    heard: Heard | None = None
    together: bool = False

    def __post_init__(self) -> None:
        self.started = local_time(self.started)
        Method.from_settings(self.detector, self.settings)


def open_exam(folder: Path) -> Exam:
    stored = read_document(folder / MANIFEST_NAME, FORMAT, _Stored)
    return Exam(
        folder,
        [ExamSite(own.site, own.status, own.take, own.after_cough) for own in stored.sites],
        stored.seconds,
        Method.from_settings(stored.detector, stored.settings),
        stored.source,
        str(stored.name or ""),
        str(stored.note or ""),
        stored.started,
        stored.heard,
        stored.together,
    )
