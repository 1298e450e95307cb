"""The exam's screen: a chest, the sites, and the next site or the one being heard; or else the editor."""

import math
import textwrap

from dsp.events import Breath
from dsp.spots import AFTER_COUGH
from streamer.chest.reader import zone_of
from streamer.chest.sites import spoken
from streamer.dashboard import canvas, panels
from streamer.dashboard.canvas import Line, box, fit, spread, text
from streamer.dashboard.large_font import headline
from streamer.dashboard.snapshot import Snapshot
from streamer.dashboard.timeline import timeline
from streamer.dashboard.trunk import trunk
from streamer.exam.controller import ExamController, Listening, Place
from streamer.exam.site_editor import SiteEditor
from streamer.exam.site_results import SiteResult
from streamer.store.exam import Exam, ExamSite
from streamer.words.summary import RECORD_AGAIN, Wording
from streamer.words.text import counted, joined, printable

_KEYS = " space go on  enter start now  you hear: 1=crackles 2=clear  c cough  q quit"
_END_KEYS = " you hear: 1=crackles 2=clear  c cough  q quit"
_LIST_KEYS = " ↑↓ choose  r redo  s skip  w split or join spots"
_EDITOR_KEYS = (
    " ↑↓ row  ←→ breath  x split here  j join to the row above  d drop  u undo",
    " enter the list is right  esc back",
)
_EDITOR_HELP = (
    "Each bar is a breath, and is higher the more it crackles. Two short rows that look alike may be one "
    "site: join them. A long row whose bars change may be two: split it. Later rows then move along."
)


def screen(
    controller: ExamController,
    shot: Snapshot | None,
    width: int,
    height: int,
    editor: SiteEditor | None = None,
) -> list[Line]:
    listening = controller.listening if controller.is_at_a_site or controller.is_asking else None
    title = _title(controller.exam, shot, width)
    if width < 72 or height < 22:
        state = _state_in_brief(controller, listening)
        return [title, text(f"{_name(controller.wanted)}: {state}. Enlarge to 72x22."), text(_KEYS)]
    if editor:
        return [fit(title, width), *_editor(editor, width, height - 1)]
    advice = panels.advice_lines(_advice(controller, shot), width)
    first = _END_KEYS if controller.at_the_end else _KEYS
    keys = [text(line, canvas.FAINT) for line in ([_KEYS] if listening else [first, _LIST_KEYS])]
    room = height - 1 - len(advice) - len(keys)
    top = room - 6 if controller.at_the_end else max(min(10, room - 8), room * 2 // 5)
    chest = _chest(controller, top, large=width >= 120 and top >= 16)
    lines = canvas.beside(chest, _sites(controller, width - canvas.length(chest[0]), top))
    if controller.is_stopped:
        lines += _words(
            "STOPPED", "Nothing more is saved. Press q, mend that, and resume.", width, room - top
        )
    elif controller.is_asking:
        lines += _words("MOVED?", _question(controller), width, room - top)
    elif shot and listening:
        lines += _being_heard(controller, listening, shot, width, room - top)
    else:
        lines += _prompt(controller, width, room - top)
    return [fit(line, width) for line in (title, *lines, *advice, *keys)]


def _state_in_brief(controller: ExamController, listening: Listening | None) -> str:
    if controller.is_asking:
        return "have you moved?"
    if not listening:
        return "ready"
    return "enough" if listening.summary.enough else "listening"


def _title(exam: Exam, shot: Snapshot | None, width: int) -> Line:
    """The top line always says whose exam this is."""
    whose = joined("  ", exam.name or "no name", "simulated" if exam.simulated else "", exam.note)
    if shot:
        return panels.header(shot, width, name=whose)
    return text(" cracklescope  ", canvas.STRONG) + text(printable(f"{whose}  {exam.method.title}"))


def _name(place: Place) -> str:
    return spoken(place.site or "no site") + (f", {AFTER_COUGH}" if place.after_cough else "")


def _question(controller: ExamController) -> str:
    onward = f"yes, this is {_name(controller.wanted)}" if controller.wanted.site else "yes"
    return (
        f"Have you moved? That may have been only a knock. Space: {onward}. j: no, I have stayed. "
        "c: no, that was a cough test."
    )


def _advice(controller: ExamController, shot: Snapshot | None) -> str:
    urgent = shot and (controller.is_at_a_site or shot.hindrance in ("gap", "clipping"))
    if shot and shot.advice and urgent and not controller.is_stopped:
        return shot.advice
    if controller.notice or controller.is_at_a_site or not controller.guided:
        return controller.notice
    if not controller.at_the_end:
        if controller.doubts():
            return "The sites with ? may hold another site's sound. Press w to settle that."
        if len(controller.exam.recordings) > 1 and (long := controller.results.overlong_sites()):
            return (
                f"{spoken(long[0])} is much longer than the others. If it holds two sites, press w."
            )
    return shot.advice if shot else ""


def _sign(controller: ExamController, site: ExamSite, is_chosen: bool) -> canvas.Cell:
    if is_chosen:
        return "◉", canvas.FINE
    if heard := controller.result_at(site.name):
        sure = heard.summary.enough and site.name not in controller.doubts()
        return ("✓", canvas.GOOD) if sure else ("?", canvas.BAD)
    return ("–", canvas.FAINT) if site.status == "skipped" else ("○", canvas.PLAIN)


def _chest(controller: ExamController, height: int, large: bool) -> list[Line]:
    wanted = controller.wanted.site or controller.chosen_site.name
    # The wanted site comes last, so that it lies on top.
    sites = sorted(controller.exam.sites, key=lambda site: site.name == wanted)
    signs = [(site.name, [text(*_sign(controller, site, site.name == wanted))]) for site in sites]
    width, level_rows = (31, 3) if large else (15, 1)
    front, back = (trunk(view, signs, width, level_rows) for view in ("front", "back"))
    views = canvas.beside(front, [text("  ")] * len(front), back)
    return box("chest", [[], *views] if height > 8 else views, 2 * width + 6, height)


def _sites(controller: ExamController, width: int, height: int) -> list[Line]:
    sites, doubts = controller.exam.sites, controller.doubts()
    lines: list[Line] = []
    chosen_line = 0
    names = [f"  {AFTER_COUGH}" if controller.result_at(site.name, True) else "" for site in sites]
    longest_name = max(map(len, [*names, *(site.name for site in sites)]))
    ranges = width > 33 + longest_name  # they are shown if there is room
    for site in sites:
        heard, chosen = controller.result_at(site.name), site is controller.chosen_site
        chosen_line = len(lines) if chosen else chosen_line
        sign, style = _sign(controller, site, chosen)
        name = text(f"{sign} ", style)
        name += text(spoken(site.name), canvas.STRONG if chosen else canvas.PLAIN)
        reading = text("skipped" if site.status == "skipped" else "", canvas.FAINT)
        if heard:
            reading = (
                text(" in doubt", canvas.BAD) if site.name in doubts else _reading(heard, ranges)
            )
        lines.append(spread(name, reading, width - 4))
        if site.name not in doubts and (cough := controller.result_at(site.name, after_cough=True)):
            after = text(f"    {AFTER_COUGH}", canvas.FAINT)
            lines.append(spread(after, _reading(cough, ranges), width - 4))
    lines += [text("  a spot with no site", canvas.BAD)] * _spares(controller)
    first = max(0, min(chosen_line - height // 2, len(lines) - height + 2))
    return box("count, verdict, W wheeze, length", lines[first:], width, height)


def _spares(controller: ExamController) -> int:
    return sum(stretch.basis == "spare" for stretch in controller.exam.stretches)


def _reading(heard: SiteResult, ranges: bool) -> Line:
    summary, length = heard.summary, text(f"{heard.result.duration:3.0f} s", canvas.FAINT)
    if heard.opinion is not None:
        return text(f" you: {'crackles' if heard.opinion else 'clear'}  ", canvas.STRONG) + length
    if not summary.enough:
        return text(f" {RECORD_AGAIN}  ", canvas.BAD) + length
    words = Wording(summary)
    reading = text(f" {words.figure if ranges else words.count}")
    if words.verdict:
        reading += canvas.verdict(words, width=9)
    return reading + text(f" {words.wheeze_sign:1}", canvas.WHEEZE) + length


def _placing(site: str) -> str:
    zone = zone_of(site)
    return f"Place the chest piece {zone.where}." if zone else ""


def _words(word: str, sentences: str, width: int, height: int, title: str = "exam") -> list[Line]:
    words = canvas.wrapped(sentences, width - 4, canvas.FINE)
    large = [text(row, canvas.STRONG) for row in headline(word, width - 4, height - 2 - len(words))]
    gap: list[Line] = [[]] * min(1, height - 2 - len(large) - len(words))
    return box(title, [*large, *gap, *words], width, height)


def _prompt(controller: ExamController, width: int, height: int) -> list[Line]:
    if controller.at_the_end:
        return box("exam", _ending(controller, width), width, height)
    place = controller.next_place
    site = place.site or ""
    if not controller.guided:
        words = "It is played from the recording."
    elif place.after_cough:
        words = f"Hold the chest piece at {spoken(site)}, and ask for deep breaths."
    else:
        words = f"{_placing(site)} It starts when you do. Ask for deep breaths through the mouth."
    return _words(spoken(site), words.strip(), width, height, f"Next: {_name(place)}")


def _ending(controller: ExamController, width: int) -> list[Line]:
    skipped = any(site.status == "skipped" for site in controller.exam.sites)
    heading = text(f"Every site is done{' or skipped' if skipped else ''}.", canvas.GOOD)
    keys = "Press enter to finish" + (", or n for the next patient." if controller.guided else ".")
    if controller.doubts():
        spares = f"{counted(_spares(controller), 'spot')} came after the last site"
        why = spares if _spares(controller) else "A move may have been false or missed"
        heading = text(f"{why}, so some sites may be wrong.", canvas.BAD)
        keys = "They get no reading until you settle that. Press enter to see the walk."
    return [heading, *canvas.wrapped(keys, width - 4)]


def _being_heard(
    controller: ExamController, listening: Listening, shot: Snapshot, width: int, height: int
) -> list[Line]:
    tall = 3 if height < 20 else 7
    cue = _cue(controller, listening, width, tall) if height >= 11 and controller.guided else []
    room = height - 1 - len(cue)
    scale = 2 if room >= 12 and width >= 110 else 1
    left = 14 * scale + 17
    pair = canvas.beside(
        panels.count_panel(shot, left, room, scale), timeline(shot, width - left, room)
    )
    return [_progress(controller, listening, width), *pair, *cue]


def _progress(controller: ExamController, listening: Listening, width: int) -> Line:
    words = counted(listening.summary.whole_breaths, "whole breath")
    if controller.guided:
        words = f"{'enough, move on' if listening.summary.enough else 'stay'}: {words}"
    left, right = text(f" {_name(listening.place)} ", canvas.STRONG), text(f" {words} ")
    size = width - canvas.length(left + right)
    done = round(size * min(listening.seconds / controller.exam.seconds, 1))
    return left + text("━" * done, canvas.FINE) + text("━" * (size - done), canvas.BORDER) + right


def _cue(controller: ExamController, listening: Listening, width: int, height: int) -> list[Line]:
    """Whether to stay, in large letters, and where to go next."""
    enough = listening.summary.enough
    rows = headline("ENOUGH" if enough else "STAY", width // 2, height)
    site = controller.next_place.site
    then = f"Next: {spoken(site)}. {_placing(site)}" if site else "This is the last site."
    beside = textwrap.wrap(then if enough else "", width - len(rows[0]) - 5) + [""] * len(rows)
    style = canvas.GOOD if enough else canvas.FINE
    return [
        text(f" {row}   ", style) + text(words) for row, words in zip(rows, beside, strict=False)
    ]


def _editor(editor: SiteEditor, width: int, height: int) -> list[Line]:
    """A row for each spot, as long as it lasted, with a bar for each breath."""
    results = [editor.result_of(row) for row in editor.rows]
    names = [*map(spoken, editor.sites), *["no site"] * (len(results) - len(editor.sites))]
    name_width = max(map(len, names)) + 3
    room = width - 11 - name_width
    filled = [heard.result for heard in results if heard]
    longest = max([1.0, *(result.duration for result in filled)])
    most = max([4, *(breath.crackles for result in filled for breath in result.breaths)])
    rows = []
    for n, (name, heard) in enumerate(zip(names, results, strict=True)):
        chosen = n == editor.row
        style = canvas.STRONG if chosen else canvas.PLAIN
        if name == "no site":
            style = canvas.BAD
        line = text(f"{'◉' if chosen else ' '} {name}".ljust(name_width), style)
        if not heard:
            rows.append(line + text("empty", canvas.FAINT))
            continue
        bars = _breath_bars(heard, room / longest, most, editor.breath if chosen else None)
        rows.append(line + bars + text(f" {heard.result.duration:.0f} s", canvas.FAINT))
    words = [
        text(f" {line}", canvas.FINE)
        for line in textwrap.wrap(editor.notice or _EDITOR_HELP, width - 2)
    ]
    inner = height - len(words) - len(_EDITOR_KEYS)
    if 2 * len(rows) <= inner - 2:
        rows = [line for row in rows for line in (row, [])]
        chosen_line = 2 * editor.row
    else:
        chosen_line = editor.row
    first = max(0, min(chosen_line - inner // 2, len(rows) - inner + 2))
    keys = [text(line, canvas.FAINT) for line in _EDITOR_KEYS]
    return [fit(line, width) for line in box("the walk", rows[first:], width, inner) + words + keys]


def _breath_bars(heard: SiteResult, columns_a_second: float, most: int, chosen: int | None) -> Line:
    line: Line = []
    for n, breath in enumerate(heard.result.breaths):
        first, last = (round(time * columns_a_second) for time in (breath.start, breath.end))
        line += text(" " * (first - canvas.length(line)))
        if n == chosen:
            line += text("▶", canvas.chosen(canvas.STRONG))
        elif last - first > 1:
            line += text(" ")
        line += _breath_bar(breath, most, max(last - canvas.length(line), 0))
    return line


def _breath_bar(breath: Breath, most: int, width: int) -> Line:
    if not breath.usable:
        return text("╱" * width, canvas.BAD)
    bar = canvas.BARS[1 + math.ceil(7 * breath.crackles / most)]  # even a clear breath shows
    return text(bar * width, canvas.FINE if breath.crackles else canvas.GOOD)
