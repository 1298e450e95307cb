"""Analyses every input, prints a line for each in order, and renews the results folder's tables."""

import contextlib
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from devices.channels import Channels
from devices.errors import InputError, UsageError
from devices.plain.layout import Layout
from streamer.chest.sites import spoken
from streamer.cohort import workers
from streamer.cohort.folder import ResultsFolder, results_folder
from streamer.cohort.job import Job, Outcome, run_job
from streamer.cohort.origins import exam_origin, renew_origins
from streamer.cohort.plan import Item, plan
from streamer.cohort.tables import check_tables, write_tables
from streamer.live.warmup import warm_up
from streamer.store.discovery import discover
from streamer.store.exports.ledger import Note
from streamer.store.index import is_index
from streamer.store.method import Method
from streamer.store.reviews.review import NOBODY, same_name
from streamer.store.reviews.sheet import is_own_sheet
from streamer.words.text import counted, printable


def run_cohort(
    paths: list[Path],
    method: Method | None,
    channel: Channels,
    out: Path | None,
    formats: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    reviewer: str | None,
    layout: Layout,
    began: datetime | None,
) -> int:
    """Returns the exit status."""
    found = discover(paths, layout)
    items, problems = plan(found.inputs, channel, layout), found.problems
    for message in [*problems, *found.notes]:
        _say(message)
    if skipped := [
        path for path in found.other_files if not (is_index(path) or is_own_sheet(path))
    ]:
        _say(_skipped(skipped, items))
    if not items:
        return 1
    if began and len(found.inputs) > 1:
        raise UsageError("--start", "It is the time of one recording. Name only that one.")

    if out is None:
        outcomes = _work([Job(item, method, reviewer, began) for item in items], jobs, scheduler)
    else:
        with results_folder(out, formats, _say) as folder:
            check_tables(out, formats)
            folder.receive(items, method or Method())
            earlier = {note.stem for note in folder.notes}
            tasks = [Job(item, method, reviewer, began, folder.destination(item)) for item in items]
            outcomes = _work(tasks, jobs, scheduler, folder)
            renew_origins(folder.notes, folder.places(), out, paths, _say)
            write_tables(out, folder.notes, _say)
            _tell_of_the_folder(folder.notes, earlier, items, outcomes)

    corrected = any(done.note and done.note.figures.get("corrected_by") for done in outcomes)
    if reviewer and not (corrected or same_name(reviewer, NOBODY)):
        problems.append(f"None of this has corrections by {reviewer}.")
        _say(problems[-1])
    failed = sum(outcome.error is not None for outcome in outcomes)
    if len(items) > 1:
        reused = sum(outcome.reused for outcome in outcomes)
        _say(
            f"{counted(len(items), 'file')}: {len(items) - failed - reused} analysed, "
            f"{reused} already done, {failed} failed."
        )
    return 1 if failed or problems else 0


def _work(
    tasks: list[Job], jobs: int | None, scheduler: str | None, folder: ResultsFolder | None = None
) -> list[Outcome]:
    """Each result is saved as soon as it is there, and printed when its turn has come."""
    answers = _answers(tasks, jobs, scheduler)
    outcomes: dict[int, Outcome] = {}
    printed = 0
    with workers.progress("Analysing", len(tasks)) as advance:
        for index, outcome in answers:
            outcomes[index] = _saved(tasks[index], outcome, folder) if folder else outcome
            advance()
            while printed in outcomes:
                _print(tasks[printed], outcomes[printed])
                printed += 1
    return [outcomes[index] for index in range(len(tasks))]


def _answers(
    tasks: list[Job], jobs: int | None, scheduler: str | None
) -> Iterator[tuple[int, Outcome]]:
    if scheduler:  # its workers have working folders of their own
        tasks = [
            replace(job, item=replace(job.item, path=job.item.path.absolute())) for job in tasks
        ]
        return workers.each_on_cluster(run_job, tasks, scheduler, _failed)
    if any(job.item.path.exists() for job in tasks):
        warm_up(tasks[0].method or Method())
    return workers.each_despite_crashes(run_job, tasks, jobs, _failed)


def _failed(why: str) -> Outcome:
    return Outcome(error=why)


def _saved(job: Job, outcome: Outcome, folder: ResultsFolder) -> Outcome:
    try:
        if outcome.note and job.destination and not outcome.reused:
            folder.add(job.item, outcome.note, job.destination.drafts)
    except InputError as error:
        outcome = Outcome(error=str(error))
    except OSError as error:
        outcome = Outcome(error=f"its result can't be written: {error.strerror}.")
    if outcome.error:
        with contextlib.suppress(InputError):  # as on a full disk, of which the error has told
            folder.add_failure(job.item, job.method or Method(), outcome.error)
    return outcome


def _tell_of_the_folder(
    notes: list[Note], earlier: set[str], items: list[Item], outcomes: list[Outcome]
) -> None:
    """Says if a new result is not called as its file is, and if the tables hold more than this run."""
    for item, outcome in zip(items, outcomes, strict=True):
        stem = outcome.note.stem if outcome.note else item.stem
        if stem not in earlier and stem not in (item.stem, f"{item.stem}.ch{item.channel}"):
            _say(f"So that none is replaced, new results have longer names, such as {stem}.")
            break
    methods = Counter(note.counted_by for note in notes)
    if len(methods) > 1:
        rows = ", ".join(f"{count} by {word}" for word, count in methods.items())
        _say(f"summary.csv has {len(notes)} rows: {rows}. Its column counted_by tells them apart.")
    elif len(notes) > len(items):
        _say(f"summary.csv has {len(notes)} rows, with those of earlier runs.")


def _skipped(paths: list[Path], items: list[Item]) -> str:
    """Files named after a recording, as labels and exports are, can be thousands: they go by ending."""
    sounds = {(item.path.parent, item.path.name.split(".")[0]) for item in items}
    beside = [path for path in paths if (path.parent, path.name.split(".")[0]) in sounds]
    if len(paths) <= 10:
        beside = []
    names = [str(path) for path in sorted(set(paths) - set(beside))]
    endings = Counter(path.suffix for path in beside)
    names += [f"{count} {ending} beside recordings" for ending, count in endings.items()]
    return f"Skipped {counted(len(paths), 'file')} without sound: {', '.join(names)}."


def _say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def _print(job: Job, outcome: Outcome) -> None:
    item, already_told = job.item, job.method.warnings if job.method else []
    for warning in outcome.warnings:
        if warning not in already_told:
            _say(warning if item.path.name in warning else f"{item.name}: {warning}")
    if outcome.error:
        _say(outcome.error if item.path.name in outcome.error else f"{item.path}: {outcome.error}")
    if outcome.note:
        channel, site = outcome.note.figures["channel"], _site(item, outcome.note)
        which = f" (channel {channel})" if channel else ""
        where = f"{spoken(site)}; " if site else ""
        first, *further = outcome.note.lines
        for line in (f"{item.name}{which}: {where}{first}", *further):
            print(printable(line))


def _site(item: Item, note: Note) -> str | None:
    """The site that a recording's track or its exam names."""
    if item.path.is_file():
        return note.figures["site"]
    with contextlib.suppress(InputError):
        if origin := exam_origin(item.path):
            return origin.site
    return None
