"""From what the user asked for to an exam that is under way, new or resumed."""

import contextlib
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from devices.capture.profiles import Profile
from devices.errors import InputError, UsageError
from devices.files.audio_file import AudioFile
from devices.listing import Device
from streamer.analysis import set_aside
from streamer.chest.file_names import is_after_cough
from streamer.chest.reader import zone_of
from streamer.chest.sites import STANDARD, spoken
from streamer.chest.tracks import channel_named
from streamer.exam import sources
from streamer.exam.controller import ExamController
from streamer.exam.folder import SiteFile, SiteFolder, cure
from streamer.exam.runner import ExamRunner
from streamer.exam.states import Place
from streamer.exam.walk import Unassigned
from streamer.live.channel import Tap
from streamer.live.playback.hearing import Hearing
from streamer.store import dates
from streamer.store.exam import USUAL_SECONDS, Exam, held, open_exam, patient_key, start_exam
from streamer.store.method import Method
from streamer.store.named_weights import weights_in_words
from streamer.store.recording import SavedRecording, is_recording, layout_in, open_sound
from streamer.store.result import began_at

Say = Callable[[str], None]
_FULL_SPEED = 1e6  # times real time, so that the player never waits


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
        return start_exam(
            self.parent,
            sites,
            self.seconds,
            self.method,
            source,
            self.name,
            self.note,
            self.heard or heard,
        )


@dataclass(frozen=True)
class Environment:
    """How an exam's sound is paced and heard, and how the user is spoken to."""

    speed: float | None  # by default, a file is played as fast as it can be unless it is heard
    profile: Profile
    open_hearing: Callable[[Device | None, float], Hearing | None]
    is_heard: bool
    say: Say
    confirm: Callable[[str], bool] | None  # None where nobody can be asked


def is_walk(path: Path) -> bool:
    """Whether --from names one recording, and not a folder with a file for each site."""
    return path.is_file() or is_recording(path)


def needs_a_stethoscope(source: dict[str, Any]) -> bool:
    return source.get("kind") not in ("simulated", "folder", "walk")


def reopen(
    folder: Path, request: Request, detector_named: bool, source: dict[str, Any] | None
) -> Exam:
    """An exam to go on with. It may get a new `source` of the same kind, and a name if it has none."""
    exam = open_exam(folder)
    given, kept = request.method, exam.method
    # Its own detector and weights are not saved with it, so those are given again.
    same_code = given.own_detector and given.own_detector == kept.own_detector
    if given.weights and given.weights != kept.weights:
        raise UsageError(
            "--weights",
            f"This exam was counted with {weights_in_words(kept.weights)}, and keeps them.",
        )
    named = request.sites or request.note or given.given_calibration
    renamed = exam.name and request.name and patient_key(request.name) != exam.patient
    if named or renamed or (detector_named and not same_code) or request.seconds != USUAL_SECONDS:
        raise UsageError("--resume", "An exam keeps its own settings.")
    if source and source["kind"] != exam.source.get("kind"):
        raise UsageError("--resume", "One exam can't mix kinds of source.")
    return exam


def correct(folder: Path, request: Request, source: dict[str, Any] | None) -> Exam:
    """Gives an exam its date, or the name that it lacks. A new source that is not there changes nothing."""
    with held(folder):
        exam = open_exam(folder)
        if source and source["kind"] == "folder":
            _folder_of(source, exam.name)
        exam.heard = request.heard or exam.heard
        exam.name = exam.name or request.name
        exam.save()
    return exam


@contextlib.contextmanager
def started(
    request: Request, source: dict[str, Any], environment: Environment
) -> Iterator[ExamRunner]:
    """The input and the output are opened first, so that no exam's folder is made in vain."""
    sites = request.sites or STANDARD
    heard = None
    files = {}
    if source["kind"] == "folder":
        folder = _folder_of(source, request.name)
        sites = request.sites or folder.sites()
        files = folder.files(sites)
        _check_whose(folder, files, environment)
        _tell_of_files(folder, files, environment.say)
        heard = dates.of_files([own.path for own in files.values()])
    opened = _Input(source, sites, files, environment)
    for warning in set_aside(opened.walk, request.method) if opened.walk else ():
        environment.say(warning)
    exam = request.start(sites, source, heard or opened.heard)
    try:
        with held(exam.folder):
            yield opened.start(exam)
    except Unassigned:
        shutil.rmtree(exam.folder)  # it holds only copies
        raise


@contextlib.contextmanager
def resumed(
    folder: Path, source: dict[str, Any] | None, environment: Environment, given: Method
) -> Iterator[ExamRunner]:
    """`source` takes the place of the exam's own. `given` may bring its own detector and weights."""
    with held(folder):
        exam = open_exam(folder)
        if exam.together:
            raise InputError(f"The sites of {folder} were heard at once, so none can be redone.")
        for warning in exam.method.warnings:
            environment.say(warning)
        exam.source = source or exam.source
        sites = [site.name for site in exam.sites]
        if exam.source.get("kind") == "walk":
            yield _editing_only(exam, environment)
            return
        exam.method = exam.method.supplied_by(given)
        exam.method.check_at_hand(folder, "begin a new exam")
        is_folder = exam.source.get("kind") == "folder"
        files = _folder_of(exam.source, exam.name).files(sites) if is_folder else {}
        today = datetime.now().astimezone()
        if needs_a_stethoscope(exam.source) and exam.dated.latest.date() != today.date():
            exam.heard = dates.Heard(exam.dated.first, today.isoformat(timespec="seconds"), "clock")
        yield _Input(exam.source, sites, files, environment).start(exam)


def _editing_only(exam: Exam, environment: Environment) -> ExamRunner:
    if not (environment.confirm and any(site.status == "doubtful" for site in exam.sites)):
        raise InputError(
            f"{exam.folder} was made from one recording. To give its spots to other sites, run "
            "`cracklescope exam --from` again, with --spots."
        )
    (runner := ExamRunner(ExamController(exam, guided=False), environment.profile)).start(())
    return runner


class _Input:
    """An exam's source, opened."""

    def __init__(
        self,
        source: dict[str, Any],
        sites: list[str],
        files: dict[tuple[str, bool], SiteFile],
        environment: Environment,
    ) -> None:
        self._source = source
        self._files = files
        self._environment = environment
        self._guided = source.get("kind") not in ("folder", "walk")
        self._speed = environment.speed or (
            1 if self._guided or environment.is_heard else _FULL_SPEED
        )
        self.heard: dates.Heard | None = None
        self.walk: AudioFile | None = None
        self._run: sources.Run | None = None
        device = None
        if source.get("kind") == "walk":
            self._open_a_walk(sites)
        elif needs_a_stethoscope(source):
            microphone = sources.microphone(source)
            channel = source.get("channel") if microphone.ring.channels > 1 else None
            self._run = sources.Run(microphone, Tap(channel))
            self._speed = 1
            device = microphone.device
        self._hearing = environment.open_hearing(device, self._speed)

    def start(self, exam: Exam) -> ExamRunner:
        runner = ExamRunner(
            ExamController(exam, self._guided), self._environment.profile, self._hearing
        )
        runner.start(self._runs(runner))
        return runner

    def _open_a_walk(self, sites: list[str]) -> None:
        source = self._source
        path = Path(source["file"])
        channel = source.get("channel") or (
            channel_named(path, sites[0]) if len(sites) == 1 else None
        )
        file = open_sound(path, channel, layout_in(source))
        source["simulated"] = file.simulated
        self.walk = file
        self._run = sources.of_a_walk(file, self._speed)
        began = began_at(file.source) if isinstance(file, SavedRecording) else None
        moment = began and began.isoformat()
        self.heard = dates.Heard(moment, moment, "clock") if moment else dates.of_files([file.path])

    def _runs(self, runner: ExamRunner) -> Iterable[sources.Run]:
        exam, by_keys = runner.controller.exam, self._environment.confirm is not None
        if self._run:
            return [self._run]
        if self._guided:
            return [
                sources.simulated(self._source.get("seed"), self._speed, runner.wanted, by_keys)
            ]
        wanted: dict[Place, SiteFile] = {}
        for site in (site for site in exam.sites if not exam.take(site.name)):
            site.status = "pending" if (site.name, False) in self._files else "skipped"
            for after_cough in (False, True):
                if file := self._files.get((site.name, after_cough)):
                    wanted[Place(site.name, after_cough)] = file
        runner.controller.save()
        report = runner.controller.problems.append
        return sources.of_files(wanted, self._speed, layout_in(self._source), report)


def _folder_of(source: dict[str, Any], patient: str) -> SiteFolder:
    folder = Path(str(source.get("folder")))
    return SiteFolder(
        folder, source.get("channel"), source.get("files"), layout_in(source), patient
    )


def _check_whose(
    folder: SiteFolder, files: dict[tuple[str, bool], SiteFile], environment: Environment
) -> None:
    if not (pair := folder.of_different_people(files.values())):
        return
    doubt = f"{pair[0].name} and {pair[1].name} seem to be of different people."
    if not (
        environment.confirm and environment.confirm(f"{doubt} Are all the files of one patient?")
    ):
        raise InputError(
            f"{doubt} No exam was made. Give each patient a folder, or pick one with --name. If they are "
            "one patient's, rename the files, or give them their sites with --site."
        )


def _tell_of_files(folder: SiteFolder, files: dict[tuple[str, bool], SiteFile], say: Say) -> None:
    for (site, after_cough), file in files.items():
        zone = zone_of(site)
        when = ", after a cough" if after_cough else ""
        say(f"{file} is {spoken(site)}{when}: {zone.in_words if zone else 'a site off the map'}.")
    used = {own.path for own in files.values()}
    unused = [path for path in folder.sounds if path not in (*used, *folder.of_other_people)]
    if coughs := [path for path in unused if is_after_cough(path.stem)]:
        names = ", ".join(path.name for path in coughs)
        say(f"Left out, since no file has the same site before the cough: {names}")
    if others := folder.of_other_people:
        say(f"Left out, since they name someone else: {', '.join(path.name for path in others)}")
    if unused := [path for path in unused if path not in coughs]:
        names = ", ".join(path.name for path in unused)
        say(f"Left out, since no site of this exam is plainly in the name: {names}")
        say(cure(unused[0]))
