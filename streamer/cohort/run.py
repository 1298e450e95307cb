"""Analyses every input, prints a line for each in order, and writes summary.csv."""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

from devices.errors import InputError
from streamer.chest.sites import spoken
from streamer.cohort import workers
from streamer.cohort.job import Job, Outcome, run_job
from streamer.cohort.plan import SUMMARY_NAME, Channels, Item, plan
from streamer.live.warmup import warm_up
from streamer.store.exports import write_table
from streamer.store.method import Method
from streamer.store.review import NOBODY, same_name
from streamer.words.text import counted, printable

COLUMNS = (
    *("file", "status", "detector", "duration_s", "breaths", "usable_breaths", "breaths_per_min"),
    *("median_crackles", "least_crackles", "most_crackles", "fine", "coarse", "timing"),
    *("untrusted_s", "output", "message", "crackling", "channel", "wheezing_breaths", "wheeze_s"),
    *("corrected_by", "verdict", "wheezing", "simulated", "site"),
    *("median_inspiratory", "median_expiratory", "median_pitch_hz", "median_loudness_db"),
)


def run_cohort(
    paths: list[Path],
    method: Method | None,
    channel: Channels,
    out: Path | None,
    formats: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    reviewer: str | None,
) -> int:
    """Returns the exit status."""
    items, walk = plan(paths, channel)
    problems, skipped = walk.problems, walk.without_sound
    for problem in filter(None, [*problems, walk.note]):
        _say(problem)
    if skipped:
        _say(_skipped(skipped, items))
    if not items:
        return 1
    if out:
        _prepare(out)
    if scheduler:  # its workers have working folders of their own
        tasks = [
            Job(
                replace(item, path=item.path.absolute()),
                method,
                out and out.absolute(),
                formats,
                reviewer,
            )
            for item in items
        ]
        answers = workers.each_on_cluster(run_job, tasks, scheduler, lambda why: Outcome(error=why))
    else:
        if any(item.path.exists() for item in items):
            warm_up(method or Method())
        tasks = [Job(item, method, out, formats, reviewer) for item in items]
        answers = workers.each(run_job, tasks, jobs, chunk=16)

    outcomes: dict[int, Outcome] = {}
    printed = 0
    with workers.progress("Analysing", len(items)) as advance:
        for index, outcome in answers:
            outcomes[index] = outcome
            advance()
            while printed in outcomes:
                _print(items[printed], outcomes[printed])
                printed += 1
    corrected = any(outcome.figures.get("corrected_by") for outcome in outcomes.values())
    if reviewer and not (corrected or same_name(reviewer, NOBODY)):
        problems.append(f"None of this has corrections by {reviewer}.")
        _say(problems[-1])
    failed = sum(outcome.error is not None for outcome in outcomes.values())
    if out:
        rows = (_row(item, outcomes[n]) for n, item in enumerate(items))
        write_table(out / f"{SUMMARY_NAME}.csv", COLUMNS, rows)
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


def _prepare(out: Path) -> None:
    summary = out / f"{SUMMARY_NAME}.csv"
    try:
        out.mkdir(parents=True, exist_ok=True)
        if summary.exists():
            with summary.open(encoding="utf-8-sig", errors="replace") as file:
                if "median_crackles" not in file.readline():
                    raise InputError(
                        f"{summary} is not as cracklescope wrote it, so it is kept. Choose another --out."
                    )
    except OSError as error:
        raise InputError(f"Nothing can be written in {out}: {error.strerror}.") from error


def _say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def _print(item: Item, outcome: Outcome) -> None:
    for warning in outcome.warnings:
        _say(warning if item.path.name in warning else f"{item.name}: {warning}")
    if outcome.error is None:
        channel, site = outcome.figures.get("channel"), outcome.figures.get("site")
        which = f" (channel {channel})" if channel else ""
        where = f"{spoken(str(site))}; " if site and item.path.is_file() else ""
        print(printable(f"{item.name}{which}: {where}{outcome.line}"))
    else:
        _say(outcome.error if item.path.name in outcome.error else f"{item.path}: {outcome.error}")


def _row(item: Item, outcome: Outcome) -> list[object]:
    heard = "ok" if outcome.figures.get("usable_breaths") else "not heard"
    values = outcome.figures | {
        "file": item.name.as_posix(),
        "status": "failed" if outcome.error else heard,
        "output": None if outcome.error else item.stem.as_posix(),
        "message": outcome.error or " ".join(outcome.warnings),
    }
    return [values.get(column) for column in COLUMNS]
