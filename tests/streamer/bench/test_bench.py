import json

import numpy as np
import pytest
import soundfile

from dsp.papers.pinho import Pinho
from dsp.stages.box import MovingSum
from dsp.stages.resample import Resampler
from dsp.stages.teager import Teager
from streamer.bench import baselines
from tests.support import chest, run


def test_both_baselines_compute_what_our_front_end_does():
    sound = chest(6, 44100)[: 512 * 500]
    smooth, dimension, contrast = Pinho().chain.push(Resampler(44100).push(sound))
    trailing = dimension / np.maximum(MovingSum(663).push(dimension), 1e-9)
    energy, stream = Teager().push(smooth), baselines.BlockWise()
    whole = baselines.whole_signal(sound)
    blocks = [
        np.concatenate(parts)
        for parts in zip(*map(stream.push, sound.reshape(-1, 512)), strict=True)
    ]
    n = np.arange(20000, 60000)
    assert whole[0][n] == pytest.approx(smooth[n], abs=1e-5)
    assert whole[1][n] == pytest.approx(contrast[n + 331], rel=0.02)
    assert whole[2][n] == pytest.approx(energy[n + 2], abs=1e-6)
    assert blocks[0][n + 6] == pytest.approx(smooth[n], abs=1e-5)
    assert np.corrcoef(blocks[1][n + 6], trailing[n])[0, 1] > 0.98
    assert blocks[2][n + 6] == pytest.approx(energy[n], abs=1e-6)


@pytest.mark.slow
def test_a_short_bench_measures_everything(tmp_path, wav):
    done = run(
        "bench",
        "--quick",
        "--only",
        "latency,throughput,soak,startup,channels",
        "--cohort",
        tmp_path,
        "--json",
        tmp_path / "bench.json",
    )
    figures = json.loads((tmp_path / "bench.json").read_text())
    assert "Peak to screen" in done.stdout
    for each in figures["latency"]:
        assert each["crackles"] > 5
        assert list(each["parts_ms"]) == ["algorithm", "capture", "queue", "compute", "drawing"]
        assert (
            35 < each["parts_ms"]["algorithm"]["p50"] < 55
        )  # counted in samples, so the same anywhere
        assert (
            each["parts_ms"]["algorithm"]["p50"]
            < each["event_ms"]["p50"]
            < each["screen_ms"]["p50"]
        )
    assert set(figures["throughput"]["contenders"]) == {"scipy", "bedside", "pinho", "du"}
    assert figures["soak"][-1]["breaths"] > 40
    assert {"help_s", "first_frame_s", "dashboard_cpu_percent"} <= set(figures["startup"])
    many = figures["channels"]
    assert (many["channels"], many["crackles"] > 200, "channels per core" in done.stdout) == (
        16,
        True,
        True,
    )
    assert many["channels_per_core"] == pytest.approx(1600 / many["cpu_percent"])
    assert 35 < many["event_ms"]["p50"] < many["screen_ms"]["p50"]
    assert "speed_up" in figures["cohort"]


@pytest.mark.slow
def test_bench_runs_on_a_real_input(virtual_mic, tmp_path):
    soundfile.write(tmp_path / "a.wav", chest(8, 44100, "fine"), 44100)
    done = run(
        "bench",
        "--device",
        "default",
        "--seconds",
        4,
        "--json",
        "-",
        prefix=[*virtual_mic, tmp_path / "a.wav", "--"],
    )
    (figures,) = json.loads(done.stdout)["latency"]
    assert figures["device"] == "default"
    assert figures["crackles"] > 3
