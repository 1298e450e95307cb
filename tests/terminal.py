import os

import pytest

from tests.support import start, until


class Terminal:
    """A command on a pseudo-terminal of 80x24."""

    def __init__(self, *arguments, prefix=(), **variables):
        pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
        self.ours, self.theirs = pty.openpty()
        termios.tcsetwinsize(self.theirs, (24, 80))
        self.modes, self.output = termios.tcgetattr(self.theirs), b""
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), self.theirs)
        environment = (
            os.environ | {"TERM": "xterm-256color", "COLUMNS": "80", "LINES": "24"} | variables
        )
        self.child = start(
            *arguments, **streams, prefix=prefix, env=environment, start_new_session=True
        )
        os.set_blocking(self.ours, False)

    def is_restored(self):
        return pytest.importorskip("termios").tcgetattr(self.theirs) == self.modes

    def read(self):
        try:
            self.output += os.read(self.ours, 1 << 16)
        except BlockingIOError:
            return self.output
        return self.read()

    def expect(self, text):
        until(lambda: text.encode() in self.read())
        self.output = self.output.partition(text.encode())[2]

    def press(self, keys):
        os.write(self.ours, keys if isinstance(keys, bytes) else keys.encode())

    def status(self, seconds=60):
        until(lambda: (self.read(), self.child.poll())[1] is not None, seconds)
        return self.child.returncode
