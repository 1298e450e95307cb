"""Runs an exam to its end or its interruption, and prints the table of sites."""

import sys
import threading

from streamer.chest.sites import spoken
from streamer.exam.course import Course
from streamer.live.ending import asked_to_stop, leaving_a_dead_terminal
from streamer.store.dates import ORIGINS
from streamer.words.site_table import exam_table
from streamer.words.tables import Table, show
from streamer.words.text import printable, quoted


def run(course: Course, by_keys: bool) -> int:
    """Without keys, each site starts as soon as the one before ends. Returns the exit status."""
    with asked_to_stop() as stop:
        crashed = by_keys and _guide(course, stop)
        if not by_keys:
            _walk(course, stop)
        course.abandon()
    show(_table(course))
    folder = quoted(course.exam.folder)
    advice = (
        f"Name earlier exams too, to compare them. For a report: cracklescope report {folder}"
        if course.complete
        else f"To go on: cracklescope exam --resume {folder}"
    )
    for line in (*dict.fromkeys([*course.messages, *course.problems]), advice):
        print(printable(line), file=sys.stderr)
    return 1 if crashed or (course.problems and not (by_keys and course.complete)) else 0


def _guide(course: Course, stop: threading.Event) -> bool:
    """True if the screen failed."""
    from streamer.exam.screen import ExamApp

    def until_safe() -> int:
        stop.wait()
        course.abandon()
        return int(bool(course.problems))

    with leaving_a_dead_terminal(until_safe):
        (app := ExamApp(course, stop)).show()
    if not app.failure or stop.is_set():
        return False
    print(
        printable(f"The screen failed: {app.failure}. A site being heard is finished and saved."),
        file=sys.stderr,
    )
    while course.busy and not stop.wait(0.05):
        pass
    return True


def _walk(course: Course, stop: threading.Event) -> None:
    for n, site in enumerate(course.exam.sites):
        if site.status == "pending" and not stop.is_set():
            course.at = n
            course.start()
            while course.busy and not stop.wait(0.02):
                pass
            if stop.is_set():
                return
            if course.notice not in ("", *course.problems):
                print(printable(course.notice), file=sys.stderr)


def _table(course: Course) -> Table:
    exam, sites = course.exam, []
    for site in exam.sites:
        unheard = "skipped" if site.status == "skipped" else "not done yet"
        sites.append((spoken(site.name), course.summaries.get(site.name) or unheard))
    title = " ".join(filter(None, ("Simulated exam" if exam.simulated else "Exam", exam.name)))
    note = f"The date is {ORIGINS[exam.dated.origin]}." if exam.dated.origin != "clock" else ""
    if exam.method.calibration:
        title += f", {exam.method.title}"
    if exam.dated.doubtful:
        note += " To set it, add --date."
    for crackles, words in ((True, "You heard crackles at"), (False, "You heard it clear at")):
        if own := [spoken(site) for site in course.opinions if course.opinions[site] == crackles]:
            note += f" {words} {', '.join(own)}."
    return exam_table(f"{title}, {exam.dated}", sites, note.strip())
