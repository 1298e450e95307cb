"""A sound output that can't disturb its caller."""

import contextlib
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO

from devices.errors import InputError
from devices.listing import Device
from devices.playback.settings import Settings
from devices.portaudio import NO_ANSWER
from dsp.samples import Samples

_OPEN_SECONDS, _RETRY_SECONDS = 20, 2
_MOST_WAITING = 100  # blocks

Orders = queue.SimpleQueue[tuple[object, ...] | None]


class Speaker:
    """The output is held by another process, so a driver that hangs or crashes takes nothing with
    it, and drawing the screen can't starve it. No method waits. A lost output is sought by name.
    """

    def __init__(self, name: str | None, source: Device | None = None) -> None:
        self.settings = Settings()
        self.trouble: str | None = None
        self.again_at: float | None = None  # seconds into the sound that is played again
        self.on_news: Callable[[str], None] = lambda _: None  # from another thread
        self._wanted: str | Device | None = name
        self._source, self._pace = source, (44100, 1.0)
        self._orders: Orders | None = None
        self._child: subprocess.Popen[bytes] | None = None
        self._answered, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._keep, name="speaker", daemon=True).start()
        if not self._answered.wait(_OPEN_SECONDS) or not isinstance(self._wanted, Device):
            self.close()
            raise InputError(self.trouble or NO_ANSWER)
        self.name: str = self._wanted.name

    def begin(self, rate: int, speed: float) -> None:
        self._pace = rate, speed
        self._order("begin", rate, speed)

    def write(self, block: Samples | None) -> None:
        """None is a break in the sound."""
        if (orders := self._orders) and (waiting := orders.qsize()) <= _MOST_WAITING:
            orders.put(("write", block if waiting < _MOST_WAITING else None))

    def adjust(self, settings: Settings) -> None:
        self.settings = settings
        self._order("adjust", settings)

    def play_again(self, sound: Samples, speed: float) -> None:
        self._order("play_again", sound, speed)

    def close(self) -> None:
        self._closed.set()
        if self._child:
            self._child.kill()

    def _order(self, *order: object) -> None:
        if orders := self._orders:
            orders.put(order)

    def _keep(self) -> None:
        # Not multiprocessing: its child shares our terminal, where sound drivers would write over the
        # screen, and it would import a `signal.py` from the user's folder, which -P prevents.
        command = [sys.executable, "-P", "-m", "devices.playback.process"]
        pipe = subprocess.PIPE
        while True:
            with (
                contextlib.suppress(OSError, EOFError, pickle.UnpicklingError),
                subprocess.Popen(
                    command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
                ) as child,
            ):
                self._child = child
                self._attend(child)
            self._lose("The sound output failed.")
            if self._closed.wait(_RETRY_SECONDS):
                return

    def _attend(self, child: "subprocess.Popen[bytes]") -> None:
        assert child.stdout is not None
        orders, giving_up = Orders(), threading.Timer(_OPEN_SECONDS, child.kill)
        giving_up.daemon = True
        giving_up.start()
        threading.Thread(target=_send, args=(orders, child.stdin), daemon=True).start()
        orders.put((self._wanted, self._source))
        try:
            while not self._closed.is_set():
                news, detail = pickle.load(child.stdout)
                if news == "trouble":
                    self._lose(detail)
                    continue
                if news == "ready":
                    giving_up.cancel()
                    self._wanted, self._orders, self.trouble = detail, orders, None
                    self.begin(*self._pace)
                    self.adjust(self.settings)
                    self._answered.set()
                elif news == "again":
                    self.again_at = detail
                self.on_news(news)
        finally:
            giving_up.cancel()
            child.kill()
            orders.put(None)

    def _lose(self, why: str) -> None:
        self._orders = self.again_at = None
        if not self.trouble and not self._closed.is_set():
            self.trouble = why
            self._answered.set()
            self.on_news("trouble")


def _send(orders: Orders, pipe: IO[bytes]) -> None:
    with contextlib.suppress(OSError, ValueError):
        while order := orders.get():
            pickle.dump(order, pipe)
            pipe.flush()
