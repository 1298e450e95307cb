"""Runs an exam to its end or its interruption, and prints the table of sites and the notes."""

import sys
import threading

from devices.errors import InputError
from dsp.spots import AFTER_COUGH
from streamer.chest.sites import spoken
from streamer.exam.course import Course
from streamer.exam.guide import Guide
from streamer.live.ending import asked_to_stop, leaving_a_dead_terminal
from streamer.live.playback.hearing import Hearing
from streamer.report.notes import notes_of_exam
from streamer.store.dates import ORIGINS
from streamer.words.site_table import ExamRow, exam_table
from streamer.words.tables import Table, show
from streamer.words.text import printable, quoted


def run(guide: Guide, hearing: Hearing | None, by_keys: bool) -> int:
    """Without keys, each site starts as soon as the one before ends. Returns the exit status."""
    with asked_to_stop() as stop:
        crashed = by_keys and _on_the_screen(guide, hearing, stop)
        if not by_keys:
            _in_turn(guide, stop)
        guide.close()
    course = guide.course
    conclude(course)
    made_good = by_keys and course.complete and not course.broken
    return 1 if crashed or (course.problems and not made_good) else 0


def conclude(course: Course) -> None:
    show(_table(course))
    try:
        if course.examined:
            print("\n".join(map(printable, notes_of_exam(course.exam))), end="\n\n", flush=True)
    except InputError as error:
        course.fail(error)
    folder = quoted(course.exam.folder)
    advice = (
        f"For a report, run: cracklescope report {folder}"
        if course.complete
        else f"To go on: cracklescope exam --resume {folder}"
    )
    for line in (*dict.fromkeys([*course.messages, *course.problems]), advice):
        print(printable(line), file=sys.stderr)


def _on_the_screen(guide: Guide, hearing: Hearing | None, stop: threading.Event) -> bool:
    """True if the screen failed."""
    from streamer.exam.app import ExamApp

    def until_safe() -> int:
        stop.wait()
        guide.close()
        return int(bool(guide.course.problems))

    with leaving_a_dead_terminal(until_safe):
        (app := ExamApp(guide, stop, hearing)).show()
    if not app.failure or stop.is_set():
        return False
    print(
        printable(f"The screen failed: {app.failure}. A site being heard is finished and saved."),
        file=sys.stderr,
    )
    while guide.busy and not stop.wait(0.05):
        pass
    return True


def _in_turn(guide: Guide, stop: threading.Event) -> None:
    course = guide.course
    for n, site in enumerate(course.exam.sites):
        if site.status == "pending" and not stop.is_set():
            course.at = n
            guide.start()
            while guide.busy and not stop.wait(0.02):
                pass
            if stop.is_set():
                return
            if course.notice not in ("", *course.problems):
                print(printable(course.notice), file=sys.stderr)


def _table(course: Course) -> Table:
    exam, rows = course.exam, []
    for site in exam.sites:
        name, own = spoken(site.name), course.examined.get(site.name)
        if not own:
            rows.append(ExamRow(name, "skipped" if site.status == "skipped" else "not done yet"))
            continue
        rows.append(ExamRow(name, own.take.summary, own.take.seconds))
        if cough := own.after_cough:
            rows.append(ExamRow(f"  {AFTER_COUGH}", cough.summary, cough.seconds))
    title = " ".join(filter(None, ("Simulated exam" if exam.simulated else "Exam", exam.name)))
    note = f"The date is {ORIGINS[exam.dated.origin]}." if exam.dated.origin != "clock" else ""
    if exam.method.calibration:
        title += f", {exam.method.title}"
    if exam.dated.doubtful:
        note += " To set it, add --date."
    for crackles, words in ((True, "You heard crackles at"), (False, "You heard it clear at")):
        if names := [spoken(at) for at, own in course.examined.items() if own.opinion == crackles]:
            note += f" {words} {', '.join(names)}."
    return exam_table(f"{title}, {exam.dated}", rows, note.strip())
