"""Through real PortAudio, into a virtual output whose sound is recorded."""

import numpy as np
import psutil
import pytest
import soundfile
from scipy import signal

from devices.listing import Device
from devices.playback.process import feeds_back
from streamer import load
from tests.support import chest, crackles_before_silence, run, run_here, start, until
from tests.terminal import Terminal

HEADPHONES = """
pactl load-module module-null-sink sink_name=ears rate=48000 channels=2 ${SLEEPY-norewinds=1} >/dev/null
export PULSE_SINK=ears
if [ -n "$0" ]; then
  parec -d ears.monitor --format=float32le --rate=11025 --channels=1 --latency-msec=50 >"$0" &
  until [ -s "$0" ]; do sleep 0.05; done
fi
exec "$@"
"""


@pytest.fixture
def room(virtual_mic, tmp_path):
    """A prefix that gives a command a microphone which hears `sound`, and headphones."""

    def prefix(sound, recorded=""):
        soundfile.write(tmp_path / "mic.wav", sound, 44100, "PCM_16")
        return [*virtual_mic, tmp_path / "mic.wav", "--", "bash", "-c", HEADPHONES, recorded]

    return prefix


def test_the_output_receives_what_is_replayed(room, tmp_path):
    soundfile.write(tmp_path / "a.wav", sound := chest(6), 11025, "FLOAT")
    ears = tmp_path / "ears.raw"
    run("replay", "--hear", tmp_path / "a.wav", prefix=room(np.zeros(10), ears))
    band = signal.butter(2, (100, 600), "bandpass", fs=11025, output="sos")
    sound, played = signal.sosfilt(band, sound), signal.sosfilt(band, np.fromfile(ears, "<f4"))
    likeness, gains = [], []
    loudness = np.sqrt(np.convolve(played**2, np.ones(1000), "valid") + 1e-9)
    for piece in np.split(sound[:60_000], 60):  # a busy machine may break some
        at = (signal.correlate(played, piece, "valid") / loudness).argmax()
        likeness.append(np.corrcoef(piece, played[at : at + len(piece)])[0, 1])
        gains.append(played[at : at + len(piece)].std() / piece.std())
    assert np.median(likeness) > 0.95
    assert max(likeness[:4]) > 0.9, "it is heard from its start"
    assert np.median(gains) == pytest.approx(0.25, rel=0.2)


def test_an_output_that_wakes_slowly_is_not_given_up(room, wav):
    """Without `norewinds`, an idle null sink looks up only every two seconds."""
    done = run("replay", wav, "--hear", "--seconds", 3, prefix=["env", "SLEEPY=", *room([0.0])])
    assert "stopped taking sound" not in done.stderr


def test_nothing_is_played_unasked(room, wav, tmp_path):
    run("replay", wav, "--seconds", 1.5, prefix=room(np.zeros(10), tmp_path / "ears.raw"))
    assert set(np.fromfile(tmp_path / "ears.raw", "<f4")) == {0}


def test_it_will_not_play_into_what_it_listens_to(virtual_mic, wav):
    done = run("listen", "--hear", "--seconds", 1, prefix=[*virtual_mic, wav, "--"], status=1)
    assert "round and round" in done.stderr


@pytest.mark.parametrize(
    ("output", "source", "expected"),
    [
        ("CABLE Input (VB-Audio Virtual Cable)", "CABLE Output (VB-Audio Virtual Cable)", True),
        ("BlackHole 2ch", "BlackHole 2ch", True),
        ("Speakers (Realtek Audio)", "Stereo Mix (Realtek Audio)", True),
        ("Lautsprecher (Realtek Audio)", "Stereomix (Realtek Audio)", True),
        ("External Headphones", "BlackHole 2ch", False),
        ("USB Audio Device", "USB Audio Device", False),
    ],
)
def test_loopbacks_of_other_systems(output, source, expected):
    assert (
        feeds_back(*(Device(0, name, "", 2, 48000, False) for name in (output, source))) == expected
    )


def players(parent):
    children = psutil.Process(parent.pid).children(recursive=True)
    return [
        c for c in children if c.status() != "zombie" and "devices.playback.process" in c.cmdline()
    ]


@pytest.mark.parametrize("trouble", ["suspend", "kill"])
@pytest.mark.slow
def test_an_output_that_hangs_or_dies_costs_no_sound(room, tmp_path, trouble):
    arguments = ["listen", "--hear", "--seconds", 7, "--save", tmp_path / "saved"]
    monitor = start(*arguments, prefix=room(chest(5, 44100)))
    until(lambda: any(file.stat().st_size > 100_000 for file in tmp_path.glob("saved/*/audio.wav")))
    getattr(player := players(monitor)[0], trouble)()
    _, said = monitor.communicate(timeout=120)
    assert (monitor.returncode, "Traceback" in said) == (0, False)
    heard = load(next((tmp_path / "saved").iterdir()))
    assert len(heard.crackles) == len(crackles_before_silence(tmp_path / "mic.wav")) > 0
    assert "gap" not in [span.state for span in heard.quality]
    assert trouble == "suspend" or "Counting goes on" in said
    until(lambda: not player.is_running() or player.status() == "zombie")


def test_the_keys(room):
    terminal = Terminal("demo", "--hear", "--speed", 2, prefix=room(np.zeros(10)))
    for key, sign in (("", "-12 dB"), ("+", "-9 dB"), ("b", "crackle band"), ("m", "OFF")):
        terminal.press(key)
        terminal.expect(sign)
    until(lambda: (terminal.press("a"), b"last breath again" in terminal.read())[1])
    terminal.press("q")
    assert terminal.status() == 0


def test_an_output_that_is_not_there_is_named(room, wav):
    done = run("replay", wav, "--hear", "Earbuds", prefix=room(np.zeros(10)), status=1)
    assert "No output is called 'Earbuds'" in done.stderr
    assert "--speed" in run_here("replay", wav, "--hear", "--speed", 50, status=2).stderr


@pytest.mark.slow
def test_the_output_follows_the_chosen_site_and_falls_silent_in_a_pause(room, tmp_path):
    tones = 0.2 * np.sin(2 * np.pi * np.outer(np.arange(40 * 8000) / 8000, [300, 700]))
    soundfile.write(tmp_path / "a.wav", tones, 8000)
    ears = tmp_path / "ears.raw"
    terminal = Terminal(
        "replay", tmp_path / "a.wav", "--tour", "bases", "--hear", prefix=room([0.0], ears)
    )

    def pitch():
        """Of the last half second that was played; 0 if it was silent."""
        terminal.read()
        last = np.fromfile(ears, "<f4")[-5512:] if ears.exists() else np.zeros(1)
        return round(2 * np.abs(np.fft.rfft(last, 5512)).argmax(), -1) if last.any() else 0

    for keys, expected in (("", 300), ("2", 700), (" ", 0), ("1,", 0), (" ", 300)):
        terminal.press(keys)
        until(lambda: pitch() == expected)  # noqa: B023
    terminal.press("q")
    assert terminal.status() == 0
