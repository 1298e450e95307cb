"""Makes every way of ending a live run end it alike."""

import contextlib
import ctypes
import errno
import os
import select
import signal
import sys
import threading
from collections.abc import Iterator
from typing import NoReturn

_CTRL_CLOSE_EVENT = 2  # logging off and shutting down are higher
_console_handlers: list[object] = []  # Windows may call one for as long as the process lives


@contextlib.contextmanager
def stop_requested() -> Iterator[threading.Event]:
    """An event that is set by Ctrl-C, Ctrl-Break, SIGTERM, a closed terminal or a closed pipe."""
    stop = threading.Event()

    def on_signal(*_: object) -> None:
        # Not set here: the handler may have interrupted a wait that holds the event's lock.
        threading.Thread(target=stop.set, daemon=True).start()

    names = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # by nohup
        numbers.remove(signal.SIGHUP)
    before = {number: signal.signal(number, on_signal) for number in numbers}
    over = threading.Event()
    _hold_closing_console(stop, over)
    threading.Thread(target=_watch_stdout, args=(stop,), name="stdout", daemon=True).start()
    try:
        yield stop
    finally:
        stop.set()
        over.set()
        for number, handler in before.items():
            signal.signal(number, handler)


def _hold_closing_console(stop: threading.Event, over: threading.Event) -> None:
    """Windows ends a process as soon as it has answered the closing of its console, or after 5 s."""
    if windows := getattr(ctypes, "windll", None):

        def closing(what: int) -> bool:
            if what >= _CTRL_CLOSE_EVENT:
                stop.set()
                over.wait(4.5)
            return False

        _console_handlers.append(ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint)(closing))
        windows.kernel32.SetConsoleCtrlHandler(_console_handlers[-1], True)


def reader_is_gone(error: OSError) -> bool:
    """Windows tells of a closed pipe by EINVAL."""
    return isinstance(error, BrokenPipeError) or (
        error.errno == errno.EINVAL and not error.filename
    )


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


def wait_for(event: threading.Event) -> None:
    while not event.wait(0.2):  # in short waits, because Windows delivers no signal during one
        pass


def exit_now(status: int) -> NoReturn:
    """For when a driver, disk or reader hangs: Python's own exit would wait for it."""
    os._exit(status)


def quieten_c_libraries() -> None:
    """PortAudio and ALSA write to descriptor 2 behind Python's back, across the dashboard."""
    with contextlib.suppress(OSError, ValueError):
        if sys.stderr.fileno() == 2:
            copy = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding, sys.stderr.errors)
            sys.stderr = sys.__stderr__ = copy  # type: ignore[misc]
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), 2)
