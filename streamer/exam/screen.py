"""The exam's screen: a chest diagram, the sites, and either the next site or the one being heard."""

import textwrap

from rich.style import Style

from dsp.spots import AFTER_COUGH
from streamer.chest.reader import zone_of
from streamer.chest.sites import spoken
from streamer.dashboard import canvas, panels
from streamer.dashboard.canvas import Line, box, fit, spread, text
from streamer.dashboard.lettering import headline
from streamer.dashboard.timeline import timeline
from streamer.dashboard.trunk import trunk
from streamer.dashboard.view import Snapshot
from streamer.exam.course import Course
from streamer.exam.guide import Guide, Listening
from streamer.exam.takes import Take
from streamer.findings.summary import BREATHS_TO_COMPARE
from streamer.store.exam import ExamSite
from streamer.words.summary import Wording
from streamer.words.text import counted, printable

_KEYS = " enter start  c after a cough  you hear: 1=crackles 2=clear  q quit"
_LIST_KEYS = " ↑↓ choose  r redo  s skip  shift from there on: < earlier  > later"


def screen(guide: Guide, width: int, height: int) -> list[Line]:
    course, listening, view = guide.course, guide.listening, guide.view
    listening = listening if listening and listening.site is not None else None
    if width < 72 or height < 22:
        state = "enough" if listening and listening.summary.enough else "listening"
        words = f"{spoken(course.current.name)}: {state if guide.busy else 'ready'}."
        return [text(f"{words} Enlarge to 72x22."), text(_KEYS)]
    shot = view.snapshot() if view else None
    advice = panels.advice_lines(_advice(guide, shot), width)
    keys = [text(own, canvas.FAINT) for own in ([_KEYS] if listening else [_KEYS, _LIST_KEYS])]
    room = height - 1 - len(advice) - len(keys)
    top = room - 6 if guide.at_the_end else max(min(10, room - 8), room * 2 // 5)
    chest = _chest(guide, top, large=width >= 120 and top >= 16)
    lines = canvas.beside(chest, _sites(course, width - canvas.length(chest[0]), top))
    if shot and listening:
        lines += _being_heard(guide, listening, shot, width, room - top)
    else:
        lines += _prompt(guide, width, room - top)
    title = panels.header(shot, width) if shot else _title(course)
    return [fit(line, width) for line in (title, *lines, *advice, *keys)]


def _title(course: Course) -> Line:
    exam = course.exam
    names = filter(None, ("simulated" if exam.simulated else "", exam.name, exam.method.title))
    return text(" cracklescope exam  ", canvas.STRONG) + text(printable("  ".join(names)))


def _advice(guide: Guide, shot: Snapshot | None) -> str:
    course = guide.course
    urgent = shot and (guide.busy or shot.state in ("gap", "clipping"))
    if shot and shot.advice and urgent:
        return shot.advice
    if course.notice or guide.busy:
        return course.notice
    if guide.hands_free and (site := course.too_long):
        own, following = spoken(site.name), spoken(course.after(site).name)
        cure = f"choose {following}, press >, and record both again"
        cure = f"choose {own} and press r" if course.shifted_later else cure
        longer = f"The recording of {own} is much longer than the others."
        return f"{longer} If it runs on into {following}, {cure}."
    return shot.advice if shot else ""


def _sign(course: Course, site: ExamSite, chosen: ExamSite) -> tuple[str, Style]:
    if site is chosen:
        return "◉", canvas.FINE
    if own := course.examined.get(site.name):
        return ("✓", canvas.GOOD) if own.take.summary.enough else ("?", canvas.BAD)
    return ("–", canvas.FAINT) if site.status == "skipped" else ("○", canvas.PLAIN)


def _wanted(guide: Guide) -> ExamSite:
    """The site where the chest piece is, or should go."""
    site = guide.listening.site if guide.listening else guide.waits_for_cough
    return guide.course.current if site is None else guide.course.exam.sites[site]


def _chest(guide: Guide, height: int, large: bool) -> list[Line]:
    course, wanted = guide.course, _wanted(guide)
    signs = [
        (own.name, [text(*_sign(course, own, wanted))]) for own in (*course.exam.sites, wanted)
    ]
    width, pitch = (31, 3) if large else (15, 1)
    front, back = (trunk(view, signs, width, pitch) for view in ("front", "back"))
    views = canvas.beside(front, [text("  ")] * len(front), back)
    return box("chest", [[], *views] if height > 8 else views, 2 * width + 6, height)


def _sites(course: Course, width: int, height: int) -> list[Line]:
    lines, chosen_line, sites = list[Line](), 0, course.exam.sites
    ranges = width > 33 + max(len(site.name) for site in sites)  # if there is room
    for site in sites:
        own, chosen = course.examined.get(site.name), site is course.current
        chosen_line = len(lines) if chosen else chosen_line
        sign, style = _sign(course, site, course.current)
        name = text(f"{sign} ", style) + text(
            spoken(site.name), canvas.STRONG if chosen else canvas.PLAIN
        )
        reading = text("skipped" if site.status == "skipped" else "", canvas.FAINT)
        if own:
            reading = _reading(own.take, own.opinion, ranges)
        lines.append(spread(name, reading, width - 4))
        if own and own.after_cough:
            after = _reading(own.after_cough, None, ranges)
            lines.append(spread(text(f"    {AFTER_COUGH}", canvas.FAINT), after, width - 4))
    for spare in course.spares:
        lines.append(
            spread(text("  no site", canvas.BAD), _reading(spare.take, None, ranges), width - 4)
        )
    first = max(0, min(chosen_line - height // 2, len(lines) - height + 2))
    return box("count, verdict, W wheeze, length", lines[first:], width, height)


def _reading(take: Take, opinion: bool | None, ranges: bool) -> Line:
    summary, length = take.summary, text(f"{take.seconds:3.0f} s", canvas.FAINT)
    if opinion is not None:
        return text(f" you: {'crackles' if opinion else 'clear'}  ", canvas.STRONG) + length
    if not summary.enough:
        return text(" record again  ", canvas.BAD) + length
    reading = text(f" {Wording(summary).figure}" if ranges else f" {summary.median:g}")
    if summary.verdict:
        reading += text(f" {summary.verdict:>8}", canvas.VERDICTS[summary.verdict])
    return reading + text(" W" if summary.wheezing else "  ", canvas.WHEEZE) + length


def _placing(site: str) -> str:
    zone = zone_of(site)
    return f"Place the chest piece {zone.where}." if zone else ""


def _prompt(guide: Guide, width: int, height: int) -> list[Line]:
    course, site = guide.course, _wanted(guide).name
    if guide.busy:
        return box("exam", [[], text(f"Starting {spoken(site)}…")], width, height)
    if guide.at_the_end:
        return box("exam", _ending(course, width), width, height)
    name = spoken(site) + (f", {AFTER_COUGH}" if guide.waits_for_cough is not None else "")
    if course.exam.source.get("kind") == "folder":
        placing, start = "", "Press enter to play its file."
    elif guide.hands_free and guide.waits_for_cough is not None:
        placing, start = "", f"Keep the chest piece at {spoken(site)}, or put it back there."
    elif guide.hands_free:
        placing = _placing(site)
        start = "It starts when you do. Ask for deep breaths through the mouth."
    else:
        placing, start = _placing(site), f"Press enter to listen for {course.exam.seconds:g} s."
    words = [text(line) for line in textwrap.wrap(placing, width - 4)] + [text(start, canvas.FINE)]
    rows = headline(spoken(site), width - 4, height - 2 - len(words))
    large = [text(row, canvas.STRONG) for row in rows] or [text(name, canvas.STRONG)]
    gap: list[Line] = [[]] * min(1, height - 2 - len(large) - len(words))
    return box(f"Next: {name}", [*large, *gap, *words], width, height)


def _ending(course: Course, width: int) -> list[Line]:
    heading = text("Every site is done.", canvas.GOOD)
    check = "Check the list. If one length is odd, a move may have been missed."
    keys = f"Press enter to finish, or r to hear {spoken(course.current.name)} again."
    if course.spares:
        spots = counted(len(course.spares), "spot")
        heading = text(f"{spots} came after the last site, so some sites may be wrong.", canvas.BAD)
        check = (
            "If one site was heard twice, choose the row that holds its second recording, and press <. "
            "If you can't tell which, record the doubtful sites again with r."
        )
        keys = "Press enter to finish as it is."
    return [heading, *(text(line) for line in textwrap.wrap(check, width - 4)), text(keys)]


def _being_heard(
    guide: Guide, listening: Listening, shot: Snapshot, width: int, height: int
) -> list[Line]:
    cue = _cue(guide, listening, width, 3 if height < 20 else 7) if height >= 11 else []
    room = height - 1 - len(cue)
    scale = 2 if room >= 12 and width >= 110 else 1
    left = 14 * scale + 17
    pair = canvas.beside(panels.median(shot, left, room, scale), timeline(shot, width - left, room))
    return [_progress(guide, listening, shot.now - listening.start, width), *pair, *cue]


def _progress(guide: Guide, listening: Listening, heard: float, width: int) -> Line:
    seconds, whole = guide.course.exam.seconds, listening.summary.whole
    name = spoken(_wanted(guide).name) + (f", {AFTER_COUGH}" if listening.after_cough else "")
    if guide.hands_free:
        words = "enough, move on" if listening.summary.enough else "stay"
        words += f": {counted(whole, 'whole breath')}"
    elif heard <= seconds:
        words = f"{seconds - heard:2.0f} s left, {whole} usable"
    else:
        words = f"hold on: {whole} of {BREATHS_TO_COMPARE} breaths"
    left, right = text(f" {name} ", canvas.STRONG), text(f" {words} ")
    size = width - canvas.length(left + right)
    done = round(size * min(heard / seconds, 1))
    return left + text("━" * done, canvas.FINE) + text("━" * (size - done), canvas.BORDER) + right


def _cue(guide: Guide, listening: Listening, width: int, height: int) -> list[Line]:
    """Whether to stay, in large letters, and where to go next."""
    if not guide.hands_free:
        return []
    course, enough = guide.course, listening.summary.enough
    rows = headline("ENOUGH" if enough else "STAY", width // 2, height)
    pending = [
        own for own in course.exam.sites if own.status == "pending" and own is not _wanted(guide)
    ]
    later = [own for own in course.exam.sites[course.at :] if own in pending] or pending
    then = (
        f"Next: {spoken(later[0].name)}. {_placing(later[0].name)}"
        if later
        else "This is the last site."
    )
    beside = textwrap.wrap(then if enough else "", width - len(rows[0]) - 5) + [""] * len(rows)
    style = canvas.GOOD if enough else canvas.FINE
    return [
        text(f" {row}   ", style) + text(words) for row, words in zip(rows, beside, strict=False)
    ]
