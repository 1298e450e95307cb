"""The benchmark's figures as tables."""

from itertools import pairwise
from typing import Any

import numpy as np

from devices.source import BLOCK_SECONDS
from streamer.words.tables import Table

_SPREAD = ("p50", "p95", "p99", "max")


def _spread(run: dict[str, Any], name: str) -> str | None:
    return " / ".join(f"{run[name][level]:.0f}" for level in _SPREAD) if run.get(name) else None


def channels(run: dict[str, Any]) -> list[Table]:
    rows = [
        ["channels per core", run["channels_per_core"]],
        ["CPU, % of a core", run["cpu_percent"]],
        ["sound dropped, s", run["lost_s"]],
        ["longest backlog, ms", run["longest_backlog_ms"]],
        ["crackles timed", run["crackles"]],
        ["to mark, ms: p50 / p95 / p99 / max", _spread(run, "event_ms")],
        ["to screen, ms", _spread(run, "screen_ms")],
    ]
    title = f"{run['channels']} channels at 44.1 kHz, with the chest map"
    return [
        Table(title, ["figure", "value"], rows, "Channels per core is channels over cores in use.")
    ]


def latency(runs: list[dict[str, Any]]) -> list[Table]:
    title = "Latency from a crackle's peak, ms: p50 / p95 / p99 / max"
    delays = {"event_ms": "to mark", "screen_ms": "to screen", "confirmed_ms": "to confirmation"}
    header = ["Hz", "block", "crackles", *delays.values(), "share in 60 ms"]
    rows = []
    for run in runs:
        spreads = [_spread(run, delay) for delay in delays]
        rows.append(
            [run["rate"], run["block"], run["crackles"], *spreads, run.get("confirmed_at_once")]
        )
    timed = [run for run in runs if run["crackles"]]
    notes = []
    if len(timed) < len(runs):
        notes.append("Where no crackle was heard, there was nothing to time.")
    if "device" in runs[0]:
        notes.append(f"On {runs[0]['device']}. The device's own buffering comes on top.")
    tables = [Table(title, header, rows, " ".join(notes))]
    if timed:
        usual = min(timed, key=lambda run: abs(run["block"] / run["rate"] - BLOCK_SECONDS))
        tables += [_breakdown(usual), _histogram(usual)]
    return tables


def _breakdown(run: dict[str, Any]) -> Table:
    rows = []
    for part, spread in run["parts_ms"].items():
        rows.append([part, *spread.values()])
        if part == "compute":
            rows += [[f"  {stage}", *times.values()] for stage, times in run["stages_ms"].items()]
    return Table(f"Where it goes at {run['block']} samples a block, ms", ["part", *_SPREAD], rows)


def _histogram(run: dict[str, Any]) -> Table:
    counts, edges = np.histogram(run["each_screen_ms"], 8)
    rows = [
        [f"{low:.0f}-{high:.0f}", int(count), "█" * round(40 * count / counts.max())]
        for (low, high), count in zip(pairwise(edges), counts, strict=True)
    ]
    return Table("Peak to screen", ["ms", "crackles", ""], rows)


def throughput(figures: dict[str, Any]) -> list[Table]:
    header = ["", "whole signal", "over SciPy", "512 a block", "over SciPy", "block p99, %"]
    rows = [[name, *values.values()] for name, values in figures["contenders"].items()]
    speeds = figures["stages_times_real_time"]
    stages = dict.fromkeys(stage for by_stage in speeds.values() for stage in by_stage)
    note = "scipy and front_end are the same stages. A detector's figure is of the whole monitor."
    return [
        Table("Throughput at 44.1 kHz, times real time", header, rows, note),
        Table(
            "By stage, times real time",
            ["stage", *speeds],
            [[s, *(by_stage.get(s) for by_stage in speeds.values())] for s in stages],
        ),
    ]


def stream(figures: dict[str, Any]) -> list[Table]:
    title = "Through a stream, ms: p50 / p95 / p99 / max"
    rows = [[name, run["crackles"], _spread(run, "event_ms")] for name, run in figures.items()]
    return [Table(title, ["source", "crackles", "to mark"], rows)]


def first_verdict(rows: list[dict[str, Any]]) -> list[Table]:
    title = "From the chest piece coming down to the first verdict"
    header = ["breaths a minute", "median, s", "longest, s"]
    return [Table(title, header, [list(row.values()) for row in rows])]


def soak(rows: list[dict[str, Any]]) -> list[Table]:
    header = ["hours", "breaths", "memory, MB", "block p50, µs", "block p99, µs"]
    return [Table("Soak, in blocks of 4096 samples", header, [list(row.values()) for row in rows])]


def startup(figures: dict[str, Any]) -> list[Table]:
    title = "Start-up, and the dashboard at 80x24"
    return [Table(title, ["figure", "value"], list(figures.items()))]


def cohort(figures: dict[str, Any]) -> list[Table]:
    return [Table("Cohort", ["figure", "value"], list(figures.items()))]
