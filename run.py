"""Sets up .venv and runs a task in it, on any system: python run.py demo|test|lint|lock [OPTIONS]"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LOCK = "requirements-dev.lock"
EVERYTHING = ["--extra", "lab", "--extra", "cluster", "--group", "dev"]
TASKS = {
    "demo": [["streamer", "demo"]],
    "test": [["pytest", "-n", "2"]],
    "lint": [
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy"],
        ["importlinter"],
    ],
    "lock": [
        [
            *("uv", "pip", "compile", "--quiet", "--universal", "--python-version", "3.11"),
            *("--no-header", "--no-annotate", *EVERYTHING, "pyproject.toml", "--output-file", LOCK),
        ]
    ],
    "setup": [],
}


def module(name: str, *arguments: str) -> int:
    command = ["-m", name]
    if name == "importlinter":  # it can't be run as a module
        command = ["-c", "from importlinter.cli import lint_imports_command as run; run()"]
    child = subprocess.Popen([PYTHON, *command, *arguments], cwd=ROOT)
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:  # the child got it too, and may be saving
            pass


def set_up(development: bool) -> None:
    """From the lock where it has wheels for this machine, and else from the newest that have."""
    stamp = HOME / ("development" if development else "monitor")
    changed = max((ROOT / name).stat().st_mtime for name in ("pyproject.toml", LOCK))
    if stamp.exists() and stamp.stat().st_mtime >= changed:
        return
    print("Setting up .venv, which takes a minute or two.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    install = ["install", "--quiet", "--prefer-binary", "--editable"]
    if module("pip", *install, ".", "--only-binary", ":all:", "-r" if development else "-c", LOCK):
        print(
            "The lock doesn't fit this machine. Taking the newest releases that do.",
            file=sys.stderr,
        )
        wanted = [".[lab,cluster]", *development_tools()] if development else ["."]
        if module("pip", *install, *wanted):
            sys.exit("The dependencies could not be installed: see docs/troubleshooting.md.")
    stamp.touch()


def development_tools() -> list[str]:
    import tomllib  # only after the version of Python was checked

    tools: list[str] = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))[
        "dependency-groups"
    ]["dev"]
    return tools


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this is what a user starts with
        sys.exit("cracklescope needs Python 3.11 or later.")
    task, *options = sys.argv[1:] or [""]
    if task not in TASKS:
        print(__doc__, file=sys.stderr)
        return 2
    set_up(development=task != "demo")
    return next((status for command in TASKS[task] if (status := module(*command, *options))), 0)


if __name__ == "__main__":
    sys.exit(main())
