"""Runs each exam to its end, and prints its table of sites and its notes."""

import sys
import threading
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from devices.errors import InputError
from dsp.spots import AFTER_COUGH
from streamer.chest.sites import spoken
from streamer.exam import setup, walk
from streamer.exam.controller import ExamController
from streamer.exam.runner import ExamRunner
from streamer.exam.setup import Environment, Request
from streamer.live.shutdown import exit_if_screen_hangs, stop_requested
from streamer.report.notes import notes_of_exam
from streamer.store.dates import ORIGINS
from streamer.store.exam import Exam, exams_beside, open_exam
from streamer.words.site_table import EXAM_HEADER, exam_row
from streamer.words.tables import Table, show
from streamer.words.text import joined, printable, quoted


class Outcome(NamedTuple):
    failed: bool
    next_patient: bool = False


def examine_patients(
    request: Request,
    source: dict[str, Any],
    environment: Environment,
    resume: Path | None,
    new_source: dict[str, Any] | None,
) -> bool:
    """A ward round: one patient after another, with one device and one tour. True if anything failed."""
    failed = False
    while True:
        resume = resume or _unfinished(request, source, environment)
        under_way = (
            setup.resumed(resume, new_source, environment, request.method)
            if resume
            else setup.started(request, source, environment)
        )
        with under_way as runner:
            outcome = _finish(runner, environment.has_screen)
        failed |= outcome.failed
        if not outcome.next_patient:
            return failed
        exam = runner.controller.exam
        sites = [site.name for site in exam.sites]
        name = setup.ask("The next patient's name or code")
        note = setup.ask('A note, such as "before physio"')
        request = Request(exam.folder.parent, sites, exam.seconds, exam.method, name, note, None)
        source = exam.source
        resume = None


def examine_a_walk(
    request: Request, source: dict[str, Any], environment: Environment, spots: str | None
) -> bool:
    """If spots and sites don't match, the user settles that on the screen, or else no exam is made.

    True if anything failed.
    """
    with setup.started(request, source, environment) as runner:
        controller = runner.controller
        with stop_requested() as stop:
            _wait(runner, stop)
            is_whole = not (stop.is_set() or controller.problems)
            runner.close()
        if spots is not None and is_whole:
            walk.assign(controller, spots)
        with runner.locked():
            walk.doubt_a_mismatch(controller)
        is_mismatch = is_whole and not controller.exam.finished
        if is_mismatch and not (environment.has_screen and controller.exam.stretches):
            raise walk.refusal(controller)
        return _finish(runner, on_screen=is_mismatch).failed


def _unfinished(request: Request, source: dict[str, Any], environment: Environment) -> Path | None:
    """The patient's latest exam, if it is unfinished and the user wants to go on with it."""
    exam = next(reversed(exams_beside(request.parent, request.name)), None)
    if not exam or exam.finished or exam.source.get("kind") != source["kind"]:
        return None
    saved, given = exam.method, request.method
    if (saved.weights, saved.own_detector) != (given.weights, given.own_detector):
        environment.say(
            f"{exam.name} has an unfinished exam that was counted with other weights or another "
            f"detector, so a new one begins. The unfinished one is {exam.folder}."
        )
        return None
    found = f"{exam.name} has an unfinished exam of {_date_and_note(exam)}."
    if not environment.has_screen or source["kind"] == "folder":
        environment.say(
            f"{found} To go on with it: cracklescope exam --resume {quoted(exam.folder)}"
        )
        return None
    same = exam.dated.latest.date() == date.today() and request.note in ("", exam.note)
    return exam.folder if setup.confirm(f"{found} Go on with it?", same) else None


def _finish(runner: ExamRunner, on_screen: bool) -> Outcome:
    """Lets an exam that is under way run to its end or its interruption."""
    outcome = Outcome(failed=False)
    with stop_requested() as stop:
        if on_screen:
            outcome = _on_the_screen(runner, stop)
        else:
            _wait(runner, stop)
        runner.close()
    _conclude(runner.controller)
    return outcome._replace(failed=True) if runner.controller.problems else outcome


def _wait(runner: ExamRunner, stop: threading.Event) -> None:
    while not (runner.done.wait(0.05) or stop.is_set()):
        pass


def _on_the_screen(runner: ExamRunner, stop: threading.Event) -> Outcome:
    from streamer.exam.app import ExamApp

    def wait_until_saved() -> int:
        stop.wait()
        runner.close()
        return int(bool(runner.controller.problems))

    with exit_if_screen_hangs(wait_until_saved):
        app = ExamApp(runner, stop)
        app.show()
    failed = bool(app.failure) and not stop.is_set()
    if failed:
        print(
            printable(f"The screen failed: {app.failure}. What was heard is saved."),
            file=sys.stderr,
        )
    return Outcome(failed, app.next_patient)


def _conclude(controller: ExamController) -> None:
    """After a failure it tells what is on the disk, which may be less than was heard."""
    saved = ExamController(open_exam(controller.exam.folder)) if controller.problems else controller
    exam = saved.exam
    show(table_of_sites(saved))
    try:
        if exam.recordings:
            print("\n".join(map(printable, notes_of_exam(exam))), end="\n\n", flush=True)
    except InputError as error:
        controller.fail(error)
    advice = f"For a report, run: {report_command(exam)}"
    if not exam.finished:
        doubts = any(site.status == "doubtful" for site in exam.sites)
        aim = "To settle the sites that are in doubt" if doubts else "To go on"
        advice = f"{aim}: cracklescope exam --resume {quoted(exam.folder)}"
    told = [
        message
        for message in controller.messages
        if not any(message in problem for problem in controller.problems)
    ]
    for line in (*dict.fromkeys([*told, *controller.problems]), advice):
        print(printable(line), file=sys.stderr)


def report_command(exam: Exam) -> str:
    """Its page compares the patient's exams, as the notes do."""
    if not exam.patient:
        return f"cracklescope report {quoted(exam.folder)}"
    return f"cracklescope report {quoted(exam.folder.parent)} --name {quoted(exam.name)}"


def table_of_sites(controller: ExamController) -> Table:
    exam = controller.exam
    rows = []
    for site in exam.sites:
        name, heard = spoken(site.name), controller.result_at(site.name)
        if not heard or site.status != "done":
            words = {"skipped": "skipped", "doubtful": "in doubt"}.get(site.status, "not done yet")
            rows.append([name, words, "", "", ""])
            continue
        rows.append(exam_row(name, heard.summary, heard.result.duration, heard.opinion))
        if cough := controller.result_at(site.name, after_cough=True):
            rows.append(
                exam_row(f"  {AFTER_COUGH}", cough.summary, cough.result.duration, cough.opinion)
            )
    title = joined(" ", "Simulated exam" if exam.simulated else "Exam", exam.name)
    note = f"The date is {ORIGINS[exam.dated.origin]}." if exam.dated.origin != "clock" else ""
    if exam.method.is_adjusted:
        title += f", {exam.method.title}"
    if exam.dated.doubtful:
        note += " To set it, add --date."
    return Table(f"{title}, {_date_and_note(exam)}", EXAM_HEADER, rows, note.strip())


def _date_and_note(exam: Exam) -> str:
    return f"{exam.dated} ({exam.note})" if exam.note else str(exam.dated)
