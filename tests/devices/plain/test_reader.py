import io
from types import SimpleNamespace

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


def chunks(reader, data, sizes=(4096,)):
    found = [chunk for piece in pieces(data, sizes) for chunk in reader.push(piece)]
    return [*found, *reader.push(b"", last=True)]


def read(data, sizes=(4096,), **given):
    """The frames, and the reader's rate and warnings."""
    warnings = []
    reader = SampleReader(Layout(**given), warnings.append)
    frames = np.concatenate([chunk.frames for chunk in chunks(reader, data, sizes)])
    return frames, SimpleNamespace(rate=reader.rate, warnings=[*dict.fromkeys(warnings)])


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
    again = SampleReader(Layout(), pytest.fail)
    chunks(again, written(SOUND, subtype="PCM_24"))
    again.start_again()
    first, *later = chunks(again, written(SOUND, "RAW", "PCM_24"))
    assert first.after_break
    frames = np.concatenate([chunk.frames for chunk in (first, *later)])
    assert (again.rate, frames[:, 0]) == (8000, pytest.approx(SOUND, abs=2**-15))


def test_given_a_rate_printed_samples_in_a_folder_are_sound_and_labels_are_not(tmp_path):
    (samples := tmp_path / "RUL.txt").write_text("2048\n2051\n" * 8000)
    (labels := tmp_path / "LUL.txt").write_text("0.1\t2.3\t1\t0\n" * 40)
    found = [looks_like_audio(path, Layout(4000)) for path in (samples, labels)]
    assert (found, looks_like_audio(samples)) == ([True, False], False)


@given(st.sampled_from(["{}\n", "{}\r\n", "mic:{}\n", " {} \n"]), CUTS)
def test_printed_numbers_keep_their_shape(line, sizes):
    text = "ready\n" + "".join(line.format(round(2048 + 2000 * sample)) for sample in SOUND)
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
        (b"7" * 10**6, {"rate": 8000, "encoding": "text"}, "no printed numbers"),
        (b"RIFF\0\0\0\0WAVEjunk\xff\xff\xff\x7f" + bytes(9000), {}, "never ends"),
        (written(SOUND, "RAW", endian="BIG"), {"rate": 8000}, "--encoding s16be"),
        (written(SOUND / 4, "RAW", "PCM_U8"), {"rate": 8000}, "--encoding u8"),
        (np.uint16(2**15 + SOUND * 2**13).tobytes(), {"rate": 8000}, "--encoding u16le"),
    ],
    ids=["no rate", "endless line", "endless header", "big-endian", "bytes", "unsigned"],
)
def test_what_cannot_be_read_is_refused_before_it_ends(data, given, words):
    with pytest.raises(Unreadable, match=words):
        list(SampleReader(Layout(**given), print).push(data))


LONG = np.round(chest(4, 4000) / np.abs(chest(4, 4000)).max() * 2**14).astype(int)
COUNTS = LONG // 16 + 2048
OTHER = np.roll(COUNTS, 5000)


def lines(rows, ending="\n"):
    return "".join(f"{row}{ending}" for row in rows).encode()


def assert_same_shape(frames, sound):
    """Gaps too are in the same places."""
    sound = np.reshape(sound, (len(sound), -1))
    assert np.array_equal(np.isnan(frames), np.isnan(sound))
    for ours, theirs in zip(frames.T, sound.T, strict=True):
        assert np.corrcoef(ours[np.isfinite(ours)], theirs[np.isfinite(ours)])[0, 1] > 0.9999


def with_gap(sound, at, length):
    return np.insert(sound.astype(float), [at] * length, np.nan)


@pytest.mark.parametrize("quiet", [np.zeros(3000, int), np.arange(3000) % 3 - 1])
@pytest.mark.parametrize("gain", [1, 2**-15, 2**8])
def test_printed_sound_may_be_far_louder_than_its_opening(quiet, gain):
    sound = np.r_[quiet, LONG] * gain
    frames, reader = read(lines(sound), rate=4000)
    assert_same_shape(frames, sound)
    assert reader.warnings == []


@pytest.mark.parametrize(
    ("data", "given", "sound"),
    [
        (lines(f"{sample / 1000:.3f}".replace(".", ",") for sample in LONG), {}, LONG),
        (lines(f"1,{count}" for count in COUNTS), {"channels": 1}, COUNTS),
        (lines(f'"1,{count}"' for count in COUNTS), {}, COUNTS),
        (lines(map("{},{}".format, COUNTS, OTHER)), {}, np.c_[COUNTS, OTHER]),
        (lines(map('"{}","{}"'.format, COUNTS, OTHER)), {}, np.c_[COUNTS, OTHER]),
        (lines(map("1,{};1,{}".format, COUNTS, OTHER)), {}, np.c_[COUNTS, OTHER]),
        (lines(map("1,{}\t1,{}".format, COUNTS, OTHER)), {}, np.c_[COUNTS, OTHER]),
        (lines(COUNTS, ","), {}, COUNTS),
        (lines(LONG, " "), {}, LONG),
        (lines(LONG, "\t"), {}, LONG),
        (b"ready\n" + lines(LONG, ";"), {}, LONG),
        (str(LONG.tolist()).encode(), {}, LONG),
        (lines(str(row.tolist()) for row in LONG.reshape(-1, 200)), {"channels": 1}, LONG),
        (lines(COUNTS, "\r\r\n"), {}, COUNTS),
        (lines(COUNTS, "\r"), {}, COUNTS),
        (lines(COUNTS).decode().encode("utf-16"), {}, COUNTS),
        (lines(["wifi: connecting"] * 2000 + [*COUNTS]), {}, COUNTS),
    ],
    ids=range(17),
)
def test_other_ways_of_printing_give_the_same_sound(data, given, sound):
    frames, reader = read(data, rate=4000, **given)
    assert_same_shape(frames, sound)
    assert reader.warnings == []


@pytest.mark.parametrize("at", [700, 9000])
@pytest.mark.parametrize("seconds", [0.01, 2, 30])
@pytest.mark.parametrize(("heading", "unit"), [("time_s", 1), ("ms", 1000), ("sample", 4000)])
def test_a_pause_in_the_times_is_a_gap_of_its_own_length(at, seconds, heading, unit):
    times = (np.arange(len(LONG)) / 4000 + seconds * (np.arange(len(LONG)) >= at)) * unit
    data = lines([f"{heading},value", *map("{:.5f},{}".format, times, LONG)])
    assert_same_shape(read(data, rate=4000)[0], with_gap(LONG, at, round(seconds * 4000)))


@pytest.mark.parametrize("blank", ["", '""', "nan", "#N/A", "20#8", "20482051", "20 48"])
@pytest.mark.parametrize("at", [700, 9000])
def test_a_row_without_its_number_keeps_its_place(blank, at):
    frames, reader = read(lines([*COUNTS[:at], blank, *COUNTS[at:]]), rate=4000)
    assert_same_shape(frames, with_gap(COUNTS, at, 1))
    assert ["missing sample" in warning for warning in reader.warnings] == [True]


@pytest.mark.parametrize("count", [1, 3])
def test_exact_times_show_even_a_few_rows_that_were_dropped(count):
    rows = [f"{n / 4000:.5f},{value}" for n, value in enumerate(LONG)]
    del rows[5000 : 5000 + count]
    sound = LONG.astype(float)
    sound[5000 : 5000 + count] = np.nan
    assert_same_shape(read(lines(rows))[0], sound)


@pytest.mark.parametrize("blank", ["", ",", "{time},"])
def test_times_say_whether_a_blank_row_stands_for_a_sample(blank):
    rows = [f"{n / 4000},{sample}" for n, sample in enumerate(LONG)]
    rows[5000:5002] = [blank.format(time=1.25), blank.format(time=1.25025)]
    rows.insert(9000, "")
    assert_same_shape(read(lines(rows))[0], with_gap(np.delete(LONG, [5000, 5001]), 5000, 2))


@pytest.mark.parametrize(
    "between", [bytes(5000), bytes(10**6), b"rst:0x1 (RESET)\nready\n"], ids=len
)
def test_printed_numbers_go_on_after_rubbish(between):
    warnings = []
    reader = SampleReader(Layout(4000), warnings.append)
    found = list(reader.push(lines(COUNTS) + between + lines(COUNTS), last=True))
    assert sum(chunk.after_break for chunk in found) == 1
    assert sum(len(chunk.frames) for chunk in found) >= 2 * len(COUNTS) - 1
    assert ["restarts" in warning for warning in warnings] == [True]


def packets(samples, size, marker):
    parts = pieces(samples, [size])
    return b"".join(marker(n) + part.tobytes() for n, part in enumerate(parts))


def swapped(samples):
    return samples.reshape(-1, 2)[:, ::-1].tobytes()


S16, FLOATS = LONG.astype("<i2"), (LONG / 2**15).astype("<f4")
U8 = (LONG // 256 + 128).astype("u1")
BREATH = chest(1, 8000).astype(float) * 0.7 / np.abs(chest(1, 8000)).max()
REFUSED = {
    "decimal comma": (lines(f"1,{count}" for count in COUNTS), {}, "--channels 1.*--channels 2"),
    "thousands": (lines(f"{count:,}" for count in COUNTS - 1050), {}, "thousands"),
    "eight to a line": (
        lines(str(row.tolist()) for row in LONG.reshape(-1, 8)),
        {},
        "--channels 1",
    ),
    "minus in brackets": (lines(f"({-n})" if n < 0 else n for n in LONG), {}, "numbers plainly"),
    "commas of two kinds": (
        lines(f"0,{n:05},1,{count}" for n, count in enumerate(COUNTS)),
        {},
        "semicolons",
    ),
    "signed printed as unsigned": (lines(LONG % 2**16), {}, "65535 for -1"),
    "hexadecimal": (lines(map(hex, COUNTS)), {}, "decimal digits"),
    "floats": (FLOATS.tobytes(), {}, "f32le"),
    "floats after silence": (bytes(20000) + FLOATS.tobytes(), {}, "f32le"),
    "floats in volts": ((FLOATS + 1.65).tobytes(), {}, "f32le"),
    "floats in counts": (LONG.astype("<f4").tobytes(), {}, "f32le"),
    "floats called integers": (FLOATS.tobytes(), {"encoding": "s32le"}, "f32le"),
    "integers called floats": (
        (LONG << 16).astype("<i4").tobytes(),
        {"encoding": "f32le"},
        "s32le",
    ),
    "doubles": ((LONG / 30001).tobytes(), {}, "f64le"),
    "random bytes": (np.random.default_rng(0).bytes(9000), {}, "no other --encoding"),
    "four channels": (np.c_[S16, -S16, S16[::-1], -S16[::-1]].tobytes(), {}, "--channels 4"),
    "marker": (packets(S16, 256, lambda n: b"\xa5\x5a"), {}, "marker"),
    "marker after a header": (
        written([]) + packets(S16, 256, lambda n: b"\xa5\x5a"),
        {},
        "marker",
    ),
    "long packets": (packets(S16, 2048, lambda n: b"\xff\x7f"), {}, "marker"),
    "short packets": (packets(S16, 10, lambda n: b"\xaa\x55"), {}, "marker"),
    "marker and count": (packets(S16, 120, lambda n: bytes([170, 85, n, 0])), {}, "marker"),
    "marker of a word": (packets(S16, 500, lambda n: b"START"), {}, "marker"),
    "marker of a line": (packets(S16, 500, lambda n: b"DATA\r\n"), {}, "marker"),
    "marker of a byte": (packets(S16, 256, lambda n: b"\xaa"), {}, "marker"),
    "marker among bytes": (packets(U8, 100, lambda n: b"\xff"), {"encoding": "u8"}, "marker"),
    "marker among floats": (
        packets(FLOATS, 64, lambda n: b"SYNC"),
        {"encoding": "f32le"},
        "marker",
    ),
    "counter of a byte": (packets(S16, 64, lambda n: bytes([n])), {}, "marker"),
    "counter of two bytes": (packets(S16, 120, lambda n: n.to_bytes(2, "little")), {}, "counter"),
    "counter among bytes": (packets(U8, 100, lambda n: bytes([n])), {"encoding": "u8"}, "counter"),
    "uneven packets": (
        b"\xa5\x5a".join(part.tobytes() for part in pieces(S16, [40, 600, 170, 333, 90])),
        {},
        "marker",
    ),
    "time stamp": (
        packets(S16, 256, lambda n: (5000 + 64 * n).to_bytes(4, "little")),
        {},
        "time stamp",
    ),
    "fine time stamp": (
        packets(S16, 128, lambda n: (32000 * n + n * n % 41).to_bytes(4, "little")),
        {},
        "time stamp",
    ),
    "length of uneven packets": (
        b"".join(
            len(part).to_bytes(2, "little") + part.tobytes()
            for part in pieces(COUNTS.astype("<i2"), np.random.default_rng(0).integers(60, 600, 60))
        ),
        {},
        "no sound",
    ),
    "marker among two channels": (
        packets(np.c_[S16, S16[::-1]], 128, lambda n: b"\xa5\x5a"),
        {"channels": 2},
        "marker",
    ),
    "big-endian counts": (COUNTS.astype(">u2").tobytes(), {}, "16be"),
    "one sound on both sides": (np.c_[S16, S16].tobytes(), {}, "--channels 2"),
    "one side silent": (np.c_[S16, 0 * S16].tobytes(), {}, "--channels 2"),
    "two channels, line by line": (lines(np.c_[COUNTS, OTHER].ravel()), {}, "--channels 2"),
    "negative only later": (lines(np.r_[COUNTS[:3000], LONG] % 2**16), {}, "65535 for -1"),
    "unsigned in 32 bits": (lines(LONG % 2**32), {}, "4294967295 for -1"),
    "swapped": (swapped(COUNTS.astype("<u2")), {"encoding": "u16le"}, "wrong order"),
    "swapped from the second": (swapped(S16)[2:], {}, "wrong order.*at sample 1"),
    "swapped lines": (lines(COUNTS.reshape(-1, 2)[:, ::-1].ravel()), {}, "wrong order"),
    "swapped floats": (swapped(FLOATS), {"encoding": "f32le"}, "wrong order"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_would_be_misread_is_refused_with_its_cause(name):
    data, given, words = REFUSED[name]
    with pytest.raises(Unreadable, match=words):
        read(data, rate=4000, **given)


@pytest.mark.parametrize("divisor", [1, 16])
@pytest.mark.parametrize(
    ("encoding", "kind", "full", "rest"),
    [
        ("s16be", ">i2", 2**15, 0),
        ("u16le", "<u2", 2**15, 2**15),
        ("u16be", ">u2", 2**15, 2**15),
        ("s8", "i1", 2**7, 0),
        ("u8", "u1", 2**7, 2**7),
        ("s32le", "<i4", 2**31, 0),
        ("s32be", ">i4", 2**31, 0),
        ("f32be", ">f4", 1, 0),
        ("f64le", "<f8", 1, 0),
    ],
)
def test_the_encoding_that_is_named_gives_the_sound(encoding, kind, full, rest, divisor):
    sound = BREATH / (divisor if full != 2**7 else 1)
    data = (sound * full + rest).astype(kind).tobytes()
    with pytest.raises(Unreadable, match=f"Add: --encoding {encoding}$"):
        read(data, rate=8000)
    frames, reader = read(data, rate=8000, encoding=encoding)
    assert frames[:, 0] == pytest.approx(sound, abs=1.01 / min(full, 2**20) if full > 1 else 1e-6)
    assert reader.warnings == []


@pytest.mark.parametrize("hiss", [0, 3, 100])
@pytest.mark.parametrize("hertz", [50, 333, 440])
def test_a_hum_is_no_marker_or_counter(hertz, hiss):
    hum = 16000 * np.sin(2 * np.pi * hertz * np.arange(9000) / 8000)
    samples = np.random.default_rng(0).normal(hum, hiss).astype("<i2")
    assert np.array_equal(read(samples.tobytes(), rate=8000)[0][:, 0] * 2**15, samples)


@pytest.mark.parametrize("period", [37, 256])
def test_a_tone_or_the_ticks_of_a_radio_are_no_marker(period):
    ticks = LONG + 12000 * (np.arange(len(LONG)) % period == 0)
    tone = np.round(9000 * np.sin(2 * np.pi * np.arange(len(LONG)) / period))
    for sound in ticks, tone:
        assert_same_shape(read(sound.astype("<i2").tobytes(), rate=4000)[0], sound)


@pytest.mark.parametrize("divisor", [1, 64, 512])
def test_a_lost_byte_is_found_however_quiet_the_sound(divisor):
    sound = LONG // divisor + 2048
    data = sound.astype("<i2").tobytes()
    frames, reader = read(data[:20000] + data[20001:], rate=4000)
    assert np.flatnonzero(np.isnan(frames)) == pytest.approx(10000, abs=100)
    assert np.array_equal(frames[10100:, 0] * 2**15, sound[10100:])
    assert ["lost a byte" in warning for warning in reader.warnings] == [True]


def test_sound_that_clips_from_end_to_end_has_lost_no_byte():
    sound = np.clip(LONG + 300_000 * np.sin(np.arange(len(LONG)) / 12), -(2**15), 2**15 - 1)
    samples = np.r_[LONG, sound].astype("<i2")
    frames, reader = read(samples.tobytes(), rate=4000)
    assert np.array_equal(frames[:, 0] * 2**15, samples)
    assert reader.warnings == []


def test_sharp_ticks_and_dropouts_have_lost_no_byte():
    places = np.arange(len(LONG))
    for sound in (LONG // 64 + 25000 * (places % 410 == 0), np.where(places % 997 < 31, 0, LONG)):
        frames, reader = read(sound.astype("<i2").tobytes(), rate=4000)
        assert np.array_equal(frames[:, 0] * 2**15, sound)
        assert reader.warnings == []


def test_eight_bits_in_the_upper_byte_are_not_out_of_step():
    sound = LONG // 256 * 256
    assert np.array_equal(read(sound.astype("<i2").tobytes(), rate=4000)[0][:, 0] * 2**15, sound)


def test_a_long_run_of_blank_rows_in_the_opening_keeps_its_length():
    frames, _ = read(lines([*COUNTS[:300], *[""] * 8000, *COUNTS[300:]]), rate=4000)
    assert_same_shape(frames, with_gap(COUNTS, 300, 8000))


@pytest.mark.parametrize("label", ["", "mic: ", "12:00:01.250 -> mic:"])
@pytest.mark.parametrize("status", ["battery: 87", "12:00:01.250 -> rssi:-60"])
def test_a_labelled_line_of_status_is_no_sample(label, status):
    rows = [f"{label}{count}" for count in COUNTS]
    for at in (12000, 6000, 700):
        rows.insert(at, status)
    assert_same_shape(read(lines(rows), rate=4000)[0], COUNTS)
