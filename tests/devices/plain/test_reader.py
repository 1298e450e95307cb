import io

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from devices.files.recognise import looks_like_audio
from devices.plain.layout import Layout, Unreadable
from devices.plain.reader import SampleReader
from tests.support import chest, pieces

SOUND = np.round(chest(0.8, 8000) / np.abs(chest(0.8, 8000)).max() * 2**14) / 2**15
SUBTYPES = {
    "u8": "PCM_U8",
    "s16le": "PCM_16",
    "s24le": "PCM_24",
    "s32le": "PCM_32",
    "f32le": "FLOAT",
}
CUTS = st.lists(st.integers(1, 3000), min_size=1, max_size=4).map(lambda sizes: [*sizes, 500])


def written(sound, kind="WAV", subtype="PCM_16", **options):
    file = io.BytesIO()
    soundfile.write(file, sound, 8000, subtype, format=kind, **options)
    return file.getvalue()


def read(data, sizes=(4096,), **given):
    reader = SampleReader(Layout(**given))
    parts = [reader.push(piece) for piece in pieces(data, sizes)] + [reader.push(b"", last=True)]
    return np.concatenate([part for part in parts if len(part)]), reader


@given(st.sampled_from([*SUBTYPES, "s16be"]), st.booleans(), CUTS)
def test_samples_equal_those_that_libsndfile_wrote_however_they_are_cut(encoding, header, sizes):
    both = np.column_stack([SOUND, SOUND[::-1]])
    if header and encoding != "s16be":
        frames, reader = read(written(both, subtype=SUBTYPES[encoding]), sizes)
    else:
        endian = "BIG" if encoding == "s16be" else "LITTLE"
        data = written(both, "RAW", SUBTYPES.get(encoding, "PCM_16"), endian=endian)
        frames, reader = read(data, sizes, rate=8000, encoding=encoding, channels=2)
    assert (reader.rate, reader.warnings) == (8000, [])
    assert frames == pytest.approx(both, abs=2**-7 if encoding == "u8" else 2**-15)


@given(CUTS)
def test_boot_text_and_a_header_on_each_chunk_leave_no_trace(sizes):
    data = b"rst:0x1\r\nready\r\n" + b"".join(map(written, SOUND.reshape(8, -1)))
    assert read(data, sizes)[0][:, 0] == pytest.approx(SOUND, abs=2**-15)


def test_a_stream_that_comes_back_without_its_header_goes_on_as_it_was():
    _, first = read(written(SOUND, subtype="PCM_24"))
    again = SampleReader(Layout(), earlier=first.layout)
    frames = again.push(written(SOUND, "RAW", "PCM_24"), last=True)
    assert (again.rate, frames[:, 0]) == (8000, pytest.approx(SOUND, abs=2**-15))


def test_given_a_rate_printed_samples_in_a_folder_are_sound_and_labels_are_not(tmp_path):
    (samples := tmp_path / "RUL.txt").write_text("2048\n2051\n" * 8000)
    (labels := tmp_path / "LUL.txt").write_text("0.1\t2.3\t1\t0\n" * 40)
    found = [looks_like_audio(path, Layout(4000)) for path in (samples, labels)]
    assert (found, looks_like_audio(samples)) == ([True, False], False)


@given(st.sampled_from(["{}\n", "{}\r\n", "mic:{}\n", " {} \n"]), CUTS)
def test_printed_numbers_keep_their_shape(line, sizes):
    text = "ready\n" + "".join(line.format(round(2048 + 2000 * own)) for own in SOUND)
    frames, _ = read(text.encode(), sizes, rate=8000)
    assert len(frames) == len(SOUND)
    assert np.corrcoef(frames[:, 0], SOUND)[0, 1] > 0.999


@pytest.mark.parametrize(
    ("heading", "row", "minus"),
    [
        ("time,volts", "{time},{volts}", "-"),
        ("volts,time", "{volts},{time}", "-"),
        ("time;volts;Remarks", "{time};{volts};checked", "-"),
        ("time,volts", "{time},{volts}", "\N{MINUS SIGN}"),
    ],
)
def test_a_table_with_times_gives_its_rate_and_one_channel(heading, row, minus):
    rows = [row.format(time=f"{n / 8000:.6f}", volts=f"{x:.5f}") for n, x in enumerate(SOUND)]
    frames, reader = read("\n".join([heading, *rows]).replace("-", minus).encode())
    assert (reader.rate, frames.shape) == (8000, (len(SOUND), 1))
    assert np.corrcoef(frames[:, 0], SOUND)[0, 1] > 0.999


@pytest.mark.parametrize(
    ("data", "given", "words"),
    [
        (written(SOUND, "RAW"), {}, "never guessed"),
        (b"7" * 10**5, {"rate": 8000, "encoding": "text"}, "line of over"),
        (b"RIFF\0\0\0\0WAVEjunk\xff\xff\xff\x7f" + bytes(9000), {}, "never ends"),
        (written(SOUND, "RAW", endian="BIG"), {"rate": 8000}, "--encoding s16be"),
        (written(SOUND / 4, "RAW", "PCM_U8"), {"rate": 8000}, "--encoding u8"),
        (np.uint16(2**15 + SOUND * 2**13).tobytes(), {"rate": 8000}, "--encoding u16le"),
    ],
    ids=["no rate", "endless line", "endless header", "big-endian", "bytes", "unsigned"],
)
def test_what_cannot_be_read_is_refused_before_it_ends(data, given, words):
    with pytest.raises(Unreadable, match=words):
        SampleReader(Layout(**given)).push(data)
