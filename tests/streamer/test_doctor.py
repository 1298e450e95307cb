import re

import numpy as np
import pytest
import soundfile
from scipy import signal

from devices.capture.profiles import PROFILES
from devices.player import Player
from streamer.doctor import Measurements, progress, run_checks
from streamer.live.session import ChannelSpec, Session
from streamer.store.method import Method
from tests.support import chest, noise, run

RATE = 11025
TIME = np.arange(25 * RATE) / RATE
FAULTS = {
    "level": lambda x: x / 100,
    "clipping": lambda x: x.clip(-0.01, 0.01),
    "bandwidth": lambda x: signal.resample_poly(signal.resample_poly(x, 2000, RATE), RATE, 2000),
    "buzz": lambda x: x + 0.003 * sum(np.sin(2 * np.pi * 50 * k * TIME) / k for k in range(1, 100)),
    "whine": lambda x: x + 0.004 * np.sin(2 * np.pi * 468 * TIME),
    "ticks": lambda x: x + 0.1 * (TIME % 0.73 < 0.0015),
    "gating": lambda x: (
        x * np.convolve(np.where(TIME % 1.1 < 0.8, 1, 0.02), np.ones(50) / 50, "same")
    ),
    "dropouts": lambda x: np.where(TIME % 0.41 < 0.008, 0, x),
    "rubbing": lambda _: chest(25),  # the crackles of a chest that was said to be clear
    "breathing": lambda x: 0.01 * noise(len(x)),
}


def failed(capsys, sound, rate=RATE):
    run_checks(
        Player("a", rate, [sound.astype(np.float32)], 1e6),
        "a test",
        None,
        25,
        PROFILES["generic"],
        Method(),
        lambda: None,
    )
    return dict(re.findall(r"FIX (\w+).*\n +(.*)", capsys.readouterr().out))


def test_a_good_input_passes(capsys):
    assert failed(capsys, chest(25, lungs="healthy")) == {}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_found_and_has_a_cure(capsys, fault):
    cures = failed(capsys, FAULTS[fault](chest(25, lungs="healthy") + 1e-4 * noise(len(TIME))))
    assert len(cures[fault]) > 30
    assert set(cures) <= {fault, "breathing"}


def test_silence_a_low_rate_and_a_heart_filter_are_found(capsys):
    assert list(failed(capsys, np.zeros(3 * RATE))) == ["level"]
    assert "rate" in failed(capsys, chest(25, 2000, "healthy"), 2000)
    dull = signal.sosfilt(signal.butter(6, 150, fs=RATE, output="sos"), chest(25, lungs="healthy"))
    assert {"bandwidth", "breathing"} & set(failed(capsys, dull + 3e-4 * noise(len(dull))))


def test_the_report_names_no_patient(tmp_path):
    soundfile.write(tmp_path / "Bed 4.wav", chest(25, lungs="healthy"), RATE)
    report = run("doctor", tmp_path / "Bed 4.wav").stdout
    assert "This input will do." in report
    assert "Bed 4" not in report
    assert "per breath" not in report


def test_clicks_show_as_they_come_and_drift_off():
    measurements = Measurements(
        Session(Player("a", RATE, [], 1e6), Method(), print, [ChannelSpec(None)], 9).channel
    )
    measurements.clicks += [0.1, 1.05, 1.1, *[1.3] * 9]
    assert progress(measurements, 1.4, 30).endswith("   .   :#]")
    assert progress(measurements, 8.9, 30).endswith("[:#" + " " * 30 + "]")


def test_it_listens_through_real_portaudio(virtual_mic, tmp_path):
    soundfile.write(tmp_path / "a.wav", chest(6, 44100), 44100)
    done = run("doctor", "--seconds", 3, prefix=[*virtual_mic, tmp_path / "a.wav", "--"])
    assert "Hold the chest piece" in " ".join(done.stderr.split())
    assert re.search(r"ok  rate +44100 Hz\nok  level", done.stdout)
