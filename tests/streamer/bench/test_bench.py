import json

import numpy as np
import pytest
import soundfile

from dsp.crackles.detection_function import CONTRAST, WHITENED, DetectionFunction
from dsp.samples import HOP
from dsp.stages.filter_design import low_pass
from dsp.stages.fir import Fir
from dsp.stages.resample import Resampler
from dsp.stages.teager import Teager
from streamer.bench import front_ends
from streamer.store.method import DETECTORS
from tests.support import chest, run, run_here


def test_both_baselines_compute_what_our_front_end_does():
    sound, ours = chest(6, 44100)[: 512 * 500], DetectionFunction(1400)
    start = ours.push(Fir(low_pass()).push(Resampler(44100, HOP).push(sound)))
    rows = ours.signals.rows[:, start : ours.signals.end]
    n, smooth = np.arange(20000, 60000), front_ends.filtered(sound)
    assert smooth[n] == pytest.approx(rows[WHITENED, n], abs=1e-5)
    contrast, energy = front_ends.contrast_and_energy(rows[WHITENED])
    assert contrast[n] == pytest.approx(rows[CONTRAST, n], rel=0.02)
    assert energy[n] == pytest.approx(Teager().push(rows[WHITENED])[n + 2], abs=1e-6)

    pushed = map(front_ends.BlockWise().push, sound.reshape(-1, 512))
    blocks = [np.concatenate(parts) for parts in zip(*pushed, strict=True)]
    contrast, energy = front_ends.whole_signal(sound)
    assert blocks[0][n + 6] == pytest.approx(smooth[n], abs=1e-5)
    # The block-wise baseline scales by block, and so only comes near.
    assert np.corrcoef(np.log(blocks[1][n + 6]), np.log(contrast[n]))[0, 1] > 0.85
    assert blocks[2][n + 8] == pytest.approx(energy[n], abs=1e-6)


def bench(tmp_path, *options):
    done = run_here("bench", "--quick", *options, "--json", tmp_path / "bench.json")
    return json.loads((tmp_path / "bench.json").read_text()), done.stdout


@pytest.mark.slow
def test_latency_is_split_into_its_parts(tmp_path):
    figures, shown = bench(tmp_path, "--only", "latency")
    assert "Peak to screen" in shown
    assert [row["rate"] for row in figures["latency"]] == [44100, 4000]
    for row in figures["latency"]:
        assert row["crackles"] > 5
        assert list(row["parts_ms"]) == ["algorithm", "capture", "queue", "compute", "drawing"]
        algorithm = row["parts_ms"]["algorithm"]["p50"]
        assert 19 < algorithm < 39  # counted in samples, so the same anywhere
        assert algorithm < row["event_ms"]["p50"] < row["screen_ms"]["p50"]


@pytest.mark.slow
def test_sixteen_channels_and_a_stream_are_timed(tmp_path):
    figures, shown = bench(tmp_path, "--only", "channels,stream")
    many = figures["channels"]
    assert "channels per core" in shown
    assert many["channels"] == 16
    assert many["crackles"] > 200
    assert many["channels_per_core"] == pytest.approx(1600 / many["cpu_percent"])
    assert 19 < many["event_ms"]["p50"] < many["screen_ms"]["p50"]
    assert min(row["crackles"] for row in figures["stream"].values()) > 5


@pytest.mark.slow
def test_throughput_the_soak_and_the_first_verdict_are_measured(tmp_path):
    figures, _ = bench(tmp_path, "--only", "throughput,soak,verdict")
    assert set(figures["throughput"]["contenders"]) == {"scipy", "front_end", *DETECTORS}
    assert figures["soak"][-1]["breaths"] > 40
    assert all(3 < row["median_s"] < 15 for row in figures["first_verdict"])


@pytest.mark.slow
def test_start_up_and_a_cohort_are_timed_in_fresh_processes(tmp_path, wav):
    figures, _ = bench(tmp_path, "--only", "startup", "--seconds", 0.5, "--cohort", tmp_path)
    assert {"help_s", "first_frame_s", "dashboard_cpu_percent"} <= set(figures["startup"])
    assert "speed_up" in figures["cohort"]


@pytest.mark.slow
def test_bench_runs_on_a_real_input(virtual_mic, tmp_path):
    soundfile.write(tmp_path / "a.wav", chest(8, 44100, "fine"), 44100)
    microphone = [*virtual_mic, tmp_path / "a.wav", "--"]
    done = run("bench", "--device", "default", "--seconds", 4, "--json", "-", prefix=microphone)
    (figures,) = json.loads(done.stdout)["latency"]
    assert figures["device"] == "default"
    assert figures["crackles"] > 3
