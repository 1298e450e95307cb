"""A ward round: one patient after another, with the same device and the same tour."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from streamer.exam import setup
from streamer.exam.run import run
from streamer.exam.setup import Environment, Request
from streamer.store.exam import exams_beside
from streamer.words.text import printable, quoted


class Prompts(NamedTuple):
    ask: Callable[[str], str]
    confirm: Callable[[str, bool], bool]  # takes the answer that Enter gives


def examine_patients(
    request: Request,
    source: dict[str, Any],
    environment: Environment,
    prompts: Prompts | None,
    resume: Path | None = None,
    new_source: dict[str, Any] | None = None,
) -> bool:
    """True if anything failed."""
    failed = False
    while True:
        resume = resume or _unfinished(request, source, environment, prompts)
        under_way = (
            setup.resumed(resume, new_source, environment, request.method)
            if resume
            else setup.started(request, source, environment)
        )
        with under_way as runner:
            outcome = run(runner, by_keys=prompts is not None)
        failed |= outcome.failed
        if not (outcome.next_patient and prompts):
            return failed
        exam, resume = runner.controller.exam, None
        sites = [site.name for site in exam.sites]
        source = exam.source
        name = prompts.ask("The next patient's name or code").strip()
        note = prompts.ask('A note, such as "before physio"').strip()
        request = replace(request, parent=exam.folder.parent, name=name, note=note, heard=None)
        request = replace(request, sites=sites, seconds=exam.seconds, method=exam.method)


def _unfinished(
    request: Request, source: dict[str, Any], environment: Environment, prompts: Prompts | None
) -> Path | None:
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
    found = f"{exam.name} has an unfinished exam of {exam.dated}" + (
        f" ({exam.note})." if exam.note else "."
    )
    if not prompts or source["kind"] == "folder":
        environment.say(
            f"{found} To go on with it: cracklescope exam --resume {quoted(exam.folder)}"
        )
        return None
    same = exam.dated.latest.date() == date.today() and request.note in ("", exam.note)
    return exam.folder if prompts.confirm(printable(f"{found} Go on with it?"), same) else None
