"""Joins a live run to its screen, and to the output that --hear names."""

import atexit
from typing import NoReturn

import typer

from devices.listing import Device
from devices.playback.speaker import Speaker
from devices.source import Source
from streamer.live.plan import Live, Plan
from streamer.live.playback.hearing import SPEEDS, Hearing
from streamer.live.run import run


def open_hearing(output: str | None, source: Device | None, speed: float = 1) -> Hearing | None:
    """An empty name stands for the system's output."""
    if output is None:
        return None
    if not SPEEDS[0] <= speed <= SPEEDS[1]:
        raise typer.BadParameter(
            f"Sound can be heard at a --speed of {SPEEDS[0]} to {SPEEDS[1]}.", param_hint="--hear"
        )
    speaker = Speaker(output or None, source)
    atexit.register(speaker.close)
    return Hearing(speaker, speed)


def monitor(source: Source, plan: Plan) -> NoReturn:
    raise typer.Exit(run(source, plan, _dashboard))


def _dashboard(live: Live) -> str:
    from streamer.dashboard.app import show_dashboard  # Textual is slow to load

    return show_dashboard(live)
