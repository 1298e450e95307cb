"""Checks the product away from the lock: other versions of everything, and other systems' wheels."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]
EXTRAS = "--extra", "lab", "--extra", "cluster"
ONLY_WHEELS = "--only-binary", ":all:"
SETTINGS = os.environ | {
    "UV_NATIVE_TLS": "1",
    "UV_PYTHON_DOWNLOADS": "never",
    "MACOSX_DEPLOYMENT_TARGET": "13.0",
}
SYSTEMS = {  # and the newest Python that numba has wheels for there
    "x86_64-pc-windows-msvc": "3.14",
    "x86_64-apple-darwin": "3.13",
    "aarch64-apple-darwin": "3.14",
    "aarch64-manylinux_2_28": "3.14",
}
ENDINGS = ("flac", "aiff", "ogg", "opus", "mp3", "m4a", "webm", "wma")
SHARED = ROOT.parent / "shared"
COMMANDS = (
    "exam --demo --sites Pl --speed 100 --save exams",
    "exam --from visit --speed 100 --save exams",
    "demo --patient bases --seconds 12 --speed 100 --save exams",
    "replay visit/left-base.flac visit/right-base.flac --speed 100 --save exams",
    "report exams",
    "bench --quick --only latency,startup --seconds 2",  # with the dashboard
    "analyze visit --jobs 2",  # with the pool of workers
    "lab explain sounds/wav.wav --method mendes --start 2 --seconds 0.2",
)
# These run with the newest dependencies alone.
LAB_COMMANDS = (
    "lab score labelled --limit 1 --detector pinho --jobs 1",
    "lab tune labelled --limit 1 --split train --jobs 1 --cache cache",
    "lab mendes labelled --jobs 1 --cache cache",
    "lab zhang labelled --jobs 1 --cache cache",
    f"lab wu {shlex.quote(str(SHARED / 'data/icbhi'))} --limit 6 --jobs 1 --cache cache",
    "lab compare labelled --no-wu --jobs 1 --cache cache",
    "lab features sounds/wav.wav --method du --out features.csv --jobs 1 --cache cache",
    "lab separate sounds/wav.wav",
    "calibrate chests --out own.json --jobs 1",
)
# These run with the lowest dependencies alone.
READER_TESTS = (
    "tests/devices/files",
    "tests/devices/plain",
    "tests/devices/test_tables.py",
    "tests/streamer/commands/test_help.py",
    "tests/streamer/review/test_server.py",
)
TEST_TOOLS = ("hypothesis", "pyedflib", "pytest", "pytest-timeout")
LISTENING_COMMANDS = ("listen --seconds 1", "devices --seconds 0.3", "doctor --seconds 1")


def run(*command: object, cwd: Path = ROOT, status: int = 0) -> str:
    done = subprocess.run(
        [*map(str, command)], cwd=cwd, env=SETTINGS, text=True, capture_output=True, timeout=600
    )
    if done.returncode != status or "Traceback" in done.stderr:
        sys.exit(f"Failed: {' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout


def check_wheels() -> None:
    """pip takes the newest release, wheel or not. So that must be what resolving to wheels gives."""
    for system, newest in SYSTEMS.items():
        for python in ("3.11", newest):
            target = "--python-platform", system, "--python-version", python
            resolve = *UV, "pip", "compile", "--no-header", "--no-annotate", *target
            wheels = run(*resolve, "pyproject.toml", *EXTRAS, *ONLY_WHEELS)
            any_kind = run(*resolve, "pyproject.toml", *EXTRAS)
            if lacking := set(any_kind.split()) - set(wheels.split()):
                sys.exit(f"No wheels for {system}, Python {python}: {sorted(lacking)}")
            run(*resolve, "pyproject.toml", *EXTRAS, *ONLY_WHEELS, "-c", "requirements-dev.lock")
        print(f"Wheels resolve for {system}.")


def newest_python() -> str:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = list(pyenv.glob("versions/3.*/bin/python"))
    found += [Path(path) for minor in range(11, 30) if (path := shutil.which(f"python3.{minor}"))]

    def minor(python: Path) -> int:
        said = subprocess.run(
            [python, "-c", "import sys; print(sys.version_info[1])"], text=True, capture_output=True
        )
        return int(said.stdout or 0)

    return str(max([Path(sys.executable), *found], key=minor))


def check_install(folder: Path, python: str, resolution: str) -> None:
    (home := folder / resolution).mkdir()
    run(*UV, "venv", "--python", python, home / "venv")
    install = *UV, "pip", "install", "--python", home / "venv", *ONLY_WHEELS
    run(*install, "--resolution", resolution, "-r", "pyproject.toml", *EXTRAS)
    run(*install, "--no-deps", *folder.glob("*.whl"))
    program, sounds = home / "venv/bin/cracklescope", folder / "sounds"
    check_decoders(program, folder, home)
    example = ROOT / "examples/plot_marks.py"
    run(home / "venv/bin/python", example, sounds / "wav.wav", "a.png", cwd=home)
    if "Example" not in run(program, "analyze", "--help", cwd=home):
        sys.exit(f"With the {resolution} dependencies, --help has lost its example.")
    shutil.copytree(sounds, home / "sounds")
    (home / "visit").mkdir()
    for site in ("left-base", "right-base"):
        shutil.copy(sounds / "flac.flac", home / f"visit/{site}.flac")
    for command in COMMANDS:
        run(program, *shlex.split(command), cwd=home)
    if resolution == "highest":
        check_other_commands(program, home)
    else:
        check_readers(home)
    print(f"The wheel works with the {resolution} dependencies on {run(python, '-V').strip()}.")


def check_decoders(program: Path, folder: Path, home: Path) -> None:
    """One sound gives about the same count in every format, and every export can be written."""
    formats = "json,csv,audacity,raven,textgrid,edf"
    options = "--out", "out", "--format", formats, "--jobs", 1
    run(program, "analyze", folder / "sounds", *options, cwd=home)
    results = {path.stem: json.loads(path.read_text()) for path in home.glob("out/*.json")}
    counts = {ending: len(result["crackles"]) for ending, result in results.items()}
    plain = counts["wav"]
    alike = all(abs(count - plain) <= plain / 4 for count in counts.values())
    if plain < 10 or len(counts) != len(ENDINGS) + 1 or not alike:
        sys.exit(f"With the {home.name} dependencies, the decoders disagree: {counts}")
    run(program, "analyze", folder / "eight", "--channel", "all", "--jobs", 1, cwd=home)


def check_readers(home: Path) -> None:
    """The tests of all that leans on a library's details. They run away from the source, so that they
    import the installed wheel, whose kernels are compiled by now.
    """
    run(*UV, "pip", "install", "--python", home / "venv", *TEST_TOOLS)
    shutil.copytree(ROOT / "tests", home / "tests")
    shutil.copy(ROOT / "pyproject.toml", home)
    (home.parent / "shared").symlink_to(SHARED)
    run(home / "venv/bin/python", "-m", "pytest", "-q", *READER_TESTS, cwd=home)


def make_chests(home: Path) -> None:
    """Some recordings to calibrate by, and scraps of the simulated patient with made-up labels."""
    (home / "chests/clear").mkdir(parents=True)
    for path in sorted(SHARED.glob("data/icbhi/train/*_Meditron.flac"))[:10]:
        shutil.copy(path, home / "chests/clear")
    for n in range(6):
        folder = home / "labelled" / ("test" if n < 2 else "train")
        folder.mkdir(parents=True, exist_ok=True)
        scrap = folder / f"{n}.wav"
        run("sox", "-V1", "sounds/wav.wav", "-r", 11025, scrap, "trim", n, 1.6, cwd=home)
        (folder / f"{n}.txt").write_text("0.1 0.7 1 0\n0.8 1.4 0 0\n")


def check_other_commands(program: Path, home: Path) -> None:
    """With these, every command that --help lists has run."""
    make_chests(home)
    for command in LAB_COMMANDS:
        run(program, *shlex.split(command), cwd=home)
    for command in LISTENING_COMMANDS:
        microphone = "bash", SHARED / "tools/virtual-mic", "sounds/wav.wav", "--"
        run(*microphone, program, *command.split(), cwd=home)
    run(program, "lab", "train", SHARED / "data", cwd=home, status=1)  # it asks for its extra
    serve = [program, "review", "sounds/wav.wav", "--name", "AB", "--no-browser"]
    with subprocess.Popen(serve, cwd=home, stdout=subprocess.PIPE, text=True) as review:
        assert review.stdout is not None
        address = review.stdout.readline()
        review.terminate()
    if review.returncode or not address.startswith("http"):
        sys.exit("`review` served no page.")
    check_that_all_ran(
        program, [*COMMANDS, *LAB_COMMANDS, *LISTENING_COMMANDS, "lab train", "review"]
    )


def check_that_all_ran(program: Path, commands: list[str]) -> None:
    for group in ([], ["lab"]):
        listed = run(program, *group, "--help").partition("Commands:")[2].partition("\n\n")[0]
        names = set(re.findall(r"(?m)^  (\w+)", listed))
        ran = {
            words[len(group)] for words in map(str.split, commands) if words[: len(group)] == group
        }
        if not names or names - ran:
            sys.exit(f"These commands are not run here: {sorted(names - ran) or 'none was listed'}")


def make_sounds(folder: Path) -> None:
    """The simulated patient in every format, with one channel and with eight."""
    demo = "demo", "--patient", "mixed", "--seconds", 15, "--speed", 100
    run(sys.executable, "-m", "streamer", *demo, "--save", folder / "saved")
    convert = "ffmpeg", "-nostdin", "-v", "error", "-i", next(folder.glob("saved/*/audio.wav"))
    (folder / "sounds").mkdir()
    for ending in ("wav", *ENDINGS):
        run(*convert, "-b:a", "128k", folder / f"sounds/{ending}.{ending}")
    (folder / "eight").mkdir()  # PyAV before 18.1.1 crashed on eight planar channels
    for ending in ("mka", "m4a", "ogg"):
        run(*convert, "-t", 3, "-ac", 8, folder / f"eight/{ending}.{ending}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder)
        make_sounds(folder)
        with ThreadPoolExecutor() as pool:
            checks = [
                pool.submit(check_install, folder, newest_python(), "highest"),
                pool.submit(check_install, folder, sys.executable, "lowest-direct"),
                pool.submit(check_wheels),
            ]
            for check in checks:
                check.result()


if __name__ == "__main__":
    main()
