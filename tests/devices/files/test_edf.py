import contextlib
import tracemalloc
from datetime import datetime

import edfio
import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyedflib import highlevel

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.files.metadata import tagged_date
from devices.files.recognise import looks_like_audio

RATE = 4000


def tone(rate=RATE, hz=130, seconds=3):
    return 0.5 * np.sin(2 * np.pi * hz * np.arange(seconds * rate) / rate)


def by_edflib(path, signals, kind=pyedflib.FILETYPE_EDFPLUS):
    """`signals` gives each label's rate and samples."""
    top = 2**23 if kind in (pyedflib.FILETYPE_BDF, pyedflib.FILETYPE_BDFPLUS) else 2**15
    ranges = {"physical_min": -1, "physical_max": 1, "digital_min": -top, "digital_max": top - 1}
    headers = [
        highlevel.make_signal_header(label, sample_frequency=rate, **ranges)
        for label, (rate, _) in signals.items()
    ]
    with pyedflib.EdfWriter(str(path), len(signals), kind) as writer:
        writer.setSignalHeaders(headers)
        writer.setStartdatetime(datetime(2026, 3, 2, 22, 10))
        writer.writeSamples([samples for _, samples in signals.values()])
    return path


def with_times(path, times, kind="EDF+D", record_seconds=0.1):
    """The tone, in records whose times are then replaced by these texts."""
    bdf = kind.startswith("BDF")
    File, Signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    sound = Signal(tone(), RATE, label="Lung", physical_range=(-1, 1))
    note = edfio.EdfAnnotation(0, None, "long enough to leave room for any time")
    data = bytearray(
        File([sound], data_record_duration=record_seconds, annotations=[note]).to_bytes()
    )
    data[192:197] = kind.encode()
    size = (len(data) - 768) // round(3 / record_seconds)
    sound_bytes = round(RATE * record_seconds) * (3 if bdf else 2)
    for n, at in enumerate(range(768, len(data), size)):
        text = f"{times(n)}\x14\x14".encode()
        data[at + sound_bytes : at + size] = text.ljust(size - sound_bytes, b"\0")
    path.write_bytes(data)
    return path


def patched(path, at, text):
    data = path.read_bytes()
    path.write_bytes(data[:at] + text + data[at + len(text) :])
    return path


@pytest.fixture
def edf(tmp_path):
    return by_edflib(tmp_path / "a.edf", {"Lung": (RATE, tone())})


def assert_is_the_tone(file, error=1e-4):
    assert file.rate == RATE
    np.testing.assert_allclose(file.read(), tone(), atol=error)


@pytest.mark.parametrize(
    ("name", "kind", "error"),
    [
        ("a.rec", pyedflib.FILETYPE_EDF, 1e-4),
        ("a.EDF", pyedflib.FILETYPE_EDFPLUS, 1e-4),
        ("a.bdf", pyedflib.FILETYPE_BDF, 1e-6),
        ("a.bdf", pyedflib.FILETYPE_BDFPLUS, 1e-6),
    ],
)
def test_every_kind_gives_its_sound_and_date_among_other_signals(tmp_path, name, kind, error):
    signals = {"ECG": (1000, tone(1000, 9)), "Mic": (RATE, tone()), "SpO2": (1, np.zeros(3))}
    file = AudioFile(path := by_edflib(tmp_path / name, signals, kind))
    assert_is_the_tone(file, error)
    assert (file.channels, file.sample_count, file.warnings) == (1, 3 * RATE, [])
    assert tagged_date(path).startswith("2026-03-02T22:10:00")
    assert looks_like_audio(path)


@pytest.mark.parametrize(
    ("at", "text"),
    [
        (168, b" " * 16),  # no date or time
        (168, b"00.00.0000.00.00"),
        (168, b"xx.xx.xx"),
        (8, "Müller Zoë".encode()),
        (40, bytes(48)),  # padded with zero bytes
        (236, b"-1      "),  # the recorder did not know how many records would come
        (236, b"1       "),
    ],
)
def test_a_header_as_recorders_and_anonymisers_leave_it_is_read(edf, at, text):
    file = AudioFile(patched(edf, at, text))
    assert_is_the_tone(file)
    assert file.warnings == []


@pytest.mark.parametrize(
    ("times", "record_seconds"),
    [
        (lambda n: f"+{n * 0.1}", 0.1),  # as in +0.30000000000000004
        (lambda n: f"+{0.25 + n / 10:.2f}", 0.1),
        (lambda n: f"+{n * 0.25:.1f}", 0.25),
        (lambda n: f"+{n * 0.1 + 0.008 * (n % 3):.3f}", 0.1),  # by a computer's clock
    ],
)
def test_rough_times_are_no_pause(tmp_path, times, record_seconds):
    assert_is_the_tone(AudioFile(with_times(tmp_path / "a.edf", times, "EDF+D", record_seconds)))


@pytest.mark.parametrize("kind", ["EDF+D", "BDF+D", "EDF+C"])
@pytest.mark.parametrize("pause", [0.03, 30])
def test_a_pause_is_a_gap_and_later_sound_keeps_its_time(tmp_path, kind, pause):
    path = with_times(tmp_path / "a.edf", lambda n: f"+{n * 0.1 + (pause if n >= 10 else 0)}", kind)
    expected = np.insert(tone(), RATE, np.full(round(pause * RATE), np.nan))
    file = AudioFile(path)
    np.testing.assert_allclose(file.read(), expected, atol=1e-4)
    assert (file.sample_count, file.warnings) == (len(expected), [])


@pytest.mark.parametrize(
    "times", [lambda n: "", lambda n: "+0", lambda n: f"+{n % 7}", lambda n: f"+{n * 10**9}"]
)
def test_impossible_times_are_refused_unless_the_file_says_it_is_continuous(tmp_path, times):
    assert_is_the_tone(AudioFile(with_times(tmp_path / "a.edf", times, "EDF+C")))
    with pytest.raises(InputError, match=r"a\.edf.*times of its records"):
        AudioFile(with_times(tmp_path / "a.edf", times, "EDF+D"))


@pytest.mark.parametrize("records_left", [2, 2.5])
def test_missing_records_get_a_warning(edf, records_left):
    data = edf.read_bytes()
    edf.write_bytes(data[: 768 + round((len(data) - 768) / 3 * records_left)])
    file = AudioFile(edf)
    np.testing.assert_allclose(file.read(), tone(seconds=2), atol=1e-4)
    assert ["cut short" in warning for warning in file.warnings] == [True]


@pytest.mark.parametrize(
    ("other", "chest"),
    [("Mic room", "Lung sound"), ("Ambient sound", "Ch 2"), ("Snore mic", "Stethoscope")],
)
def test_no_other_microphone_hides_the_chest_and_each_can_be_chosen(tmp_path, other, chest):
    loud = 1.9 * tone(8000, 300)
    path = by_edflib(tmp_path / "a.edf", {other: (8000, loud), chest: (RATE, tone())})
    file = AudioFile(path)
    assert_is_the_tone(file)
    assert f"1 is '{other}' at 8000 Hz, 2 is '{chest}' at 4000 Hz. Channel 2" in file.warnings[-1]
    assert_is_the_tone(AudioFile(path, 2))
    np.testing.assert_allclose(AudioFile(path, 1).read(), loud, atol=1e-4)


def test_signals_of_different_rates_stay_on_one_clock(tmp_path):
    path = by_edflib(tmp_path / "a.edf", {"Mic 1": (8000, tone(8000)), "Mic 2": (RATE, tone())})
    both = np.concatenate(list(AudioFile(path, 1).all_channels()))
    np.testing.assert_allclose(both[100:-100, 1], tone(8000)[100:-100], atol=2e-3)


def test_a_signal_that_is_not_labelled_as_sound_is_named(tmp_path):
    path = by_edflib(tmp_path / "a.edf", {"EMG": (RATE, tone()), "ECG": (1000, tone(1000))})
    assert "'EMG' at 4000 Hz was read" in AudioFile(path).warnings[0]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes() * 2), "joined end to end"),
        (lambda path: path.write_bytes(path.read_bytes()[:500]), "header is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:768]), "holds no samples"),
        (lambda path: patched(path, 184, b"512     "), "header is damaged"),
        (lambda path: patched(path, 244, b"0       "), "header is damaged"),
        (lambda path: by_edflib(path, {"Snore": (200, tone(200))}), "no signal of 1000 Hz"),
    ],
)
def test_an_unusable_file_is_refused_by_name_and_cause(edf, spoil, cause):
    spoil(edf)
    with pytest.raises(InputError, match=rf"a\.edf.*{cause}"):
        AudioFile(edf).read()


@settings(max_examples=150)
@given(st.dictionaries(st.integers(168, 767), st.sampled_from(b"019 -.e\0x"), max_size=6))
def test_a_damaged_header_gives_sound_or_an_input_error(tmp_path, changes):
    path = with_times(tmp_path / "a.edf", lambda n: f"+{n}", record_seconds=1)
    for at, byte in changes.items():
        patched(path, at, bytes([byte]))
    tagged_date(path)
    with contextlib.suppress(InputError):
        assert len(AudioFile(path, 1).read(most=RATE))


def test_a_long_bdf_is_never_held_in_memory(tmp_path):
    path = by_edflib(tmp_path / "a.bdf", {"Lung": (RATE, tone())}, pyedflib.FILETYPE_BDF)
    with patched(path, 236, b"-1      ").open("ab") as file:
        file.truncate(512 + 3 * RATE * 5000)  # 60 MB
    tracemalloc.start()
    count = sum(map(len, AudioFile(path).blocks()))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == RATE * 5000
    assert peak < 30e6
