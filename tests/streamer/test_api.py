import runpy
import sys

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

import cracklescope
import streamer
from tests.support import ROOT, chest, noise, only


def test_both_names_give_the_same_api():
    assert dir(cracklescope) == sorted(streamer.__all__) == sorted(cracklescope.__all__)
    assert all(getattr(cracklescope, name) is getattr(streamer, name) for name in streamer.__all__)
    assert not hasattr(cracklescope, "build_pipeline")


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_32", "FLOAT"])
@pytest.mark.filterwarnings("ignore:Chunk")
def test_an_array_gives_what_its_file_gives(tmp_path, subtype):
    sound = np.c_[1e-3 * noise(8 * 11025), (4 * chest(8)).clip(-1, 0.99)]
    soundfile.write(path := tmp_path / "samples", sound, 11025, subtype, format="WAV")
    expected, (rate, samples) = cracklescope.analyze(path), wavfile.read(path)
    assert (expected.source["channel"], len(expected.crackles) > 5) == (2, True)
    for array in (samples, samples.T, soundfile.read(path)[0].tolist()):
        assert cracklescope.analyze(array, sample_rate=rate) == expected
    assert cracklescope.analyze(samples[:, 1], sample_rate=11025.0).crackles == expected.crackles
    assert not cracklescope.analyze(samples, sample_rate=rate, channel=1).crackles


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ([np.zeros(100)], {}, "need their rate"),
        ([np.zeros(100), 8000], {}, "Name the rate"),
        (["a.wav"], {"sample_rate": 8000}, "its own sample rate"),
        ([np.zeros(100)], {"sample_rate": 44.1}, "whole number"),
        ([[]], {"sample_rate": 8000}, "no samples"),
        ([np.zeros((99, 2))], {"sample_rate": 8000, "channel": "all"}, "once for each"),
        ([["a"]], {"sample_rate": 8000}, "must be numbers"),
        ([np.zeros((9, 9, 9))], {"sample_rate": 8000}, "must be numbers"),
        ([np.zeros((300, 200))], {"sample_rate": 8000}, "200 channels"),
    ],
)
def test_wrong_samples_are_refused_with_the_cause(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        cracklescope.analyze(*arguments, **options)


def test_the_example_draws_a_mark_at_every_crackle(wav, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(sys, "argv", ["plot_marks.py", str(wav), str(tmp_path / "a.png")])
    axes = runpy.run_path(str(ROOT / "examples" / "plot_marks.py"))["axes"]
    marks = [line for line in axes.lines if line.get_label() in ("fine", "coarse")]
    times = sorted(time for line in marks for time in line.get_xdata())
    assert times == [crackle.time for crackle in streamer.analyze(wav).crackles] != []
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_monitors_summary_is_that_of_the_spot_so_far_and_at_the_end_the_results():
    sound, monitor = chest(16), cracklescope.Monitor(11025)
    assert (monitor.summary["verdict"], monitor.summary["usable_breaths"]) == (None, 0)
    heard = only(cracklescope.Breath, monitor.push(sound))
    assert monitor.summary["usable_breaths"] == sum(breath.usable for breath in heard) > 2
    assert monitor.summary["verdict"] == "likely"
    monitor.finish()
    result = cracklescope.analyze(sound, sample_rate=11025)
    assert monitor.summary == result.to_dict()["spots"][0]["summary"]


def test_a_result_prints_as_a_few_lines(wav):
    lines = repr(streamer.analyze(wav)).splitlines()
    assert (len(lines), "crackling likely" in lines[1]) == (3, True)
