"""A sound output that can't disturb its caller."""

import contextlib
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, NamedTuple

from devices.errors import InputError
from devices.listing import Device
from devices.portaudio import NO_ANSWER
from dsp.samples import Samples

_OPEN_SECONDS = 20
_RETRY_SECONDS = 2
_MAX_QUEUED_BLOCKS = 100

Commands = queue.SimpleQueue[tuple[object, ...] | None]


class Settings(NamedTuple):
    """What the listener chooses."""

    on: bool = True
    volume_db: int = -12
    band: bool = False  # the crackle band alone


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
        self._source = source
        self._rate_and_speed = 44100, 1.0
        self._commands: Commands | None = None
        self._child: subprocess.Popen[bytes] | None = None
        self._answered, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._supervise, name="speaker", daemon=True).start()
        if not self._answered.wait(_OPEN_SECONDS) or not isinstance(self._wanted, Device):
            self.close()
            raise InputError(self.trouble or NO_ANSWER)
        self.name: str = self._wanted.name

    def begin(self, rate: int, speed: float) -> None:
        self._rate_and_speed = rate, speed
        self._command("begin", rate, speed)

    def write(self, block: Samples | None) -> None:
        """None is a break in the sound."""
        commands = self._commands
        if commands is None:
            return
        queued = commands.qsize()
        if queued < _MAX_QUEUED_BLOCKS:
            commands.put(("write", block))
        elif queued == _MAX_QUEUED_BLOCKS:  # blocks are dropped from here on
            commands.put(("write", None))

    def adjust(self, settings: Settings) -> None:
        self.settings = settings
        self._command("adjust", settings)

    def play_again(self, sound: Samples, speed: float) -> None:
        self._command("play_again", sound, speed)

    def close(self) -> None:
        self._closed.set()
        if self._child:
            self._child.kill()

    def _command(self, *command: object) -> None:
        if commands := self._commands:
            commands.put(command)

    def _supervise(self) -> None:
        # Not multiprocessing: its child shares our terminal, where sound drivers would write over the
        # screen, and it would import a `signal.py` from the user's folder, which -P prevents.
        program = [sys.executable, "-P", "-m", "devices.playback.process"]
        pipe = subprocess.PIPE
        while True:
            with (
                contextlib.suppress(OSError, EOFError, pickle.UnpicklingError),
                subprocess.Popen(
                    program, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
                ) as child,
            ):
                self._child = child
                self._talk_to(child)
            self._note_loss("The sound output failed.")
            if self._closed.wait(_RETRY_SECONDS):
                return

    def _talk_to(self, child: "subprocess.Popen[bytes]") -> None:
        assert child.stdout is not None
        commands = Commands()
        timeout = threading.Timer(_OPEN_SECONDS, child.kill)
        timeout.daemon = True
        timeout.start()
        threading.Thread(target=_send, args=(commands, child.stdin), daemon=True).start()
        commands.put((self._wanted, self._source))
        try:
            while not self._closed.is_set():
                news, detail = pickle.load(child.stdout)
                if news == "trouble":
                    self._note_loss(detail)
                    continue
                if news == "ready":
                    timeout.cancel()
                    self._wanted = detail
                    self._commands = commands
                    self.trouble = None
                    self.begin(*self._rate_and_speed)
                    self.adjust(self.settings)
                    self._answered.set()
                elif news == "again":
                    self.again_at = detail
                self.on_news(news)
        finally:
            timeout.cancel()
            child.kill()
            commands.put(None)

    def _note_loss(self, why: str) -> None:
        self._commands = self.again_at = None
        if not self.trouble and not self._closed.is_set():
            self.trouble = why
            self._answered.set()
            self.on_news("trouble")


def _send(commands: Commands, pipe: IO[bytes]) -> None:
    with contextlib.suppress(OSError, ValueError):
        while command := commands.get():
            pickle.dump(command, pipe)
            pipe.flush()
