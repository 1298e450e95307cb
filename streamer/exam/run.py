"""Runs an exam to its end or its interruption, and prints the table of sites and the notes."""

import sys
import threading
from typing import NamedTuple

from devices.errors import InputError
from dsp.spots import AFTER_COUGH
from streamer.chest.sites import spoken
from streamer.exam import walk
from streamer.exam.controller import ExamController
from streamer.exam.runner import ExamRunner
from streamer.live.ending import asked_to_stop, leaving_a_dead_terminal
from streamer.report.notes import notes_of_exam
from streamer.store.dates import ORIGINS
from streamer.store.exam import Exam, open_exam
from streamer.words.site_table import ExamRow, exam_table
from streamer.words.tables import Table, show
from streamer.words.text import joined, printable, quoted


class Outcome(NamedTuple):
    failed: bool
    next_patient: bool = False


def run(runner: ExamRunner, by_keys: bool) -> Outcome:
    """The runner has been started."""
    with asked_to_stop() as stop:
        outcome = _on_the_screen(runner, stop) if by_keys else _without_screen(runner, stop)
        runner.close()
    _conclude(runner.controller)
    return outcome._replace(failed=outcome.failed or bool(runner.controller.problems))


def run_a_walk(runner: ExamRunner, by_keys: bool, spots: str | None) -> Outcome:
    """If spots and sites don't match, the user settles that on the screen, or else no exam is made."""
    controller = runner.controller
    with asked_to_stop() as stop:
        _without_screen(runner, stop)
        is_whole = not (stop.is_set() or controller.problems)
        runner.close()
    if spots is not None and is_whole:
        walk.assign(controller, spots)
    with runner.locked():
        walk.doubt_a_mismatch(controller)
    if is_whole and not controller.exam.finished and not (by_keys and controller.exam.stretches):
        raise walk.refusal(controller)
    return run(runner, by_keys and is_whole and not controller.exam.finished)


def _without_screen(runner: ExamRunner, stop: threading.Event) -> Outcome:
    while not (runner.done.wait(0.05) or stop.is_set()):
        pass
    return Outcome(failed=False)


def _on_the_screen(runner: ExamRunner, stop: threading.Event) -> Outcome:
    from streamer.exam.app import ExamApp

    def until_safe() -> int:
        stop.wait()
        runner.close()
        return int(bool(runner.controller.problems))

    with leaving_a_dead_terminal(until_safe):
        (app := ExamApp(runner, stop)).show()
    if failed := bool(app.failure) and not stop.is_set():
        print(
            printable(f"The screen failed: {app.failure}. What was heard is saved."),
            file=sys.stderr,
        )
    return Outcome(failed, app.next_patient)


def _conclude(controller: ExamController) -> None:
    """After a failure it tells what is on the disk, which may be less than was heard."""
    saved = ExamController(open_exam(controller.exam.folder)) if controller.problems else controller
    exam = saved.exam
    show(_table(saved))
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
        own for own in controller.messages if not any(own in each for each in controller.problems)
    ]
    for line in (*dict.fromkeys([*told, *controller.problems]), advice):
        print(printable(line), file=sys.stderr)


def report_command(exam: Exam) -> str:
    """Its page compares the patient's exams, as the notes do."""
    if not exam.patient:
        return f"cracklescope report {quoted(exam.folder)}"
    return f"cracklescope report {quoted(exam.folder.parent)} --name {quoted(exam.name)}"


def _table(controller: ExamController) -> Table:
    exam, rows = controller.exam, []
    for site in exam.sites:
        name, heard = spoken(site.name), controller.result_at(site.name)
        if not heard or site.status != "done":
            words = {"skipped": "skipped", "doubtful": "in doubt"}.get(site.status, "not done yet")
            rows.append(ExamRow(name, words))
            continue
        rows.append(ExamRow(name, heard.summary, heard.result.duration, heard.opinion))
        if cough := controller.result_at(site.name, after_cough=True):
            rows.append(
                ExamRow(f"  {AFTER_COUGH}", cough.summary, cough.result.duration, cough.opinion)
            )
    title = joined(" ", "Simulated exam" if exam.simulated else "Exam", exam.name)
    note = f"The date is {ORIGINS[exam.dated.origin]}." if exam.dated.origin != "clock" else ""
    if exam.method.is_adjusted:
        title += f", {exam.method.title}"
    if exam.dated.doubtful:
        note += " To set it, add --date."
    title += f", {exam.dated}" + (f" ({exam.note})" if exam.note else "")
    return exam_table(title, rows, note.strip())
