"""What an exam prints when it ends: its table of sites, its notes, and what to run next."""

from devices.errors import InputError
from dsp.spots import AFTER_COUGH
from streamer.chest.sites import spoken
from streamer.exam.controller import ExamController
from streamer.exam.site_results import SiteResult
from streamer.report.notes import notes_of_exam
from streamer.store.dates import ORIGINS
from streamer.store.exam import Exam, open_exam
from streamer.words.summary import Wording
from streamer.words.tables import Table, show
from streamer.words.text import joined, printable, quoted, say

_HEADER = ["site", "per breath", "crackling", "length", "remarks"]
_BY_EAR = {True: "you heard crackles", False: "you heard it clear", None: ""}


def conclude(controller: ExamController) -> None:
    """After a failure it tells what is on the disk, which may be less than was heard."""
    problems = controller.problems
    saved = ExamController(open_exam(controller.exam.folder)) if problems else controller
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
    messages = [
        message
        for message in controller.messages
        if not any(message in problem for problem in problems)
    ]
    for line in dict.fromkeys([*messages, *problems, advice]):
        say(line)


def report_command(exam: Exam) -> str:
    """The report compares the patient's exams, as the notes do."""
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
        rows.append(_row(name, heard))
        if cough_test := controller.result_at(site.name, after_cough=True):
            rows.append(_row(f"  {AFTER_COUGH}", cough_test))
    title = joined(" ", "Simulated exam" if exam.simulated else "Exam", exam.name)
    note = f"The date is {ORIGINS[exam.dated.origin]}." if exam.dated.origin != "clock" else ""
    if exam.method.is_adjusted:
        title += f", {exam.method.title}"
    if exam.dated.doubtful:
        note += " To set it, add --date."
    return Table(f"{title}, {date_and_note(exam)}", _HEADER, rows, note.strip())


def _row(name: str, heard: SiteResult) -> list[str]:
    """Brief enough for 80 columns: a verdict's reason is given only where it is unsure."""
    words, by_ear = Wording(heard.summary), _BY_EAR[heard.opinion]
    length = f"{heard.result.duration:.0f} s"
    if not heard.summary.enough:
        return [name, "no reading", "", length, joined("; ", by_ear, words.no_reading)]
    reason = words.reason if words.verdict == "unsure" else ""
    remarks = joined("; ", by_ear, reason, words.character, words.wheeze)
    return [name, words.figure, words.verdict, length, remarks]


def date_and_note(exam: Exam) -> str:
    return f"{exam.dated} ({exam.note})" if exam.note else str(exam.dated)
