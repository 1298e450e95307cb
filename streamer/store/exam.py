"""An exam's folder: a saved recording for each spot, and exam.json, which says whose site each is."""

import contextlib
import itertools
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import filelock
import msgspec

from devices.errors import InputError
from streamer.chest.sites import is_site_name
from streamer.store.dates import RecordingDate
from streamer.store.documents import MISSHAPEN, checked, local_time, read_json, write_json
from streamer.store.method import Method
from streamer.store.names import folded
from streamer.store.upgrade import upgrade_exam

FORMAT = "cracklescope-exam/2"
MANIFEST_NAME = "exam.json"
USUAL_SECONDS = 25  # at each site

# How a stretch came by its site, or why it has none. "first spot" is of an exam in the first format, whose
# site is only the first spot of its recording that has enough breaths.
Basis = Literal["user", "move", "doubtful move", "first spot", "spare", "too short", "set aside"]


class ExamSite(msgspec.Struct):
    name: str = msgspec.field(name="site")
    # A doubtful site has sound that may be another site's, and so no reading.
    status: Literal["pending", "done", "doubtful", "skipped"] = "pending"

    def __post_init__(self) -> None:
        if not is_site_name(self.name):
            raise ValueError(f"the entry for the site {self.name!r} is wrong")


@dataclass(eq=False)
class Stretch:
    """One of the exam's recordings, or a part of it. The stretches of one site are its **take**."""

    recording: str  # the name of its folder
    site: str | None = None
    basis: Basis = "set aside"
    after_cough: bool = False
    start: float = 0
    end: float | None = None  # None for the end of the recording

    def __post_init__(self) -> None:
        # The name is checked so that the recording stays inside the exam's folder.
        name, _, number = self.recording.rpartition("_")
        if not (is_site_name(name) and number.isdigit()):
            raise ValueError(f"{self.recording!r} is not the name of a recording")
        if self.start < 0 or (self.end is not None and self.end <= self.start):
            raise ValueError(f"a stretch of {self.recording} has its times out of order")

    @property
    def is_whole(self) -> bool:
        return not self.start and self.end is None

    def set_aside(self) -> None:
        """Takes its site away. Its sound stays on disk."""
        self.site = None
        self.basis = "set aside"


@dataclass(kw_only=True)
class _Manifest:
    """What exam.json holds, beside the method."""

    name: str = ""
    note: str = ""
    started: str = field(
        default_factory=lambda: datetime.now().astimezone().isoformat(timespec="seconds")
    )
    seconds: Annotated[float, msgspec.Meta(gt=0)] = USUAL_SECONDS
    source: dict[str, Any]  # how to hear the remaining sites
    sites: Annotated[list[ExamSite], msgspec.Meta(min_length=1)]
    stretches: list[Stretch] = field(default_factory=list)  # in the order in which they were heard
    heard: RecordingDate | None = None  # when its sound was made, if that was not as the exam ran
    together: bool = False  # all sites were heard at once, on one clock

    def __post_init__(self) -> None:
        self.started = local_time(self.started)
        names = {site.name for site in self.sites}
        if {stretch.site for stretch in self.stretches} - {None, *names}:
            raise ValueError("a stretch is of a site that the exam lacks")


@dataclass
class Exam(_Manifest):
    folder: Path
    method: Method

    @property
    def dated(self) -> RecordingDate:
        origin = "import" if self.source.get("kind") == "folder" else "clock"
        heard = self.heard or RecordingDate(self.started, self.started, origin)
        return heard.as_of(datetime.fromisoformat(self.started))

    @property
    def patient(self) -> str:
        return patient_key(self.name)

    @property
    def simulated(self) -> bool:
        return self.source.get("kind") == "simulated" or self.source.get("simulated") is True

    @property
    def finished(self) -> bool:
        return all(site.status in ("done", "skipped") for site in self.sites)

    def take(self, site: str, after_cough: bool = False) -> list[Stretch]:
        at_site = (stretch for stretch in self.stretches if stretch.site == site)
        return [stretch for stretch in at_site if stretch.after_cough == after_cough]

    @property
    def recordings(self) -> list[str]:
        """The recordings that some site has, in the order of the sites."""
        parts = (part for site in self.sites for part in self.stretches if part.site == site.name)
        return list(dict.fromkeys(part.recording for part in parts))

    def parts_of(self, recording: str) -> list[Stretch]:
        return [stretch for stretch in self.stretches if stretch.recording == recording]

    def sure_site(self, stretch: Stretch) -> str | None:
        done = [site.name for site in self.sites if site.status == "done"]
        return stretch.site if stretch.site in done else None

    def save(self) -> None:
        stored = {entry.name: getattr(self, entry.name) for entry in fields(_Manifest)}
        stored |= {"detector": self.method.detector, "settings": self.method.settings()}
        present = {name: value for name, value in stored.items() if value is not None}
        write_json(self.folder / MANIFEST_NAME, {"format": FORMAT} | msgspec.to_builtins(present))

    def new_recording(self, name: str = "spot") -> Path:
        names = (self.folder / f"{name}_{n}" for n in itertools.count(1))
        folder = next(path for path in names if not path.exists())
        try:
            folder.mkdir(0o700)
        except OSError as error:
            raise InputError(f"Nothing can be saved in {self.folder}: {error.strerror}.") from error
        return folder


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """So that only one run at a time changes an exam. The system lets go of it when a run is killed."""
    lock = filelock.FileLock(folder / ".lock", mode=0o600)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout as error:
        raise InputError(f"{folder} is open in another window. End that run first.") from error
    except OSError as error:
        raise InputError(f"Nothing can be saved in {folder}: {error.strerror}.") from error
    try:
        yield
    finally:
        lock.release()


def patient_key(name: str) -> str:
    """A key that is the same for one name however it was spaced, capitalised or encoded."""
    return " ".join(folded(name).split())


def is_exam(path: Path) -> bool:
    return os.path.isfile(path / MANIFEST_NAME)


def open_exam(folder: Path) -> Exam:
    path = folder / MANIFEST_NAME
    document = upgrade_exam(path, read_json(path))
    for text in ("name", "note"):  # someone may have typed a patient's number in
        if isinstance(document.get(text), int | None):
            document[text] = str(document.get(text) or "")
    required = "started", "seconds", "stretches", "detector", "settings"
    manifest = checked(path, document, FORMAT, _Manifest, required)
    try:
        method = Method.from_settings(document["detector"], document["settings"])
    except MISSHAPEN as error:
        raise InputError(f"{path} is damaged: {error}.") from error
    return Exam(folder, method, **vars(manifest))


def exams_beside(parent: Path, patient: str) -> list[Exam]:
    """The exams in a folder that have this name, oldest first. One that can't be read is passed over."""
    found = []
    for folder in sorted(parent.iterdir()) if patient and parent.is_dir() else ():
        with contextlib.suppress(InputError):
            if is_exam(folder) and (exam := open_exam(folder)).patient == patient_key(patient):
                found.append(exam)
    return sorted(found, key=lambda exam: exam.dated.earliest)
