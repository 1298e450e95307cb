"""Starts or resumes an exam, and lets it run to its end. On a ward round, the next patient's follows."""

import contextlib
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import typer

from devices.capture.profiles import Profile
from devices.errors import InputError, UsageError
from streamer.exam import assignment
from streamer.exam.conclusion import conclude, date_and_note
from streamer.exam.controller import ExamController
from streamer.exam.session import ExamSession
from streamer.exam.sources import (
    SOURCES,
    ExamSource,
    Folder,
    Stethoscope,
    StoredSource,
    site_folder,
)
from streamer.live.playthrough import Playthrough, open_playthrough
from streamer.live.shutdown import quieten_c_libraries, stop_requested
from streamer.live.terminal import has_screen
from streamer.store.dates import RecordingDate
from streamer.store.documents import new_folder
from streamer.store.exam import (
    USUAL_SECONDS,
    Exam,
    ExamSite,
    exams_beside,
    held,
    open_exam,
    patient_key,
)
from streamer.store.method import Method
from streamer.store.method.weights import weights_in_words
from streamer.words.text import printable, quoted, say

_COLON = ":  "  # input() sends the last space to descriptor 2, which is silenced
_FULL_SPEED = 1e6  # times real time, so that the player never waits


@dataclass(frozen=True)
class ExamOptions:
    """What the command line asks for."""

    parent: Path
    source: StoredSource
    names_source: bool  # if not, an exam that is resumed keeps its own
    sites: list[str]  # empty unless the user named them
    spots: str | None
    seconds: float
    method: Method
    names_detector: bool
    name: str
    note: str
    date: RecordingDate | None
    speed: float | None
    profile: Profile
    hear: str | None


def run(options: ExamOptions, resume: Path | None) -> int:
    """Returns the exit status."""
    if resume:
        exam = _reopen(resume, options)
        is_corrected = options.date or (options.name and not exam.name)
        if is_corrected and _correct(resume, options).finished:
            return 0
    failed = False
    while True:
        resume = resume or _unfinished(options)
        with _resumed(resume, options) if resume else _started(options) as session:
            exam, on_screen = session.controller.exam, _can_ask()
            if exam.source.get("kind") == "walk" and not resume:
                on_screen = _hear_walk(session, options.spots)
            has_next_patient = _finish(session, on_screen)
            conclude(session.controller)
        failed |= bool(session.controller.problems)
        if not has_next_patient:
            return int(failed)
        resume = None
        options = replace(
            options,
            parent=exam.folder.parent,
            source=exam.source,
            sites=[site.name for site in exam.sites],
            seconds=exam.seconds,
            method=exam.method,
            name=_ask("The next patient's name or code"),
            note=_ask('A note, such as "before physio"'),
            date=None,
        )


@contextlib.contextmanager
def _started(options: ExamOptions) -> Iterator[ExamSession]:
    """The input and the output are opened first, so that no exam's folder is made in vain."""
    source, playthrough = _open(options.source, options.sites, options.name, options)
    if isinstance(source, Folder):
        _check_whose(source)
    source.introduce(options.method)
    date = options.date or source.date()
    exam = Exam(
        new_folder(options.parent, "exam_"),
        options.method,
        name=options.name,
        note=options.note,
        seconds=options.seconds,
        source=options.source,
        sites=[ExamSite(site) for site in source.sites],
        heard=date,
    )
    exam.save()
    try:
        with held(exam.folder):
            yield _listening(exam, source, playthrough, options)
    except assignment.Unassigned as refusal:
        shutil.rmtree(exam.folder)  # it holds only copies
        for line in refusal.spots:
            say(line)
        raise


@contextlib.contextmanager
def _resumed(folder: Path, options: ExamOptions) -> Iterator[ExamSession]:
    with held(folder):
        exam = open_exam(folder)
        if exam.together:
            raise InputError(f"The sites of {folder} were heard at once, so none can be redone.")
        for warning in exam.method.warnings:
            say(warning)
        if options.names_source:
            exam.source = options.source
        if exam.source.get("kind") == "walk":
            yield _editing_only(exam, options)
            return
        exam.method = exam.method.with_files_from(options.method)
        exam.method.check_available(folder, "begin a new exam")
        sites = [site.name for site in exam.sites]
        source, playthrough = _open(exam.source, sites, exam.name, options)
        now = datetime.now().astimezone()
        if isinstance(source, Stethoscope) and exam.dated.latest.date() != now.date():
            exam.heard = RecordingDate(exam.dated.first, now.isoformat(timespec="seconds"), "clock")
        yield _listening(exam, source, playthrough, options)


def _open(
    stored: StoredSource, sites: list[str], patient: str, options: ExamOptions
) -> tuple[ExamSource, Playthrough | None]:
    kind = SOURCES.get(str(stored.get("kind")), Stethoscope)
    is_paced = kind.is_guided or options.hear is not None
    speed = options.speed or (1 if is_paced else _FULL_SPEED)
    if kind is Stethoscope:
        if not _can_ask():
            raise typer.BadParameter(
                "An exam with a stethoscope needs a terminal that can be drawn on, for its keys."
            )
        quieten_c_libraries()
        speed = 1
    source = kind(stored, sites, patient, speed)
    return source, open_playthrough(options.hear, source.device, speed)


def _listening(
    exam: Exam, source: ExamSource, playthrough: Playthrough | None, options: ExamOptions
) -> ExamSession:
    session = ExamSession(ExamController(exam, source.is_guided), options.profile, playthrough)
    session.start(source.inputs(session))
    return session


def _editing_only(exam: Exam, options: ExamOptions) -> ExamSession:
    if not (_can_ask() and any(site.status == "doubtful" for site in exam.sites)):
        raise InputError(
            f"{exam.folder} was made from one recording. To give its spots to other sites, run "
            "`cracklescope exam --from` again, with --spots."
        )
    session = ExamSession(ExamController(exam, guided=False), options.profile)
    session.start(())
    return session


def _finish(session: ExamSession, on_screen: bool) -> bool:
    """Lets an exam run to its end or its interruption. True if the user has a next patient."""
    with stop_requested() as stop, contextlib.closing(session):
        if on_screen:
            from streamer.exam.app import ExamApp  # Textual is slow to load

            app = ExamApp(session, stop)
            if failure := app.show():
                problem = f"The screen failed: {failure}. What was heard is saved."
                session.controller.problems.append(problem)
            return app.next_patient
        while not (session.done.wait(0.05) or stop.is_set()):
            pass
        return False


def _hear_walk(session: ExamSession, spots: str | None) -> bool:
    """True if its spots and sites don't match, which the user must then settle on the screen."""
    controller = session.controller
    _finish(session, on_screen=False)
    is_whole = not (session.was_interrupted or controller.problems)
    if spots is not None and is_whole:
        assignment.assign(controller, spots)
    with session.locked():
        assignment.doubt_a_mismatch(controller)
    is_mismatch = is_whole and not controller.exam.finished
    if is_mismatch and not (_can_ask() and controller.exam.stretches):
        raise assignment.refusal(controller)
    return is_mismatch


def _reopen(folder: Path, options: ExamOptions) -> Exam:
    """An exam to go on with. It may get a new source of the same kind, and a name if it has none."""
    exam = open_exam(folder)
    given, kept = options.method, exam.method
    # Its own detector and weights are not saved with it, so those are given again.
    if given.weights and given.weights != kept.weights:
        raise UsageError(
            "--weights",
            f"This exam was counted with {weights_in_words(kept.weights)}, and keeps them.",
        )
    same_code = given.own_detector and given.own_detector == kept.own_detector
    new_method = given.given_calibration or (options.names_detector and not same_code)
    renamed = exam.name and options.name and patient_key(options.name) != exam.patient
    if new_method or renamed or options.sites or options.note or options.seconds != USUAL_SECONDS:
        raise UsageError("--resume", "An exam keeps its own settings.")
    if options.names_source and options.source["kind"] != exam.source.get("kind"):
        raise UsageError("--resume", "One exam can't mix kinds of source.")
    return exam


def _correct(folder: Path, options: ExamOptions) -> Exam:
    """Gives an exam its date, or the name that it lacks. A new source that is not there changes nothing."""
    with held(folder):
        exam = open_exam(folder)
        if options.source["kind"] == "folder":
            site_folder(options.source, exam.name)
        exam.heard = options.date or exam.heard
        exam.name = exam.name or options.name
        exam.save()
    change = f"dated {options.date}" if options.date else f"named {options.name}"
    say(f"{exam.folder} is now {change}.")
    return exam


def _unfinished(options: ExamOptions) -> Path | None:
    """The patient's latest exam, if it is unfinished and the user wants to go on with it."""
    kind = options.source["kind"]
    exam = next(reversed(exams_beside(options.parent, options.name)), None)
    if not exam or exam.finished or exam.source.get("kind") != kind or kind == "walk":
        return None
    saved, given = exam.method, options.method
    if (saved.weights, saved.own_detector) != (given.weights, given.own_detector):
        say(
            f"{exam.name} has an unfinished exam that was counted with other weights or another "
            f"detector, so a new one begins. The unfinished one is {exam.folder}."
        )
        return None
    found = f"{exam.name} has an unfinished exam of {date_and_note(exam)}."
    if not _can_ask() or kind == "folder":
        say(f"{found} To go on with it: cracklescope exam --resume {quoted(exam.folder)}")
        return None
    is_today = exam.dated.latest.date() == datetime.now().date()
    is_same_visit = is_today and options.note in ("", exam.note)
    return exam.folder if _confirm(f"{found} Go on with it?", is_same_visit) else None


def _check_whose(source: Folder) -> None:
    if not (pair := source.folder.of_different_people(source.files.values())):
        return
    doubt = f"{pair[0].name} and {pair[1].name} seem to be of different people."
    if not (_can_ask() and _confirm(f"{doubt} Are all the files of one patient?", False)):
        raise InputError(
            f"{doubt} No exam was made. Give each patient a folder, or pick one with --name. If they are "
            "one patient's, rename the files, or give them their sites with --site."
        )


def _can_ask() -> bool:
    return has_screen(sys.stdin, sys.stdout)


def _ask(question: str) -> str:
    return str(typer.prompt(question, "", show_default=False, prompt_suffix=_COLON)).strip()


def _confirm(question: str, default: bool) -> bool:
    return typer.confirm(printable(question), default, prompt_suffix=_COLON)
