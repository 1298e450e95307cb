"""What home-made stethoscopes write gives the result of the plain file, or its true cause and a cure."""

import numpy as np
import pytest
from pyedflib import highlevel

from devices.files.audio_file import AudioFile
from streamer import InputError, analyze
from tests.support import agreement, built_by, run


def times(result):
    return [crackle.time for crackle in result.crackles]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return built_by("home_made_inputs.py", tmp_path_factory.mktemp("home_made"))


@pytest.fixture(scope="module")
def plain(folder):
    return analyze(folder / "plain.wav")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("header_on_each_chunk.wav", {}),
        ("boot_text_first.wav", {}),
        ("seconds_and_volts.csv", {}),
        ("no_headings.csv", {}),
        ("micros_and_counts.csv", {}),
        ("no_header.wav", {"rate": 8000}),
        ("header_of_zeros.wav", {"rate": 8000}),
        ("RECORD.RAW", {"rate": 8000}),
        ("joined_mid_sample.raw", {"rate": 8000}),
        ("printed.txt", {"rate": 8000}),
        ("unsigned.raw", {"rate": 8000}),
        ("says_44100.wav", {"rate": 8000}),
        ("says_2000.wav", {"rate": 8000}),
        ("unsigned.raw", {"rate": 8000, "encoding": "u16le"}),
        ("unsigned_called_signed.wav", {"encoding": "u16le"}),
    ],
)
def test_it_gives_the_plain_files_result(folder, plain, name, options):
    result = analyze(folder / name, **options)
    assert (result.source["sample_rate"], result.warnings) == (8000, [])
    assert result.duration == pytest.approx(plain.duration, abs=0.01)
    assert result.summary["verdict"] == plain.summary["verdict"] == "likely"
    assert agreement(times(result), times(plain)) > 0.85


@pytest.mark.parametrize(
    ("name", "options", "cure"),
    [
        ("no_header.wav", {}, "--rate"),
        ("RECORD.RAW", {}, "--rate"),
        ("printed.txt", {}, "--rate"),
        ("unsigned_called_signed.wav", {}, "--encoding u16le"),
        ("pointer.wav", {}, "git lfs pull"),
    ],
)
def test_a_refusal_names_the_cure(folder, name, options, cure):
    with pytest.raises(InputError, match=cure):
        analyze(folder / name, **options)


def test_a_lost_byte_is_a_short_gap_and_is_named(folder, plain):
    result = analyze(folder / "byte_lost_halfway.raw", rate=8000)
    assert ["lost a byte" in warning for warning in result.warnings] == [True]
    (gap,) = (span for span in result.quality if span.state == "gap")
    assert (gap.start, gap.end) == pytest.approx((plain.duration / 2,) * 2, abs=0.05)
    assert result.summary["verdict"] == "likely"


def test_doubled_samples_are_not_blamed_on_the_header(folder):
    result = analyze(folder / "each_sample_twice.wav")
    assert result.summary["verdict"] == "likely"
    assert ["has every sample twice" in warning for warning in result.warnings] == [True]


def test_our_own_edf_reads_back(folder, plain, tmp_path):
    run("analyze", folder / "plain.wav", "--out", tmp_path, "--format", "edf")
    result = analyze(tmp_path / "plain.edf")
    assert agreement(times(result), times(plain)) > 0.9


def test_the_sound_of_a_sleep_labs_edf_is_found_among_slower_signals(tmp_path):

    tone = np.sin(np.arange(3 * 8000) * 0.2)
    rates = {"EEG C3": 200, "Tracheal mic": 8000, "SpO2": 1}
    headers = [
        highlevel.make_signal_header(label, sample_frequency=rate, physical_min=-2, physical_max=2)
        for label, rate in rates.items()
    ]
    highlevel.write_edf(str(tmp_path / "night.edf"), [np.zeros(600), tone, np.ones(3)], headers)
    file = AudioFile(tmp_path / "night.edf")
    assert (file.rate, file.channels) == (8000, 1)
    assert np.concatenate(list(file.blocks())) == pytest.approx(tone / 2, abs=1e-3)
