"""From what the user asked for to an exam that is under way, new or resumed."""

import contextlib
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import typer

from devices.capture.profiles import Profile
from devices.errors import InputError, UsageError
from devices.files.audio_file import AudioFile
from devices.listing import Device
from streamer.analysis.files import changed_method_warnings
from streamer.chest.file_names import is_after_cough
from streamer.chest.reader import zone_of
from streamer.chest.sites import STANDARD, spoken
from streamer.exam import sources
from streamer.exam.controller import ExamController
from streamer.exam.folder import SiteFile, SiteFolder, cure
from streamer.exam.runner import ExamRunner
from streamer.exam.states import Place
from streamer.exam.walk import Unassigned
from streamer.live.playback.playthrough import Playthrough
from streamer.live.session import ChannelSpec
from streamer.store import dates
from streamer.store.exam import USUAL_SECONDS, Exam, held, open_exam, patient_key, start_exam
from streamer.store.method import Method
from streamer.store.method.weights import weights_in_words
from streamer.store.recording import layout_in
from streamer.words.text import printable

Say = Callable[[str], None]
SiteFiles = dict[tuple[str, bool], SiteFile]  # by site, and whether it is after a cough
_COLON = ":  "  # input() sends the last space to descriptor 2, which is silenced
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
    heard: dates.RecordingDate | None


@dataclass(frozen=True)
class Environment:
    """How an exam's sound is paced and heard, and how the user is spoken to."""

    speed: float | None  # by default, a file is played as fast as it can be unless it is heard
    profile: Profile
    open_playthrough: Callable[[Device | None, float], Playthrough | None]
    is_heard: bool
    say: Say
    has_screen: bool  # and so someone who can be asked

    def speed_of(self, source: dict[str, Any]) -> float:
        if needs_a_stethoscope(source):
            return 1
        return self.speed or (1 if _is_guided(source) or self.is_heard else _FULL_SPEED)


def ask(question: str) -> str:
    return str(typer.prompt(question, "", show_default=False, prompt_suffix=_COLON)).strip()


def confirm(question: str, default: bool = False) -> bool:
    return typer.confirm(printable(question), default, prompt_suffix=_COLON)


def needs_a_stethoscope(source: dict[str, Any]) -> bool:
    return source.get("kind") not in ("simulated", "folder", "walk")


def _is_guided(source: dict[str, Any]) -> bool:
    """Whether the sound is made while the screen prompts for it."""
    return source.get("kind") not in ("folder", "walk")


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
    sites, heard = request.sites or STANDARD, request.heard
    files = {}
    walk = None
    if source["kind"] == "folder":
        folder = _folder_of(source, request.name)
        sites = request.sites or folder.sites()
        files = folder.files(sites)
        _check_whose(folder, files, environment)
        _tell_of_files(folder, files, environment.say)
        heard = heard or dates.of_files([file.path for file in files.values()])
    elif source["kind"] == "walk":
        walk = sources.open_walk(source, sites)
        heard = heard or sources.date_of(walk)
    start = _opened(source, files, walk, environment)
    for warning in changed_method_warnings(walk, request.method) if walk else ():
        environment.say(warning)
    exam = start_exam(
        request.parent,
        sites,
        request.seconds,
        request.method,
        source,
        request.name,
        request.note,
        heard,
    )
    try:
        with held(exam.folder):
            yield start(exam)
    except Unassigned as refusal:
        shutil.rmtree(exam.folder)  # it holds only copies
        for line in refusal.spots:
            environment.say(line)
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
        exam.method = exam.method.with_files_from(given)
        exam.method.check_available(folder, "begin a new exam")
        is_folder = exam.source.get("kind") == "folder"
        files = _folder_of(exam.source, exam.name).files(sites) if is_folder else {}
        today = datetime.now().astimezone()
        if needs_a_stethoscope(exam.source) and exam.dated.latest.date() != today.date():
            exam.heard = dates.RecordingDate(
                exam.dated.first, today.isoformat(timespec="seconds"), "clock"
            )
        start = _opened(exam.source, files, None, environment)
        yield start(exam)


def _editing_only(exam: Exam, environment: Environment) -> ExamRunner:
    if not (environment.has_screen and any(site.status == "doubtful" for site in exam.sites)):
        raise InputError(
            f"{exam.folder} was made from one recording. To give its spots to other sites, run "
            "`cracklescope exam --from` again, with --spots."
        )
    runner = ExamRunner(ExamController(exam, guided=False), environment.profile)
    runner.start(())
    return runner


def _opened(
    source: dict[str, Any], files: SiteFiles, walk: AudioFile | None, environment: Environment
) -> Callable[[Exam], ExamRunner]:
    """Opens the input and the output, and returns what starts an exam on them."""
    speed = environment.speed_of(source)
    microphone = sources.microphone(source) if needs_a_stethoscope(source) else None
    playthrough = environment.open_playthrough(microphone.device if microphone else None, speed)

    def start(exam: Exam) -> ExamRunner:
        controller = ExamController(exam, _is_guided(source))
        runner = ExamRunner(controller, environment.profile, playthrough)
        if microphone:
            channel = source.get("channel") if microphone.ring.channels > 1 else None
            runner.start([sources.Run(microphone, ChannelSpec(channel))])
        elif walk:
            runner.start([sources.of_a_walk(walk, speed)])
        elif controller.guided:
            runner.start(
                [
                    sources.simulated(
                        source.get("seed"), speed, runner.wanted, environment.has_screen
                    )
                ]
            )
        else:
            wanted = _still_to_play(exam, files)
            controller.save()
            runner.start(
                sources.of_files(wanted, speed, layout_in(source), controller.problems.append)
            )
        return runner

    return start


def _still_to_play(exam: Exam, files: SiteFiles) -> dict[Place, SiteFile]:
    """A site that has neither a recording nor a file is marked as skipped."""
    wanted = {}
    for site in exam.sites:
        if not exam.take(site.name):
            site.status = "pending" if (site.name, False) in files else "skipped"
            for after_cough in (False, True):
                if file := files.get((site.name, after_cough)):
                    wanted[Place(site.name, after_cough)] = file
    return wanted


def _folder_of(source: dict[str, Any], patient: str) -> SiteFolder:
    folder = Path(str(source.get("folder")))
    return SiteFolder(
        folder, source.get("channel"), source.get("files"), layout_in(source), patient
    )


def _check_whose(folder: SiteFolder, files: SiteFiles, environment: Environment) -> None:
    if not (pair := folder.of_different_people(files.values())):
        return
    doubt = f"{pair[0].name} and {pair[1].name} seem to be of different people."
    if not (environment.has_screen and confirm(f"{doubt} Are all the files of one patient?")):
        raise InputError(
            f"{doubt} No exam was made. Give each patient a folder, or pick one with --name. If they are "
            "one patient's, rename the files, or give them their sites with --site."
        )


def _tell_of_files(folder: SiteFolder, files: SiteFiles, say: Say) -> None:
    for (site, after_cough), file in files.items():
        zone = zone_of(site)
        when = ", after a cough" if after_cough else ""
        say(f"{file} is {spoken(site)}{when}: {zone.in_words if zone else 'a site off the map'}.")
    used = {file.path for file in files.values()}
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
