"""Serves a review until the user stops."""

import os
import sys
import threading
import webbrowser
from collections.abc import Callable

from streamer.live.ending import asked_to_stop
from streamer.review.server import start_server
from streamer.review.worklist import Worklist


def serve(worklist: Worklist, port: int | None, browser: bool, say: Callable[[str], None]) -> None:
    with asked_to_stop() as stop, start_server(worklist, port) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        print(server.url, flush=True)
        say("Open this address in a browser. Each edit is saved at once. Ctrl+C here ends it.")
        # With no screen, Python would start a text browser in this terminal.
        if browser and (sys.platform != "linux" or _has_screen()):
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        while not stop.wait(0.2):
            pass
        server.shutdown()
    for path in worklist.saved():
        say(f"Your review is in {path}")
    if len(progress := worklist.progress()) > 1:
        say(f"{progress.count('finished')} of {len(progress)} recordings are finished.")


def _has_screen() -> bool:
    return any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
