import json

import numpy as np
import pytest
import soundfile

from dsp.crackles import chain
from dsp.samples import HOP
from dsp.stages.filter_design import low_pass
from dsp.stages.fir import Fir
from dsp.stages.resample import Resampler
from dsp.stages.teager import Teager
from streamer.bench import front_ends
from tests.support import chest, run


def test_both_baselines_compute_what_our_front_end_does():
    sound, ours = chest(6, 44100)[: 512 * 500], chain.Chain(1400)
    start = ours.push(Fir(low_pass()).push(Resampler(44100, HOP).push(sound)))
    rows = ours.signals.rows[:, start : ours.signals.end]
    n, smooth = np.arange(20000, 60000), front_ends.filtered(sound)
    assert smooth[n] == pytest.approx(rows[chain.WHITE, n], abs=1e-5)
    contrast, energy = front_ends.contrast_and_energy(rows[chain.WHITE])
    assert contrast[n] == pytest.approx(rows[chain.CONTRAST, n], rel=0.02)
    assert energy[n] == pytest.approx(Teager().push(rows[chain.WHITE])[n + 2], abs=1e-6)

    pushed = map(front_ends.BlockWise().push, sound.reshape(-1, 512))
    blocks = [np.concatenate(parts) for parts in zip(*pushed, strict=True)]
    contrast, energy = front_ends.whole_signal(sound)
    assert blocks[0][n + 6] == pytest.approx(smooth[n], abs=1e-5)
    assert (
        np.corrcoef(np.log(blocks[1][n + 6]), np.log(contrast[n]))[0, 1] > 0.85
    )  # it levels by block
    assert blocks[2][n + 8] == pytest.approx(energy[n], abs=1e-6)


@pytest.mark.slow
def test_a_short_bench_measures_everything(tmp_path, wav):
    done = run(
        "bench",
        "--quick",
        "--only",
        "latency,throughput,soak,startup,channels,stream,verdict",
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
            19 < each["parts_ms"]["algorithm"]["p50"] < 39
        )  # counted in samples, so the same anywhere
        assert (
            each["parts_ms"]["algorithm"]["p50"]
            < each["event_ms"]["p50"]
            < each["screen_ms"]["p50"]
        )
    assert set(figures["throughput"]["contenders"]) == {
        "scipy",
        "front_end",
        "bedside",
        "pinho",
        "du",
    }
    assert figures["soak"][-1]["breaths"] > 40
    assert {"help_s", "first_frame_s", "dashboard_cpu_percent"} <= set(figures["startup"])
    many = figures["channels"]
    assert (many["channels"], many["crackles"] > 200, "channels per core" in done.stdout) == (
        16,
        True,
        True,
    )
    assert many["channels_per_core"] == pytest.approx(1600 / many["cpu_percent"])
    assert 19 < many["event_ms"]["p50"] < many["screen_ms"]["p50"]
    assert min(run["crackles"] for run in figures["stream"].values()) > 5
    assert all(3 < row["median_s"] < 15 for row in figures["first_verdict"])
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
