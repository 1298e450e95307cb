"""Tables and raw samples that could be misread give the plain file's result, or their cause and a cure."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from streamer import InputError, analyze
from tests.support import agreement, built_by

RATE = 4000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return built_by("misread_inputs.py", tmp_path_factory.mktemp("misread"))


@pytest.fixture(scope="module")
def plain(folder):
    return np.array([crackle.time for crackle in analyze(folder / "plain.wav").crackles])


def assert_same_crackles(result, times):
    assert (result.summary["verdict"], result.warnings) == ("likely", [])
    assert agreement([crackle.time for crackle in result.crackles], times.tolist()) > 0.8


@pytest.mark.parametrize(
    ("name", "options", "delay"),
    [
        ("zeros_first.csv", {}, 0.5),
        ("one_line.txt", {"rate": RATE}, 0),
        ("decimal_commas.txt", {"rate": RATE, "channels": 1}, 0),
        ("floats.raw", {"rate": RATE, "encoding": "f32le"}, 0),
    ],
)
def test_it_gives_the_plain_files_crackles(folder, plain, name, options, delay):
    assert_same_crackles(analyze(folder / name, **options), plain + delay)


def test_a_pause_in_a_table_is_a_gap_and_later_times_are_true(folder, plain):
    result = analyze(folder / "pause_of_30_s.csv")
    (gap,) = (span for span in result.quality if span.state == "gap")
    assert (gap.start, gap.end, result.duration) == pytest.approx((10, 40, 50), abs=0.05)
    later = [crackle.time - 30 for crackle in result.crackles if crackle.time > 43]
    assert agreement(later, plain[plain > 13].tolist()) > 0.7


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("decimal_commas.txt", {}, "decimal comma, add --channels 1"),
        ("floats.raw", {}, "--encoding f32le"),
        ("marker_before_each_packet.raw", {}, "packet marker"),
        ("neighbours_swapped.raw", {"encoding": "u16le"}, "wrong order"),
    ],
)
def test_a_refusal_names_the_true_cause(folder, name, options, cause):
    with pytest.raises(InputError, match=cause):
        analyze(folder / name, rate=RATE, **options)


def test_swapped_neighbours_are_refused_under_a_header_too(folder, tmp_path):
    sound = soundfile.read(folder / "plain.wav")[0][: 10 * RATE]
    soundfile.write(tmp_path / "swapped.wav", sound.reshape(-1, 2)[:, ::-1].ravel(), RATE)
    with pytest.raises(InputError, match="wrong order"):
        analyze(tmp_path / "swapped.wav")


def test_the_manuals_program_cuts_the_markers_out(folder):
    manual = (Path(__file__).parents[1] / "docs/streams.md").read_text("utf-8")
    (program,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    packets = (folder / "marker_before_each_packet.raw").read_bytes()
    done = subprocess.run(
        [sys.executable, "-c", program], input=packets, capture_output=True, check=True
    )
    assert done.stdout == soundfile.read(folder / "plain.wav", dtype="int16")[0][:-256].tobytes()
