"""Opens what was named for review, and serves it until the user stops."""

import os
import sys
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path

from devices.errors import InputError
from streamer.live.ending import asked_to_stop
from streamer.live.warmup import warm_up
from streamer.report.subjects import Choice, read_subject
from streamer.review.desk import LONGEST_SECONDS, Desk
from streamer.review.server import start_server
from streamer.store.method import Method
from streamer.store.recording import open_sound
from streamer.store.review import NOBODY
from streamer.words.text import clock


def open_desks(
    path: Path, reviewer: str, blind: bool, channel: int | None, say: Callable[[str], None]
) -> tuple[str, list[Desk]]:
    """A title, and a desk for each recording."""
    if path.is_file() and path.suffix.lower() != ".json":  # before an analysis that may be long
        file = open_sound(path, channel or 1)
        _check_length(path, (file.frames or 0) / file.rate)
    if path.exists():
        warm_up(Method())
    subject = read_subject(path, Choice(reviewer=NOBODY, channel=channel))
    desks = []
    for spot in subject.spots:
        if spot.result and spot.has_sound:
            _check_length(path, spot.result.duration)
            desks.append(desk := Desk(spot, reviewer, blind))
            home = desk.path.parent if desk.path.parent.exists() else desk.path.parent.parent
            if not os.access(home, os.W_OK):
                raise InputError(
                    f"Corrections can't be saved in {home}. Copy the recording to a folder of your own."
                )
        elif spot.result:
            say(f"The sound of {spot.path} is no longer there, so it can't be reviewed.")
    if not desks:
        raise InputError(f"{path} holds no sound to review.")
    return subject.title, desks


def _check_length(path: Path, seconds: float) -> None:
    if seconds > LONGEST_SECONDS + 1:
        raise InputError(
            f"{path} lasts {clock(seconds)}, and the limit for a review is "
            f"{LONGEST_SECONDS // 60} minutes. Cut it into parts."
        )


def serve(
    title: str, desks: list[Desk], port: int | None, browser: bool, say: Callable[[str], None]
) -> None:
    with asked_to_stop() as stop, start_server(title, desks, port) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        print(server.url, flush=True)
        say("Open this address in a browser. Each edit is saved at once. Ctrl+C here ends it.")
        # With no screen, Python would start a text browser in this terminal.
        if browser and (sys.platform != "linux" or _has_screen()):
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        while not stop.wait(0.2):
            pass
        server.shutdown()
    for desk in desks:
        if desk.path.exists():
            say(f"Corrections are in {desk.path}")


def _has_screen() -> bool:
    return any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
