"""From what the user asked for to an exam that is ready to run, new or resumed."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from devices.capture.profiles import Profile
from devices.errors import InputError, UsageError
from devices.listing import Device
from devices.plain.layout import Layout
from streamer.analysis import analyze_file
from streamer.chest.coughs import is_after_cough
from streamer.chest.reader import zone_of
from streamer.chest.sites import spoken
from streamer.chest.tours import STANDARD
from streamer.chest.tracks import channel_named
from streamer.exam import sources, walk
from streamer.exam.course import Course
from streamer.exam.folder import SiteFile, SiteFolder, cure
from streamer.exam.guide import Guide
from streamer.exam.hands_free import HandsFree
from streamer.exam.timed import Timed
from streamer.live.playback.hearing import Hearing
from streamer.live.warmup import warm_up
from streamer.store import dates
from streamer.store.exam import USUAL_SECONDS, Exam, open_exam, start_exam
from streamer.store.method import Method
from streamer.store.recording import is_recording, layout_in, open_sound

Say = Callable[[str], None]


@dataclass(frozen=True)
class Request:
    """A new exam. Its `sites` are empty unless the user named them."""

    parent: Path
    sites: list[str]
    seconds: float
    method: Method
    name: str
    note: str
    heard: dates.Heard | None

    def start(self, sites: list[str], source: dict[str, Any], heard: dates.Heard | None) -> Exam:
        about = self.name, self.note, self.heard or heard
        return start_exam(self.parent, sites, self.seconds, self.method, source, *about)


@dataclass(frozen=True)
class Playing:
    """How an exam's sound is paced and heard."""

    speed: float
    profile: Profile
    open_hearing: Callable[[Device | None, float], Hearing | None]


def is_walk(path: Path) -> bool:
    """Whether --from names one recording, and not a folder with a file for each site."""
    return path.is_file() or is_recording(path)


def from_a_walk(
    request: Request, path: Path, channel: int | None, layout: Layout, spots: str | None
) -> Course:
    sites = request.sites or STANDARD
    if len(sites) == 1:
        channel = channel or channel_named(path, sites[0])
    file = open_sound(path, channel, layout)
    warm_up(request.method)
    result = analyze_file(file, request.method)
    shares = walk.shares(result, sites, spots)
    source = {"kind": "walk", "file": str(path.absolute()), "simulated": result.simulated}
    result.source.pop("read_as", None)  # each take is a WAV file of its own
    recorded = result.source.pop("began", result.source.pop("recorded", None))
    heard = dates.Heard(recorded, recorded, "clock") if recorded else dates.of_files([file.path])
    course = Course(request.start(sites, source, heard))
    walk.file_takes(course, file, result, shares)
    return course


def begin(
    request: Request, source: dict[str, Any], playing: Playing, say: Say
) -> tuple[Guide, Hearing | None]:
    sites, files, heard = request.sites or STANDARD, {}, None
    if source["kind"] == "folder":
        folder = _folder_of(source)
        sites = request.sites or folder.sites()
        files = folder.files(sites)
        heard = dates.of_files([own.path for own in files.values()])
        _tell_of_files(folder, files, say)
    return _guide(
        lambda: request.start(sites, source, heard), source, files, playing, request.method
    )


def needs_a_stethoscope(source: dict[str, Any], earlier: Exam | None) -> bool:
    from_a_device = source.get("kind") not in ("simulated", "folder", "walk")
    return from_a_device and not (earlier and earlier.together)


def reopen(
    folder: Path, request: Request, detector_named: bool, source: dict[str, Any] | None
) -> Exam:
    """An exam to go on with. It may get a new `source` of the same kind, and no other new setting."""
    exam = open_exam(folder)
    named = request.sites or request.name or request.note or request.method.given_calibration
    if named or detector_named or request.seconds != USUAL_SECONDS:
        raise UsageError("--resume", "An exam keeps its own settings.")
    if source and source["kind"] != exam.source.get("kind"):
        raise UsageError("--resume", "One exam can't mix kinds of source.")
    return exam


def redate(exam: Exam, heard: dates.Heard, source: dict[str, Any] | None) -> bool:
    """True if no site is left to hear. A new source that is not there changes nothing."""
    if source and source["kind"] == "folder":
        _folder_of(source)
    exam.heard = heard
    exam.save()
    return all(site.status != "pending" for site in exam.sites)


def resume(
    exam: Exam, source: dict[str, Any] | None, playing: Playing, say: Say
) -> tuple[Guide, Hearing | None]:
    """`source` takes the place of the exam's own."""
    if exam.together:
        raise InputError(f"The sites of {exam.folder} were heard at once, so none can be redone.")
    if exam.source.get("kind") == "walk":
        raise InputError(
            f"{exam.folder} was made from one recording. To give its spots to other sites, run "
            "`cracklescope exam --from` again, with --spots."
        )
    for warning in exam.method.warnings:
        say(warning)
    exam.source, files = source or exam.source, {}
    if exam.source.get("kind") == "folder":
        files = _folder_of(exam.source).files([site.name for site in exam.sites])
    return _guide(lambda: exam, exam.source, files, playing, exam.method)


def _folder_of(source: dict[str, Any]) -> SiteFolder:
    return SiteFolder(
        Path(str(source.get("folder"))),
        source.get("channel"),
        source.get("files"),
        layout_in(source),
    )


def _tell_of_files(folder: SiteFolder, files: dict[tuple[str, bool], SiteFile], say: Say) -> None:
    for (site, after_cough), file in files.items():
        zone, when = zone_of(site), ", after a cough" if after_cough else ""
        say(f"{file} is {spoken(site)}{when}: {zone.in_words if zone else 'a site off the map'}.")
    used = {own.path for own in files.values()}
    unused = [path for path in folder.sounds if path not in used]
    if coughs := [path for path in unused if is_after_cough(path.stem)]:
        names = ", ".join(path.name for path in coughs)
        say(f"Left out, since no file has the same site before the cough: {names}")
    if unused := [path for path in unused if path not in coughs]:
        names = ", ".join(path.name for path in unused)
        say(f"Left out, since no site of this exam is plainly in the name: {names}")
        say(cure(unused[0]))


def _guide(
    make_exam: Callable[[], Exam],
    source: dict[str, Any],
    files: dict[tuple[str, bool], SiteFile],
    playing: Playing,
    method: Method,
) -> tuple[Guide, Hearing | None]:
    """The input and the output are opened first, so that no exam's folder is made in vain."""
    # While the first prompt is read. A site that starts sooner waits, and loses no sound.
    threading.Thread(target=warm_up, args=(method, lambda _: None), daemon=True).start()
    if source.get("kind") in ("simulated", "folder"):
        hearing = playing.open_hearing(None, playing.speed)
        opener = sources.from_files(files, playing.speed, layout_in(source))
        if source["kind"] == "simulated":
            opener = sources.simulated(source.get("seed"), playing.speed)
        return Timed(Course(make_exam()), opener, playing.profile, hearing), hearing
    microphone = sources.microphone(source)
    hearing = playing.open_hearing(microphone.device, 1)
    return HandsFree(Course(make_exam()), microphone, playing.profile, hearing), hearing
