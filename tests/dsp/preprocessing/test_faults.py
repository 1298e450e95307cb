import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from scipy import signal

from streamer import Crackle, Monitor, analyze
from tests.support import chest, only, pieces, require, shared


def with_dropouts(sound, rate, fill):
    sound, size, kept = sound.copy(), round(0.0075 * rate), np.ones(len(sound), bool)
    for at in np.random.default_rng(0).integers(rate, len(sound) - rate, 2 * len(sound) // rate):
        lost, last = sound[at : at + size], sound[at - size : at]
        faded = lost * (1 - signal.windows.tukey(size, 0.2))
        lost[:] = {"zeros": 0, "held": last[-1], "repeated": last, "faded": faded}.get(fill, lost)
        kept[at : at + size] = fill != "spliced"
    return sound[kept]


def hear(sound, rate):
    monitor = Monitor(rate)
    found = [event for piece in pieces(sound, [5000]) for event in monitor.push(piece)]
    return only(Crackle, found + monitor.finish()), " ".join(monitor.warnings)


@pytest.fixture(scope="module")
def healthy():
    return soundfile.read(shared("data", "originals", "126_1b1_Al_sc_Meditron.wav"))


@pytest.mark.parametrize("fill", ["zeros", "held", "repeated", "faded", "spliced"])
def test_dropouts_are_named_and_are_not_crackles(healthy, fill):
    sound, rate = healthy
    crackles, warnings = hear(with_dropouts(sound, rate, fill), rate)
    assert "frequent dropouts" in warnings
    assert len(crackles) <= len(hear(sound, rate)[0]) + 2


def test_one_dropout_raises_no_warning():
    sound = chest(12, 44100, "healthy")
    sound[200_000:200_300] = 0
    assert hear(sound, 44100) == ([], "")


@pytest.mark.parametrize("depth", [0.25, 0.1, 0.01])
def test_a_soft_gate_is_named(healthy, depth):
    sound, rate = healthy
    loudness = signal.oaconvolve(sound**2, np.ones(rate // 20), "same")
    gate = signal.oaconvolve(loudness > np.median(loudness), np.ones(rate // 200), "same")
    assert "gated" in hear(sound * (depth + gate / gate.max()), rate)[1]


@pytest.mark.parametrize("low", [1000, 2000, 2500])
def test_sound_from_too_low_a_rate_is_named(healthy, low):
    narrow = signal.resample_poly(healthy[0], low, healthy[1])
    assert "upsampled" in hear(signal.resample_poly(narrow, 8000, low), 8000)[1]


def test_clean_recordings_get_no_warning():
    paths = [*shared("data", "originals").glob("*.wav")]
    for name, step in (("icbhi", 4), ("hf_lung", 5), ("sprsound", 20)):
        paths += sorted(shared("data", name, "test").glob("*.flac"))[::step]
    assert [(path.name, warnings) for path in paths if (warnings := analyze(path).warnings)] == []


@pytest.mark.parametrize("name", ["test/174_1p3_Lr", "train/107_2b3_Pl", "train/170_2b2_Lr"])
def test_clipped_sound_that_was_only_resampled_gets_no_warning(name, tmp_path):
    require(shutil.which("sox"), "sox")
    path = shared("data", "icbhi", f"{name}_mc_AKGC417L.flac")
    subprocess.run(["sox", "-V1", "-R", path, "-r", "44100", tmp_path / "a.wav"], check=True)
    assert analyze(tmp_path / "a.wav").warnings == []
