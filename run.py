"""Sets up .venv and runs a task in it, on any system: python run.py demo|test|lint|lock [OPTIONS]"""

import os
import shutil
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
    "test": [["pytest", "-n", "3", "--dist", "worksteal"]],  # many tests wait for real time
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


def module(name: str, *arguments: str, patient: bool = True) -> int:
    """At Ctrl-C the child gets it too. A monitor may then be saving, so it is waited for."""
    command = ["-m", name]
    if name == "importlinter":  # it can't be run as a module
        command = ["-c", "from importlinter.cli import lint_imports_command as run; run()"]
    child, interrupted = subprocess.Popen([PYTHON, *command, *arguments], cwd=ROOT), False
    while child.poll() is None:
        try:
            child.wait()
        except KeyboardInterrupt:
            interrupted = True
    if interrupted and not patient:
        raise KeyboardInterrupt
    return child.returncode


def set_up(development: bool) -> None:
    """What an unfinished first set-up leaves is removed, so that the next starts clean."""
    stamps = HOME / "monitor", HOME / "development"
    changed = max((ROOT / name).stat().st_mtime for name in ("pyproject.toml", LOCK))
    if stamps[development].exists() and stamps[development].stat().st_mtime >= changed:
        return
    print("Setting up .venv, which takes a minute or two.", file=sys.stderr)
    inside = Path(sys.prefix) == HOME
    fresh = not (inside or (PYTHON.exists() and any(stamp.exists() for stamp in stamps)))
    try:
        if fresh:
            create()
        install(development)
    except BaseException:
        if fresh:
            shutil.rmtree(HOME, ignore_errors=True)
        raise
    stamps[development].touch()


def create() -> None:
    try:
        venv.create(HOME, clear=True, with_pip=True, symlinks=os.name != "nt")
    except (subprocess.CalledProcessError, SystemExit):  # Debian's venv exits by itself
        sys.exit(
            "This Python can't make an environment with pip in it. On Debian or Ubuntu, run: "
            f"sudo apt install python3.{sys.version_info.minor}-venv. Elsewhere, install Python "
            "from python.org. Then try again."
        )
    except OSError as error:
        sys.exit(
            f"{HOME} can't be made: {error.strerror}. Copy the project to a folder of your own."
        )


def install(development: bool) -> None:
    """From the lock where it has wheels for this machine, and else from the newest that have."""
    pip = ["pip", "install", "--quiet", "--prefer-binary", "--editable"]
    locked = [".", "--only-binary", ":all:", "-r" if development else "-c", LOCK]
    if module(*pip, *locked, patient=False):
        print(
            "The lock doesn't fit this machine. Taking the newest releases that do.",
            file=sys.stderr,
        )
        wanted = [".[lab,cluster]", *development_tools()] if development else ["."]
        if module(*pip, *wanted, patient=False):
            sys.exit("The dependencies could not be installed: see docs/troubleshooting.md.")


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
    try:
        set_up(development=task != "demo")
    except KeyboardInterrupt:
        print("\nSet-up was stopped. Run the command again to start over.", file=sys.stderr)
        return 130
    return next((status for command in TASKS[task] if (status := module(*command, *options))), 0)


if __name__ == "__main__":
    sys.exit(main())
