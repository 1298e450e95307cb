"""What many tests need: shared data, the command, and known sound."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal
from typer.testing import CliRunner

from devices.simulator.patient import PATIENTS, Patient
from streamer import InputError, Monitor, analyze
from streamer.cli import app
from streamer.store.reviews import listener, review
from streamer.store.reviews.folder import review_path
from streamer.store.upgrade import rules_of

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SAMPLES = ROOT / "tests" / "samples"
COMMAND = [sys.executable, "-m", "streamer"]


def require(present, what):
    """CI must have everything; elsewhere a test may do without."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or permissions")


def shared(*parts):
    path = SHARED.joinpath(*parts)
    require(path.exists(), f"../shared/{'/'.join(parts)}")
    return path


def built_by(tool, folder):
    """The folder, with the inputs that a shared tool makes of one real recording."""
    clean = shared("data", "originals", "169_1b2_Ll_sc_Meditron.wav")
    subprocess.run([sys.executable, shared("tools", tool), clean, folder], check=True)
    return folder


def run(*arguments, status=0, prefix=(), **options):
    command = [*map(str, prefix), *COMMAND, *map(str, arguments)]
    options = {"stdin": subprocess.DEVNULL, "timeout": 280} | options
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def run_here(*arguments, status=0):
    """Like `run`, without the cost of a process. A refusal is added to `stderr`, as `main` prints it."""
    done = CliRunner().invoke(app, [*map(str, arguments)])
    refusal = f"{done.exception}\n" if isinstance(done.exception, InputError) else ""
    assert refusal or isinstance(done.exception, SystemExit | None), done.exception
    assert done.exit_code == status, done.output + refusal
    return subprocess.CompletedProcess(arguments, status, done.stdout, done.stderr + refusal)


def start(*arguments, prefix=(), **options):
    options = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
    } | options
    return subprocess.Popen([*map(str, prefix), *COMMAND, *map(str, arguments)], **options)


def ffmpeg(*arguments):
    require(shutil.which("ffmpeg"), "ffmpeg")
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-y", *map(str, arguments)], check=True)


def json_lines(text, kind=None):
    return [line for line in map(json.loads, text.splitlines()) if kind in (None, line["type"])]


def without_running(line):
    """An event as a result has it: a live breath also says how things stand so far."""
    return {name: line[name] for name in line if name not in ("verdict", "median_crackles")}


def until(condition, seconds=60):
    """The limit is only there so that a broken program can't hang the suite."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def chest(seconds=12, rate=11025, lungs="mixed", seed=3):
    return Patient(PATIENTS[lungs], seed, rate).read(round(seconds * rate)).copy()


def real_cough():
    """Of a test patient, a second long, at 11025 Hz, and 40 times as loud as breathing at a level of 1."""
    rows = csv.DictReader(shared("data", "antakya", "index.csv").read_text().splitlines())
    coughs = (row for row in rows if row["split"] == "test" and row["cough_start"])
    row = next(
        row for row in coughs if 0.9 < float(row["cough_end"]) - float(row["cough_start"]) < 1.2
    )
    sound, rate = soundfile.read(shared("data", "antakya", row["file"]))
    first, last = (round(float(row[name]) * rate) for name in ("cough_start", "cough_end"))
    cough = signal.resample_poly(sound[first - rate // 10 : last + rate // 10], 11025, rate)
    return 40 * signal.windows.tukey(len(cough), 0.1) * cough / cough.std()


def give_verdict(path, result, name, crackles, spot=None):
    """As the review page does. None takes it back."""
    file = review_path(path, name, review.channel_of(result))
    saved = review.read_review(file) if file.exists() else review.blank_review(path, result, name)
    saved.with_verdict(spot, review.Verdict(crackles, listener.now())).save(file, corrections=False)


def verdict_by(name, path):
    """On the whole recording."""
    opinions = listener.on_the_whole(listener.given_by(name, path, None, []))
    return opinions[0].crackles if opinions else None


def ringing(sound, seed=0):
    """At 11025 Hz, through two resonances and a notch like those of a Littmann's diaphragm setting."""
    rng = np.random.default_rng(seed)
    for hz, decibels in ((220, 14), (550, 9), (700, -15)):
        turn, height = 2 * np.pi * hz * rng.uniform(0.85, 1.15) / 11025, 10 ** (decibels / 40)
        width, middle = np.sin(turn) / 8, -2 * np.cos(turn)
        zeros = [1 + width * height, middle, 1 - width * height]
        sound = signal.lfilter(zeros, [1 + width / height, middle, 1 - width / height], sound)
    return sound.astype(np.float32)


def crackles_before_silence(path):
    """A virtual microphone falls silent after its file, which drops a breath that has only begun."""
    sound, rate = soundfile.read(path)
    return analyze(np.pad(sound, (0, rate)), sample_rate=rate).crackles


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count).astype(np.float32)


def pieces(x, sizes):
    at = 0
    for size in cycle(sizes):
        if at >= len(x):
            return
        yield x[at : at + size]
        at += size


def streamed(stage, x, sizes=(1, 37, 0, 500, 4096)):
    return np.concatenate([stage.push(piece) for piece in pieces(x, sizes)])


def events(sound, rate=11025, detector="bedside", sizes=(1 << 30,), **options):
    monitor = Monitor(rate, detector, **options)
    return [e for piece in pieces(sound, sizes) for e in monitor.push(piece)] + monitor.finish()


def only(kind, found):
    return [
        event for event in found if isinstance(event, kind) and getattr(event, "end", 0) is not None
    ]


def agreement(times, others, within=0.008):
    """The F-score of one list of times against another."""
    times, others = np.asarray(times), np.asarray(others)
    if not len(times) or not len(others):
        return float(len(times) == len(others))
    near = np.abs(times[:, None] - others) <= within
    return 2 * min(near.any(0).sum(), near.any(1).sum()) / (len(times) + len(others))


def summary_by_version(version, events):
    """By the rules that a result of this detector version gets as it is loaded."""
    return rules_of(version).summary(events)
