"""Analyses every input, prints a line for each in order, and writes summary.csv."""

import sys
from collections import Counter
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from devices.channels import Channels
from devices.errors import UsageError
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.chest.sites import spoken
from streamer.cohort import tables, workers
from streamer.cohort.job import Job, Outcome, run_job
from streamer.cohort.plan import Item, plan
from streamer.live.warmup import warm_up
from streamer.store.method import Method
from streamer.store.reviews.review import NOBODY, same_name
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
    layout: Layout = AS_IT_SAYS,
    began: datetime | None = None,
) -> int:
    """Returns the exit status."""
    items, walk = plan(paths, channel, layout)
    problems, skipped = walk.problems, walk.without_sound
    for problem in filter(None, [*problems, walk.note]):
        _say(problem)
    if skipped:
        _say(_skipped(skipped, items))
    if not items:
        return 1
    if began and len({item.path for item in items}) > 1:
        raise UsageError("--start", "It is the time of one recording. Name only that one.")
    if out:
        tables.prepare(out, formats)
    if scheduler:  # its workers have working folders of their own
        tasks = [
            Job(
                replace(item, path=item.path.absolute()),
                method,
                out and out.absolute(),
                formats,
                reviewer,
                began,
            )
            for item in items
        ]
        answers = workers.each_on_cluster(run_job, tasks, scheduler, lambda why: Outcome(error=why))
    else:
        if any(item.path.exists() for item in items):
            warm_up(method or Method())
        tasks = [Job(item, method, out, formats, reviewer, began) for item in items]
        answers = workers.each_despite_crashes(run_job, tasks, jobs, lambda why: Outcome(error=why))

    outcomes: dict[int, Outcome] = {}
    printed = 0
    with workers.progress("Analysing", len(items)) as advance:
        for index, outcome in answers:
            outcomes[index] = outcome
            advance()
            while printed in outcomes:
                _print(items[printed], outcomes[printed], method.warnings if method else [])
                printed += 1
    corrected = any(outcome.figures.get("corrected_by") for outcome in outcomes.values())
    if reviewer and not (corrected or same_name(reviewer, NOBODY)):
        problems.append(f"None of this has corrections by {reviewer}.")
        _say(problems[-1])
    failed = sum(outcome.error is not None for outcome in outcomes.values())
    if out:
        tables.write_tables(out, formats, [(item, outcomes[n]) for n, item in enumerate(items)])
    if len(items) > 1:
        reused = sum(outcome.reused for outcome in outcomes.values())
        _say(
            f"{counted(len(items), 'file')}: {len(items) - failed - reused} analysed, "
            f"{reused} already done, {failed} failed."
        )
    return 1 if failed or problems else 0


def _skipped(paths: list[Path], items: list[Item]) -> str:
    """Files named after a recording, as labels and exports are, can be thousands: they go by ending."""
    sounds = {(item.path.parent, item.path.name.split(".")[0]) for item in items}
    beside = [path for path in paths if (path.parent, path.name.split(".")[0]) in sounds]
    beside = beside if len(paths) > 10 else []
    names = [str(path) for path in sorted(set(paths) - set(beside))]
    endings = Counter(path.suffix for path in beside)
    names += [f"{count} {ending} beside recordings" for ending, count in endings.items()]
    return f"Skipped {counted(len(paths), 'file')} without sound: {', '.join(names)}."


def _say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def _print(item: Item, outcome: Outcome, already_told: list[str]) -> None:
    for warning in (own for own in outcome.warnings if own not in already_told):
        _say(warning if item.path.name in warning else f"{item.name}: {warning}")
    if outcome.error is None:
        channel, site = outcome.figures.get("channel"), outcome.figures.get("site")
        which = f" (channel {channel})" if channel else ""
        site = site if item.path.is_file() else tables.site_in_exam(item.path)
        where = f"{spoken(str(site))}; " if site else ""
        print(printable(f"{item.name}{which}: {where}{outcome.line}"))
        for line in outcome.further_lines:
            print(printable(line))
    else:
        _say(outcome.error if item.path.name in outcome.error else f"{item.path}: {outcome.error}")
