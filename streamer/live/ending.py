"""Makes every way of ending a live run end it alike."""

import contextlib
import os
import select
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import NoReturn


@contextlib.contextmanager
def asked_to_stop() -> Iterator[threading.Event]:
    """An event that is set by Ctrl-C, SIGTERM, SIGHUP, or stdout's other end going away."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        # Not set here: the handler may have interrupted a wait that holds the event's lock.
        threading.Thread(target=stop.set, daemon=True).start()

    numbers = [
        getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
    ]
    kept_on_purpose = [n for n in numbers[2:] if signal.getsignal(n) == signal.SIG_IGN]  # by nohup
    before = {n: signal.signal(n, handle) for n in numbers if n not in kept_on_purpose}
    threading.Thread(target=_watch_stdout, args=(stop,), name="stdout", daemon=True).start()
    try:
        yield stop
    finally:
        stop.set()
        for number, handler in before.items():
            signal.signal(number, handler)


def _watch_stdout(stop: threading.Event) -> None:
    """In silence nothing is written, so a failed write would never tell."""
    if sys.platform != "linux":
        return
    with contextlib.suppress(OSError, ValueError):
        poller = select.poll()
        poller.register(sys.stdout.fileno(), 0)
        while not stop.is_set():
            if poller.poll(250):
                stop.set()


def exit_now(status: int) -> NoReturn:
    """For when a driver, disk or reader hangs: Python's own exit would wait for it."""
    os._exit(status)


@contextlib.contextmanager
def leaving_a_dead_terminal(until_safe: Callable[[], object]) -> Iterator[None]:
    """A screen whose terminal has gone may never close. Once `until_safe` returns, it has 1.5 s."""
    closed = threading.Event()

    def watch() -> None:
        until_safe()
        if not closed.wait(1.5):
            exit_now(0)

    threading.Thread(target=watch, name="terminal", daemon=True).start()
    try:
        yield
    finally:
        closed.set()


def quieten_c_libraries() -> None:
    """PortAudio and ALSA write to descriptor 2 behind Python's back, across the dashboard."""
    with contextlib.suppress(OSError, ValueError):
        if sys.stderr.fileno() == 2:
            own = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding, "backslashreplace")
            sys.stderr = sys.__stderr__ = own  # type: ignore[misc]
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), 2)
