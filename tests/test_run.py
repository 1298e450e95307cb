"""run.py, with the steps that take minutes stood in for."""

import importlib.util
import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.fixture
def script(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("run", ROOT / "run.py")
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    script.HOME, script.PYTHON = tmp_path / ".venv", tmp_path / ".venv" / "python"
    monkeypatch.setattr(sys, "argv", ["run.py", "demo"])
    return script


def test_a_python_without_pip_is_told_what_to_install_and_leaves_nothing(script, monkeypatch):
    def without_pip(home, **_):
        home.mkdir()
        script.PYTHON.touch()
        raise subprocess.CalledProcessError(1, "ensurepip")

    monkeypatch.setattr(script.venv, "create", without_pip)
    with pytest.raises(SystemExit, match=r"apt install python3\.\d+-venv"):
        script.main()
    assert not script.HOME.exists()


def test_ctrl_c_stops_the_set_up_and_no_unlocked_install_follows(script, monkeypatch):
    started, made = [], []

    class Pip:
        returncode = None

        def __init__(self, command, **_):
            started.append(command)

        def poll(self):
            return self.returncode

        def wait(self):
            self.returncode = 1
            raise KeyboardInterrupt

    script.HOME.mkdir()
    script.PYTHON.touch()  # left by a set-up that was killed
    monkeypatch.setattr(
        script.venv, "create", lambda home, **options: made.append(options["clear"])
    )
    monkeypatch.setattr(script.subprocess, "Popen", Pip)
    assert (script.main(), len(started), made, script.HOME.exists()) == (130, 1, [True], False)


def test_the_suite_loads_without_the_modules_that_windows_lacks():
    modules = ["pty", "termios", "tty", "fcntl", "resource"]  # psutil has a Windows half of its own
    lacking = f"import sys, psutil; sys.modules.update(dict.fromkeys({modules}))"
    names = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in ROOT.glob("tests/**/*.py")
        if any(word in path.read_text("utf-8") for word in ("termi", "fcntl", "resource", "pty"))
    ]
    subprocess.run(
        [sys.executable, "-c", f"{lacking}; import {', '.join(names)}"], check=True, cwd=ROOT
    )
