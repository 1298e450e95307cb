"""The exam's screen: a chest diagram, the sites, and the monitor while one is heard."""

import textwrap
import threading
from typing import ClassVar

from rich.style import Style
from textual.binding import Binding, BindingType

from streamer.chest.reader import zone_of
from streamer.chest.sites import spoken
from streamer.dashboard import canvas, panels
from streamer.dashboard.canvas import Line, box, fit, spread, text
from streamer.dashboard.host import LiveApp
from streamer.dashboard.timeline import timeline
from streamer.dashboard.trunk import trunk
from streamer.exam.course import Course
from streamer.findings.summary import BREATHS_TO_COMPARE
from streamer.store.exam import ExamSite
from streamer.words.summary import Wording
from streamer.words.text import printable

_KEYS = " enter start  r redo  s skip  ↑↓ choose  you hear: 1 crackles 2 clear  q quit"
_TRUNK_WIDTH = 15
_CHEST_WIDTH = 2 * _TRUNK_WIDTH + 6


def _sign(course: Course, site: ExamSite) -> tuple[str, Style]:
    summary = course.summaries.get(site.name)
    if site is course.current:
        return "◉", canvas.FINE
    if summary:
        return ("✓", canvas.GOOD) if summary.enough else ("?", canvas.BAD)
    return ("–", canvas.FAINT) if site.status == "skipped" else ("○", canvas.PLAIN)


def _chest(course: Course, height: int) -> list[Line]:
    signs = [
        (own.name, [text(*_sign(course, own))]) for own in (*course.exam.sites, course.current)
    ]
    front, back = (trunk(view, signs, _TRUNK_WIDTH) for view in ("front", "back"))
    views = canvas.beside(front, [text("  ")] * len(front), back)
    return box("chest", [[], *views], _CHEST_WIDTH, height)


def _sites(course: Course, width: int, height: int) -> list[Line]:
    lines, sites = [], course.exam.sites
    ranges = width > 26 + max(len(site.name) for site in sites)  # if there is room
    for site in sites:
        summary = course.summaries.get(site.name)
        if summary and summary.enough:
            reading = text(Wording(summary).figure if ranges else f"{summary.median:g}")
            if summary.verdict:
                reading += text(f" {summary.verdict:>8}", canvas.VERDICTS[summary.verdict])
            reading += text(" W" if summary.wheezing else "  ", canvas.WHEEZE)
        elif summary:
            reading = text("record again", canvas.BAD)
        else:
            reading = text(("skipped" if site.status == "skipped" else ""), canvas.FAINT)
        if site.name in course.opinions:
            own = "crackles" if course.opinions[site.name] else "clear"
            reading = text(f"you: {own}  ", canvas.STRONG)
        sign, style = _sign(course, site)
        name = text(f"{sign} ", style) + text(
            spoken(site.name), canvas.STRONG if site is course.current else canvas.PLAIN
        )
        lines.append(spread(name, reading, width - 4))
    first = max(0, min(course.at - height // 2, len(lines) - height + 2))
    return box("per breath, crackling, W wheeze?", lines[first:], width, height)


def _prompt(course: Course, width: int, height: int) -> list[Line]:
    name = spoken(course.current.name)
    if course.busy:
        lines = [text(f"Starting {name}…")]
    elif course.complete:
        lines = [
            text("Every site is done.", canvas.GOOD),
            [],
            text(f"Press enter to finish, or r to hear {name} again."),
        ]
    elif course.exam.source.get("kind") == "folder":
        lines = [text("Next: ") + text(name, canvas.STRONG), []]
        lines += [text("Press enter to play its file.", canvas.FINE)]
    else:
        zone = zone_of(course.current.name)
        placing = f"Place the chest piece {zone.where}." if zone else ""
        lines = [text("Next: ") + text(name, canvas.STRONG)]
        lines += [text(line) for line in textwrap.wrap(placing, width - 4)]
        lines += [text("Ask for calm, deep breaths through the mouth."), []]
        lines += [text(f"Press enter to listen for {course.exam.seconds:g} s.", canvas.FINE)]
    return box("exam", [[], *lines], width, height)


def screen(course: Course, width: int, height: int) -> list[Line]:
    if width < 72 or height < 22:
        return [
            text(
                f"{spoken(course.current.name)}: {'listening' if course.busy else 'ready'}. Enlarge to 72x22."
            ),
            text(_KEYS),
        ]
    view, from_files = course.view, course.exam.source.get("kind") == "folder"
    shot = view.snapshot() if view else None
    notice = course.notice and course.notice + (
        " Press r to redo it." if course.notice.startswith("Too") and not from_files else ""
    )
    advice = panels.advice_lines((shot.advice or notice) if shot else notice, width)
    top = canvas.beside(_chest(course, 10), _sites(course, width - _CHEST_WIDTH, 10))
    room = height - len(top) - len(advice) - 2
    if shot:
        done = min(shot.now / course.exam.seconds, 1)
        left = text(f" {spoken(course.current.name)} ", canvas.STRONG)
        whole = view.channel.summary.whole if view else 0
        seconds_left = course.exam.seconds - shot.now
        right = text(
            f" {seconds_left:2.0f} s left, {whole} usable "
            if seconds_left >= 0
            else f" hold on: {whole} of {BREATHS_TO_COMPARE} breaths "
        )
        size = width - canvas.length(left + right)
        bar = text("━" * round(done * size), canvas.FINE) + text(
            "━" * (size - round(done * size)), canvas.BORDER
        )
        pair = canvas.beside(
            panels.median(shot, 31, room - 1, 1), timeline(shot, width - 31, room - 1)
        )
        title, body = panels.header(shot, width), [left + bar + right, *pair]
    else:
        exam = course.exam
        names = "simulated" if exam.simulated else "", exam.name, exam.method.title
        title = text(" cracklescope exam  ", canvas.STRONG)
        title += text(printable("  ".join(filter(None, names))))
        body = _prompt(course, width, room)
    return [fit(line, width) for line in (title, *top, *body, *advice, text(_KEYS, canvas.FAINT))]


class ExamApp(LiveApp):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter,space", "start"),
        Binding("r", "redo"),
        Binding("s", "skip"),
        Binding("1", "judge(True)"),
        Binding("2", "judge(False)"),
        Binding("up,left", "move(-1)"),
        Binding("down,right", "move(1)"),
    ]

    def __init__(self, course: Course, stop: threading.Event) -> None:
        super().__init__(stop, course.hearing)
        self.course = course

    def draw(self, width: int, height: int, whole: bool) -> list[Line] | None:
        return None if self.stop.is_set() else screen(self.course, width, height)

    def action_start(self) -> None:
        if self.course.current.status == "done" and self.course.complete and not self.course.busy:
            self.action_stop()
        else:
            self.course.start()

    def action_redo(self) -> None:
        self.course.redo()

    def action_judge(self, crackles: bool) -> None:
        self.course.judge(crackles)

    def action_skip(self) -> None:
        self.course.skip()

    def action_move(self, step: int) -> None:
        self.course.move(step)
