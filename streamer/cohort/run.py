"""Analyses every input, prints a line for each in order, and renews the results folder's tables."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from devices.channels import Channels, are_many
from devices.errors import InputError, UsageError
from devices.plain.layout import Layout
from streamer.chest.sites import spoken
from streamer.cohort import workers
from streamer.cohort.folder import ResultsFolder, held
from streamer.cohort.job import Job, Outcome, run_job
from streamer.cohort.origins import exam_origin
from streamer.cohort.tables import check_tables, write_tables
from streamer.live.warmup import warm_up
from streamer.store.discovery import channels_of, discover
from streamer.store.index import is_index
from streamer.store.ledger import Note
from streamer.store.method import Method
from streamer.store.reviews.review import NOBODY, same_name
from streamer.store.reviews.sheet import is_own_sheet
from streamer.words.text import counted, printable, say


def run_cohort(
    paths: list[Path],
    method: Method | None,
    channels: Channels,
    out: Path | None,
    formats: tuple[str, ...],
    processes: int | None,
    scheduler: str | None,
    reviewer: str | None,
    layout: Layout,
    began: datetime | None,
) -> int:
    """Returns the exit status."""
    found = discover(paths, layout)
    jobs = [
        Job(path, name, channel, are_many(channels), layout, method, reviewer, began, formats)
        for path, name in found.inputs
        for channel in channels_of(path, channels, layout)
    ]
    for message in [*found.problems, *found.notes]:
        say(message)
    if skipped := [
        path for path in found.other_files if not (is_index(path) or is_own_sheet(path))
    ]:
        say(_skipped(skipped, found.paths))
    if not jobs:
        return 1
    if began and len(found.inputs) > 1:
        raise UsageError("--start", "It is the time of one recording. Name only that one.")

    if out is None:
        outcomes = _work(jobs, processes, scheduler, None)
    else:
        with held(out):
            check_tables(out, formats)
            folder = ResultsFolder(out, jobs, paths)
            outcomes = _work(jobs, processes, scheduler, folder)
            write_tables(out, folder.notes)
            _tell_of_the_folder(folder, len(jobs))

    corrected = any(done.note and done.note.figures.get("corrected_by") for done in outcomes)
    if reviewer and not (corrected or same_name(reviewer, NOBODY)):
        found.problems.append(f"None of this has corrections by {reviewer}.")
        say(found.problems[-1])
    failed = sum(outcome.error is not None for outcome in outcomes)
    if len(jobs) > 1:
        reused = sum(outcome.reused for outcome in outcomes)
        say(
            f"{counted(len(jobs), 'file')}: {len(jobs) - failed - reused} analysed, "
            f"{reused} already done, {failed} failed."
        )
    return 1 if failed or found.problems else 0


def _work(
    jobs: list[Job], processes: int | None, scheduler: str | None, folder: ResultsFolder | None
) -> list[Outcome]:
    """Each result is saved as soon as it is there, and printed when its turn has come."""
    answers = _answers(jobs, processes, scheduler)
    outcomes: dict[int, Outcome] = {}
    printed = 0
    with workers.progress("Analysing", len(jobs)) as advance:
        for index, outcome in answers:
            outcomes[index] = _saved(jobs[index], outcome, folder) if folder else outcome
            advance()
            while printed in outcomes:
                _print(jobs[printed], outcomes[printed])
                printed += 1
    return list(outcomes.values())


def _answers(
    jobs: list[Job], processes: int | None, scheduler: str | None
) -> Iterator[tuple[int, Outcome]]:
    def failed(why: str) -> Outcome:
        return Outcome(error=why)

    if scheduler:  # its workers have working folders of their own
        jobs = [replace(job, path=job.path.absolute()) for job in jobs]
        return workers.each_on_cluster(run_job, jobs, scheduler, failed)
    if any(job.path.exists() for job in jobs):
        warm_up(jobs[0].method or Method())
    return workers.each_despite_crashes(run_job, jobs, processes, failed)


def _saved(job: Job, outcome: Outcome, folder: ResultsFolder) -> Outcome:
    try:
        if outcome.note and not outcome.reused:
            folder.add(job, outcome.note)
    except InputError as error:
        outcome = Outcome(error=str(error))
    except OSError as error:
        outcome = Outcome(error=f"its result can't be written: {error.strerror}.")
    if outcome.error:
        with contextlib.suppress(InputError):  # as on a full disk, of which the error has told
            folder.add_failure(job, outcome.error)
    return outcome


def _tell_of_the_folder(folder: ResultsFolder, rows_of_this_run: int) -> None:
    if stems := folder.longer_stems:
        say(f"So that none is replaced, new results have longer names, such as {stems[0]}.")
    methods = Counter(note.counted_by for note in folder.notes)
    if len(methods) > 1:
        rows = ", ".join(f"{count} by {word}" for word, count in methods.items())
        say(
            f"summary.csv has {methods.total()} rows: {rows}. Its column counted_by tells them apart."
        )
    elif methods.total() > rows_of_this_run:
        say(f"summary.csv has {methods.total()} rows, with those of earlier runs.")


def _skipped(paths: list[Path], sounds: list[Path]) -> str:
    """Files named after a recording, as labels and exports are, can be thousands: they go by ending."""
    stems = {(sound.parent, sound.name.split(".")[0]) for sound in sounds}
    beside = [path for path in paths if (path.parent, path.name.split(".")[0]) in stems]
    if len(paths) <= 10:
        beside = []
    names = [str(path) for path in sorted(set(paths) - set(beside))]
    endings = Counter(path.suffix for path in beside)
    names += [f"{count} {ending} beside recordings" for ending, count in endings.items()]
    return f"Skipped {counted(len(paths), 'file')} without sound: {', '.join(names)}."


def _print(job: Job, outcome: Outcome) -> None:
    already_told = job.method.warnings if job.method else []
    for warning in outcome.warnings:
        if warning not in already_told:
            say(warning if job.path.name in warning else f"{job.name}: {warning}")
    if outcome.error:
        say(outcome.error if job.path.name in outcome.error else f"{job.path}: {outcome.error}")
    if note := outcome.note:
        which = f" (channel {note.figures['channel']})" if note.figures["channel"] else ""
        where = f"{spoken(site)}; " if (site := _site(job.path, note)) else ""
        first, *further = note.lines
        for line in (f"{job.name}{which}: {where}{first}", *further):
            print(printable(line))


def _site(path: Path, note: Note) -> str | None:
    """The site that a recording's track or its exam names."""
    if path.is_file():
        return note.figures["site"]
    with contextlib.suppress(InputError):
        if origin := exam_origin(path):
            return origin.site
    return None
