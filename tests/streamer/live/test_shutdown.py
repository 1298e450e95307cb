"""The ways of ending a run. Those of Windows follow its documents, and never ran there."""

import ctypes
import errno
import os
import signal
import sys
import threading
from types import SimpleNamespace

import pytest

from streamer.live.shutdown import stop_requested
from streamer.words.text import quoted
from tests.support import ROOT, json_lines, posix_only, start


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"])
def test_a_signal_asks_to_stop(monkeypatch, name):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    with stop_requested() as stop:
        assert not stop.is_set()
        os.kill(os.getpid(), getattr(signal, name))
        assert stop.wait(30)


def test_a_closing_console_is_held_until_the_run_is_over(monkeypatch):
    handlers, order = [], []
    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, _: handlers.append(handler))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    with stop_requested() as stop:
        windows = threading.Thread(target=lambda: (handlers[0](2), order.append("killed")))
        windows.start()
        assert stop.wait(30)
        order.append("saved")
    windows.join()
    assert order == ["saved", "killed"]


def test_a_pipe_that_fails_with_einval_ends_the_run_with_status_0(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(f"""if True:
        import io, sys
        class Pipe(io.FileIO):
            def write(self, data):
                if b"breath" in bytes(data):
                    raise OSError({errno.EINVAL}, "Invalid argument")
                return super().write(data)
            def seekable(self):
                return True
            def tell(self):
                return 0
        sys.stdout = io.TextIOWrapper(Pipe(1, "w", closefd=False))
    """)
    child = start(
        "demo",
        "--jsonl",
        "--speed",
        20,
        env=os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"},
    )
    out, err = child.communicate(timeout=120)
    assert (child.returncode, json_lines(out)[0]["type"], "can't be" in err) == (0, "start", False)


def test_a_path_is_quoted_for_the_systems_shell(monkeypatch):
    assert quoted("Bed 4/it's") == """'Bed 4/it'"'"'s'"""
    monkeypatch.setattr(sys, "platform", "win32")
    assert [quoted(r"C:\Bed 4\a&b"), quoted(r"exams\exam_1")] == [
        r'"C:\Bed 4\a&b"',
        r"exams\exam_1",
    ]
