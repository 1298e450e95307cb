"""The benchmark's figures as tables."""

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
    rows = [
        [
            *(r["rate"], r["block"], r["crackles"]),
            *(_spread(r, name) for name in ("event_ms", "screen_ms", "confirmed_ms")),
            r.get("confirmed_at_once"),
        ]
        for r in runs
    ]
    timed = [run for run in runs if run["crackles"]]
    note = (
        "" if len(timed) == len(runs) else "Where no crackle was heard, there was nothing to time."
    )
    if "device" in runs[0]:
        note += f" On {runs[0]['device']}. The device's own buffering comes on top."
    header = [
        "Hz",
        "block",
        "crackles",
        "to mark",
        "to screen",
        "to confirmation",
        "share in 60 ms",
    ]
    tables = [
        Table(
            "Latency from a crackle's peak, ms: p50 / p95 / p99 / max", header, rows, note.strip()
        )
    ]
    if timed:
        run = min(timed, key=lambda run: abs(run["block"] / run["rate"] - BLOCK_SECONDS))
        parts = []
        for name, values in run["parts_ms"].items():
            inside = run["stages_ms"] if name == "compute" else {}
            parts += [
                [name, *values.values()],
                *([f"  {stage}", *v.values()] for stage, v in inside.items()),
            ]
        tables.append(
            Table(f"Where it goes at {run['block']} samples a block, ms", ["part", *_SPREAD], parts)
        )
        counts, edges = np.histogram(run["each_screen_ms"], 8)
        bars = [
            [f"{a:.0f}-{b:.0f}", int(n), "█" * round(40 * n / counts.max())]
            for a, b, n in zip(edges, edges[1:], counts, strict=False)
        ]
        tables.append(Table("Peak to screen", ["ms", "crackles", ""], bars))
    return tables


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
    rows = [[name, run["crackles"], _spread(run, "event_ms")] for name, run in figures.items()]
    return [
        Table(
            "Through a stream, ms: p50 / p95 / p99 / max", ["source", "crackles", "to mark"], rows
        )
    ]


def first_verdict(rows: list[dict[str, Any]]) -> list[Table]:
    title = "From the chest piece coming down to the first verdict"
    return [
        Table(
            title,
            ["breaths a minute", "median, s", "longest, s"],
            [[*row.values()] for row in rows],
        )
    ]


def soak(rows: list[dict[str, Any]]) -> list[Table]:
    header = ["hours", "breaths", "memory, MB", "block p50, µs", "block p99, µs"]
    return [Table("Soak, in blocks of 4096 samples", header, [list(row.values()) for row in rows])]


def plain(title: str, figures: dict[str, Any]) -> list[Table]:
    return [Table(title, ["figure", "value"], list(figures.items()))]
