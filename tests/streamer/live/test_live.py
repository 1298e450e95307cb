import json
import os
import signal
import subprocess
import sys
import threading
from ctypes.util import find_library

import numpy as np
import psutil
import pytest
import soundfile

from streamer import analyze, load
from streamer.store.result import as_dict
from tests.support import (
    COMMAND,
    ROOT,
    agreement,
    chest,
    crackles_before_silence,
    json_lines,
    noise,
    posix_only,
    require,
    run,
    run_here,
    shared,
    start,
    until,
    without_running,
)
from tests.terminal import Terminal


def saved(parent):
    (folder,) = parent.iterdir()
    return folder


def test_replay_streams_the_events_that_analyze_finds(wav):
    lines = json_lines(run_here("replay", wav, "--speed", 1000, "--jsonl").stdout)
    document = analyze(wav).to_dict()
    assert (lines[0]["type"], lines[0]["source"], lines[-1]) == (
        "start",
        document["source"] | {"began": None},
        {"type": "end", "duration": 12, "warnings": [], "summary": document["summary"]},
    )
    crackles = [
        {name: c[name] for name in c if name not in ("breath", "phase")}
        for c in document["crackles"]
    ]
    assert len(crackles) > 10
    for kind, expected in (("crackle", crackles), ("breath", document["breaths"])):
        streamed = [without_running(line) for line in lines if line["type"] == kind]
        assert sorted(streamed, key=lambda line: line["start"]) == [
            {"type": kind} | fields for fields in expected
        ]


def test_without_a_terminal_there_is_a_line_for_each_breath_and_a_summary():
    lines = run_here("demo", "--seconds", 12, "--speed", 100).stdout.splitlines()
    assert [f"breath {n}:" in line for n, line in enumerate(lines[:3], 1)] == [True, True, True]
    assert "crackles per breath" in lines[-1]
    assert "12.0 s" in lines[-1]


def test_silence_reads_as_cant_hear(tmp_path):
    soundfile.write(tmp_path / "a.wav", [0.0] * 16000, 8000)
    for command in (["replay", "--speed", 50], ["analyze"]):
        output = run_here(*command, tmp_path / "a.wav").stdout
        assert "can't hear: no signal" in output
        assert "0 crackles" not in output


@pytest.mark.parametrize("command", ["replay", "analyze", "report"])
@pytest.mark.parametrize(
    "content",
    [None, b"", b"RIFF not a wave", b"\xff\xfb" * 40],
    ids=["missing", "empty", "no wave", "no mp3"],
)
def test_a_bad_file_is_one_line_and_status_1(tmp_path, monkeypatch, command, content):
    monkeypatch.chdir(tmp_path)
    if content is not None:
        (tmp_path / "bad.wav").write_bytes(content)
    done = run_here(command, "bad.wav", status=1)
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    assert line.startswith("bad.wav ")


def test_no_c_library_adds_to_that_line(tmp_path):
    """The MP3 decoder writes past Python, so only a real process shows it."""
    (tmp_path / "bad.wav").write_bytes(b"\xff\xfb" * 40)
    done = run("replay", "bad.wav", status=1, cwd=tmp_path)
    (line,) = done.stderr.splitlines()
    assert (done.stdout, line.startswith("bad.wav ")) == ("", True)


@pytest.mark.parametrize(
    "arguments",
    [
        "demo --seconds 0",
        "demo --speed nan",
        "demo --detector x",
        "demo --set a=1",
        "analyze a --format csv",
        "bench --blocks 3",
    ],
)
def test_wrong_usage_is_status_2(arguments):
    assert "Invalid value" in run_here(*arguments.split(), status=2).stderr


def test_help_and_the_monitor_import_nothing_heavy():
    names = "streamer.cli", "streamer.live_run"
    script = "; ".join(f"import sys, {name}; print(*sys.modules)" for name in names)
    for_help, for_monitor = map(
        str.split, subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    )
    assert not {"numpy", "numba", "textual"} & set(for_help)
    assert not {
        "scipy.signal",
        "sklearn",
        "PyEMD",
        "arch",
        "torch",
        "matplotlib",
        "av",
        "sounddevice",
    } & set(for_monitor)


def test_after_the_warm_up_nothing_is_left_to_compile():
    script = """if True:
        from tests.support import chest, events
        from numba.core.dispatcher import Dispatcher
        from streamer.store.method import *
        from streamer.live.warmup import warm_up
        from dsp.warmup import KERNELS
        import gc
        def loaded():
            gc.unfreeze()  # the warm-up hides them from get_objects
            return sum(len(thing.overloads) for thing in gc.get_objects() if isinstance(thing, Dispatcher))
        for name in DETECTORS:
            warm_up(Method(name, segments=SEGMENT_METHODS))
            before, sound = loaded(), chest(5, 44100)
            sound[90000:99000] = float("nan")
            events(sound, 44100, name, (1, 256), segments=SEGMENT_METHODS)
            assert loaded() == before >= KERNELS, name
    """
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


@posix_only
@pytest.mark.parametrize("ending", ["SIGTERM", "closed pipe"])
def test_every_ending_saves_a_whole_recording(tmp_path, ending):
    with start("demo", "--jsonl", "--speed", 10, "--save", tmp_path) as child:
        until(lambda: '"breath"' in child.stdout.readline())
        if ending == "closed pipe":
            child.stdout.close()
        else:
            child.send_signal(getattr(signal, ending))
            assert json_lines(child.stdout.read())[-1]["type"] == "end"
        assert "crackles per breath" in (errors := child.stderr.read())
        assert "Traceback" not in errors
        assert child.wait() == 0
    assert load(saved(tmp_path)) == analyze(saved(tmp_path))


@pytest.mark.parametrize("keys", ["q", "\x03"])
def test_q_and_ctrl_c_restore_the_terminal_and_print_a_summary(keys):
    terminal = Terminal("demo", "--speed", 5)
    terminal.expect("last breath")
    terminal.press(keys)
    terminal.expect("\x1b[?1049l")  # back from the alternate screen
    terminal.expect("breaths usable")
    assert terminal.status() == 0
    assert terminal.is_restored()


def test_bytes_that_are_not_utf8_are_ignored(tmp_path):
    terminal = Terminal("demo", "--speed", 5, "--save", tmp_path)
    terminal.expect("00:02")
    for stray, later in (("e4 20", "00:05"), ("1b 5b 4d 20 90 2a", "00:08"), ("e4", "00:11")):
        terminal.press(bytes.fromhex(stray))
        terminal.expect(later)  # so it has neither ended nor frozen
    terminal.press("q")
    assert (terminal.status(), load(saved(tmp_path)).duration > 11) == (0, True)


def test_if_the_screen_fails_the_recording_goes_on_in_plain_lines(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from streamer.dashboard import panels\n"
        "screen = panels.screen\n"
        "panels.screen = lambda shot, *rest: screen(shot, *rest) if shot.now < 2 else 1 / 0\n"
    )
    terminal = Terminal(
        "demo",
        "--speed",
        8,
        "--seconds",
        20,
        "--save",
        tmp_path / "out",
        PYTHONPATH=f"{tmp_path}:{ROOT}",
    )
    terminal.expect("The screen failed: ZeroDivisionError")
    terminal.expect("crackling likely")
    assert (terminal.status(), b"Traceback" in terminal.output, terminal.is_restored()) == (
        1,
        False,
        True,
    )
    assert load(saved(tmp_path / "out")).duration == 20


def test_a_latin_1_terminal_gets_ascii_and_a_dumb_one_plain_lines():
    options = "demo", "--speed", 10, "--seconds", 10
    latin, dumb = Terminal(*options, PYTHONIOENCODING="latin-1"), Terminal(*options, TERM="dumb")
    assert (latin.status(), dumb.status()) == (0, 0)
    assert (latin.output.isascii(), b"\\u" in latin.output, b"######" in latin.output) == (
        True,
        False,
        True,
    )
    assert (b"\x1b" in dumb.output, b"breath 1: " in dumb.output) == (False, True)


@pytest.mark.slow
def test_listen_finds_the_chest_on_the_third_of_four_inputs(virtual_mic, tmp_path):
    sound = np.c_[1e-4 * noise(7 * 44100 * 3).reshape(-1, 3), chest(7, 44100)][:, [0, 1, 3, 2]]
    soundfile.write(tmp_path / "a.wav", sound, 44100, "PCM_16")
    prefix = [*virtual_mic, "--channels", 4, tmp_path / "a.wav", "--"]
    done = run("listen", "--seconds", 6, "--jsonl", prefix=prefix)
    assert "The sound is on channel 3" in done.stderr
    assert len(json_lines(done.stdout, "crackle")) >= 5


def test_a_closed_terminal_ends_the_run_and_keeps_the_recording(tmp_path):
    terminal = Terminal("demo", "--speed", 5, "--save", tmp_path)
    terminal.expect("last breath")
    os.close(terminal.ours)
    assert terminal.child.wait(60) == 0
    assert load(saved(tmp_path)).breaths


def test_a_reader_that_reads_nothing_stalls_nothing_and_misses_nothing(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    with start(
        "demo",
        "--patient",
        "mixed",
        "--jsonl",
        "--speed",
        200,
        "--seconds",
        200,
        "--save",
        tmp_path,
    ) as child:
        fcntl.fcntl(child.stdout, fcntl.F_SETPIPE_SZ, 4096)
        until(lambda: list(tmp_path.glob("*/result.json")))
        assert child.poll() is None
        crackles = json_lines(child.stdout.read(), "crackle")
    assert len(crackles) == len(load(saved(tmp_path)).crackles) > 300


@pytest.mark.slow
def test_listen_through_real_sounddevice_finds_what_analyze_finds(virtual_mic, tmp_path):
    path = shared("data", "originals", "169_1b2_Ll_sc_Meditron.wav")
    done = run(
        "listen", "--jsonl", "--seconds", 22, "--save", tmp_path, prefix=[*virtual_mic, path, "--"]
    )
    expected, live = analyze(path), json_lines(done.stdout, "crackle")
    lead = load(saved(tmp_path)).quality[0]
    assert lead.state == "no_signal"
    assert len(expected.crackles) > 10
    assert (
        agreement([c["time"] - lead.end for c in live], [c.time for c in expected.crackles]) > 0.95
    )
    assert sum(breath["usable"] for breath in json_lines(done.stdout, "breath")) >= 5
    again = [as_dict(breath) for breath in analyze(saved(tmp_path)).breaths]
    assert again == [
        {key: line[key] for key in again[0]} for line in json_lines(done.stdout, "breath")
    ]


def test_an_unplugged_device_is_announced_and_becomes_a_gap(virtual_mic, wav):
    done = run(
        "listen", "--jsonl", "--seconds", 5, prefix=[*virtual_mic, "--unplug-after", 2.5, wav, "--"]
    )
    assert "stopped delivering sound" in done.stderr
    assert "ALSA" not in done.stderr
    last = json_lines(done.stdout, "quality")[-1]
    assert (last["state"], last["end"]) == ("gap", 5)
    assert json_lines(done.stdout, "crackle")


@pytest.mark.slow
def test_a_frozen_sound_server_does_not_hang_the_exit(virtual_mic, wav):
    command = [*virtual_mic, wav, "--", *COMMAND, "listen", "--jsonl"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as script:
        until(lambda: '"crackle"' in script.stdout.readline())
        family = psutil.Process(script.pid).children()
        server = next(child for child in family if child.name() == "pulseaudio")
        monitor = next(child for child in family if child.cmdline()[:3] == COMMAND)
        server.suspend()
        rescue = threading.Timer(60, server.resume)
        rescue.start()
        try:
            until(lambda: "stopped delivering" in script.stderr.readline())
            monitor.terminate()
            until(lambda: not monitor.is_running() or monitor.status() == psutil.STATUS_ZOMBIE, 30)
        finally:
            rescue.cancel()
            server.resume()
        assert json.loads(script.stdout.read().splitlines()[-1])["type"] == "end"
    assert script.returncode == 0


def test_an_input_of_zeros_gets_the_hint_about_permission(virtual_mic, tmp_path):
    soundfile.write(tmp_path / "zeros.wav", [0.0] * 8000, 8000)
    done = run("listen", "--seconds", 2.5, prefix=[*virtual_mic, tmp_path / "zeros.wav", "--"])
    assert "permission" in done.stderr
    assert "can't hear: no signal" in done.stdout
    assert "0 crackles" not in done.stdout


def test_devices_lists_the_input_with_its_level(virtual_mic, tmp_path):
    soundfile.write(tmp_path / "a.wav", chest(5, 44100), 44100)
    row = run(
        "devices", "--seconds", 2, prefix=[*virtual_mic, tmp_path / "a.wav", "--"]
    ).stdout.splitlines()[1]
    assert "default" in row
    assert " dB" in row


def test_an_unknown_device_and_no_device_are_one_line_each(virtual_mic, wav, tmp_path):
    unknown = run("listen", "--device", "nothing", status=1, prefix=[*virtual_mic, wav, "--"])
    assert unknown.stderr == "No input is called 'nothing'. `cracklescope devices` lists them.\n"
    (tmp_path / "empty.conf").write_text("pcm.absent { type hw card 31 }")
    for command in ("listen", "devices"):
        (line,) = run(
            command, status=1, env=os.environ | {"ALSA_CONFIG_PATH": str(tmp_path / "empty.conf")}
        ).stderr.splitlines()
        assert "no sound input" in line


def test_an_empty_alsa_configuration_gets_a_message(tmp_path):
    require(find_library("portaudio"), "PortAudio")
    (tmp_path / "empty.conf").touch()
    environment = os.environ | {"ALSA_CONFIG_PATH": str(tmp_path / "empty.conf")}
    assert "ALSA" in run("listen", status=1, env=environment).stderr


@pytest.mark.slow
def test_the_first_run_shows_the_dashboard_while_it_compiles_and_loses_no_sound(
    virtual_mic, tmp_path
):
    soundfile.write(tmp_path / "a.wav", chest(5, 44100), 44100, "PCM_16")
    prefix = [
        *virtual_mic,
        tmp_path / "a.wav",
        "--",
        "env",
        f"NUMBA_CACHE_DIR={tmp_path / 'empty'}",
    ]
    terminal = Terminal("listen", "--seconds", 6.5, "--save", tmp_path / "saved", prefix=prefix)
    terminal.expect("waiting for")
    terminal.expect("No sound is lost")
    assert terminal.status(240) == 0
    heard = load(next((tmp_path / "saved").iterdir()))
    assert len(heard.crackles) == len(crackles_before_silence(tmp_path / "a.wav")) > 0
