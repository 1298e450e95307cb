"""PortAudio, and the one thread from which it is called.

WASAPI works only on the thread that started PortAudio, and any call can hang for good.
"""

import atexit
import contextlib
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cache
from typing import Any, TypeVar

from devices.errors import InputError

Answer = TypeVar("Answer")

NO_ANSWER = "The sound system does not answer. Restart it, or plug the device in again."


@cache
def _calls() -> queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]]:
    calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()

    def serve() -> None:
        while True:
            work, future = calls.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except Exception as error:
                    future.set_exception(error)

    threading.Thread(target=serve, name="portaudio", daemon=True).start()
    return calls


def call(work: Callable[[], Answer], seconds: float | None = None) -> Answer:
    """Do `work` on PortAudio's thread. After `seconds`, give up waiting for it."""
    future: Future[Answer] = Future()
    _calls().put((work, future))
    if not wait([future], seconds).done:
        future.cancel()
        raise InputError(NO_ANSWER)
    return future.result()


def load() -> Any:
    if "sounddevice" not in sys.modules:
        _check_that_it_starts()
    try:
        import sounddevice
    except OSError as error:
        raise InputError(
            "Live sound needs the PortAudio library. Install it with `sudo apt install "
            "libportaudio2` (Debian, Ubuntu), `sudo dnf install portaudio` (Fedora) or `brew "
            "install portaudio` (macOS)."
        ) from error
    except Exception as error:  # the import starts PortAudio, which raises a type of its own
        raise InputError(f"The sound system could not be started: {error}.") from error
    atexit.unregister(sounddevice._exit_handler)  # it hangs for good if the sound server does
    return sounddevice


def _check_that_it_starts() -> None:
    """On a broken ALSA configuration PortAudio aborts its process, so another one goes first."""
    if sys.platform == "linux":
        with contextlib.suppress(subprocess.TimeoutExpired):
            command = [sys.executable, "-P", "-c", "import os, sounddevice; os._exit(0)"]
            trial = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, timeout=8
            )
            if trial.returncode < 0:
                raise InputError(
                    "The sound system could not be started: ALSA's configuration is empty or broken. "
                    "Check ALSA_CONFIG_PATH, ~/.asoundrc and /etc/asound.conf."
                )


def rescan(audio: Any) -> None:
    """The list of devices is fixed until PortAudio starts afresh, and a stale index opens another."""
    with contextlib.suppress(audio.PortAudioError):
        audio._terminate()
    try:
        audio._initialize()
    except audio.PortAudioError as error:
        raise InputError(f"The sound system could not be started: {error}.") from error
