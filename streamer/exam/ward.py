"""A ward round: one patient after another, with the same device and the same tour."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from streamer.exam import setup
from streamer.exam.run import run
from streamer.exam.setup import Request, Setting
from streamer.store.exam import exams_beside
from streamer.words.text import printable, quoted


class Asking(NamedTuple):
    for_words: Callable[[str], str]
    whether: Callable[[str, bool], bool]  # takes the answer that Enter gives


def go_round(
    request: Request,
    source: dict[str, Any],
    setting: Setting,
    asking: Asking | None,
    resume: Path | None = None,
    new_source: dict[str, Any] | None = None,
) -> bool:
    """True if anything failed."""
    failed = False
    while True:
        resume = resume or _unfinished(request, source, setting, asking)
        under_way = (
            setup.resumed(resume, new_source, setting)
            if resume
            else setup.begun(request, source, setting)
        )
        with under_way as bedside:
            outcome = run(bedside, by_keys=asking is not None)
        failed |= outcome.failed
        if not (outcome.next_patient and asking):
            return failed
        exam, resume = bedside.course.exam, None
        sites, source = [site.name for site in exam.sites], exam.source
        name = asking.for_words("The next patient's name or code").strip()
        note = asking.for_words('A note, such as "before physio"').strip()
        request = replace(request, parent=exam.folder.parent, name=name, note=note, heard=None)
        request = replace(request, sites=sites, seconds=exam.seconds, method=exam.method)


def _unfinished(
    request: Request, source: dict[str, Any], setting: Setting, asking: Asking | None
) -> Path | None:
    """The patient's latest exam, if it is unfinished and the user wants to go on with it."""
    exam = next(reversed(exams_beside(request.parent, request.name)), None)
    if not exam or exam.finished or exam.source.get("kind") != source["kind"]:
        return None
    found = f"{exam.name} has an unfinished exam of {exam.dated}" + (
        f" ({exam.note})." if exam.note else "."
    )
    if not asking or source["kind"] == "folder":
        setting.say(f"{found} To go on with it: cracklescope exam --resume {quoted(exam.folder)}")
        return None
    same = exam.dated.latest.date() == date.today() and request.note in ("", exam.note)
    return exam.folder if asking.whether(printable(f"{found} Go on with it?"), same) else None
