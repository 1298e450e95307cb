"""Joins a live run to its screen, and to the output that --hear names."""

import atexit
from typing import NoReturn

import typer

from devices.listing import Device
from devices.playback.speaker import Speaker
from devices.source import Source
from streamer.live.playback.playthrough import SPEEDS, Playthrough
from streamer.live.run import LiveRun, RunOptions, run


def open_playthrough(
    output: str | None, source: Device | None, speed: float = 1
) -> Playthrough | None:
    """An empty name stands for the system's output."""
    if output is None:
        return None
    if not SPEEDS[0] <= speed <= SPEEDS[1]:
        raise typer.BadParameter(
            f"Sound can be heard at a --speed of {SPEEDS[0]} to {SPEEDS[1]}.", param_hint="--hear"
        )
    speaker = Speaker(output or None, source)
    atexit.register(speaker.close)
    return Playthrough(speaker, speed)


def monitor(source: Source, options: RunOptions) -> NoReturn:
    raise typer.Exit(run(source, options, _dashboard))


def _dashboard(live: LiveRun) -> str:
    from streamer.dashboard.app import show_dashboard  # Textual is slow to load

    return show_dashboard(live)
