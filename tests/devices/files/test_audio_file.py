import csv
import shutil
import struct
import subprocess

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from devices.files.audio_file import AudioFile
from streamer import InputError, analyze
from tests.support import agreement, chest, ffmpeg, require, shared


def times(path):
    return [crackle.time for crackle in analyze(path).crackles]


def patch(path, at, layout, *values):
    data = bytearray(path.read_bytes())
    struct.pack_into(layout, data, at, *values)
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("form", "subtype", "least"),
    [
        ("WAV", "PCM_U8", 0.85),
        ("WAV", "PCM_24", 1),
        ("WAV", "PCM_32", 1),
        ("WAV", "FLOAT", 1),
        ("WAV", "DOUBLE", 1),
        ("WAV", "ULAW", 0.85),
        ("WAVEX", "PCM_24", 1),
        ("RF64", "PCM_16", 1),
        ("FLAC", "PCM_16", 1),
        ("AIFF", "PCM_16", 1),
        ("OGG", "VORBIS", 0.85),
        ("MP3", "MPEG_LAYER_III", 0.85),
    ],
)
def test_every_format_gives_the_plain_files_result_whatever_its_name(wav, form, subtype, least):
    path = wav.with_name("Poumon gauche [é] v1.2.RAW")
    samples, rate = soundfile.read(wav)
    with path.open("wb") as file:
        soundfile.write(file, 2 * samples, rate, subtype, format=form)
    assert agreement(times(path), times(wav)) >= least
    telephones = subtype == "ULAW"  # G.711, whose noise follows the sound as any voice codec's does
    assert ["voice codec" in warning for warning in analyze(path).warnings] == [True] * telephones


def test_a_phones_m4a_gives_the_same_crackles(wav):
    path, sound = wav.with_suffix(".m4a"), signal.resample_poly(chest(), 4, 1).astype(np.float32)
    with av.open(str(path), "w") as container:
        stream = container.add_stream("aac", 44100, layout="mono")
        frame = av.AudioFrame.from_ndarray(sound[None], "fltp", "mono")
        frame.sample_rate, frame.pts = 44100, 0
        container.mux([*stream.encode(frame), *stream.encode(None)])
    assert agreement(times(path), times(wav)) > 0.9


@pytest.mark.parametrize("sides", [(0, 1), (1, 0), (1, -1), (1e-4, 1), (0, 0, 1e-4, 0)])
def test_any_mix_of_channels_gives_the_same_result(wav, sides):
    samples, rate = soundfile.read(wav)
    soundfile.write(wav.with_name("many.wav"), samples[:, None] * sides, rate, "FLOAT")
    assert times(wav.with_name("many.wav")) == times(wav)


def test_a_channel_can_be_chosen(wav):
    soundfile.write(wav, chest()[:, None] * (0, 1), 11025)
    assert [span.state for span in analyze(wav, channel=1).quality] == ["no_signal"]
    with pytest.raises(InputError, match="no channel 3"):
        analyze(wav, channel=3)


@pytest.mark.parametrize(("start", "end"), [(0, 1), (11, 13), (25, 40), (35, 40)])
def test_an_excerpt_is_that_part_of_the_whole(wav, start, end):
    soundfile.write(wav, chest(30), 11025, "FLOAT")
    file, whole = AudioFile(wav), chest(30)
    assert np.array_equal(file.excerpt(start, end), whole[start * 11025 : end * 11025])
    assert np.array_equal(file.read(end * 11025), whole[: end * 11025])


def test_extra_chunks_are_not_sound(wav):
    plain, data = AudioFile(wav).read(), wav.read_bytes()
    wav.write_bytes(
        data[:36] + b"bext\x03\0\0\0abc\0" + data[36:] + b"LIST\x40\0\0\0INFO" + bytes(60)
    )
    file = AudioFile(wav)
    assert np.array_equal(file.read(), plain)
    assert file.warnings == []


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("place", ["before", "after"])
def test_a_wav_within_a_chunk_of_another_is_not_joined_on(wav, place, copies):
    data = wav.read_bytes()
    chunk = b"junk" + struct.pack("<I", 300 + len(data)) + bytes(300) + data
    at = 36 if place == "before" else len(data)
    wav.write_bytes(copies * (data[:at] + chunk + data[at:]))
    assert len(AudioFile(wav).read()) == copies * len(chest())


def test_a_chunk_of_zeros_does_not_hide_compressed_samples(wav):
    soundfile.write(wav, chest(), 11025, "IMA_ADPCM")
    plain = AudioFile(wav).read()
    wav.write_bytes(wav.read_bytes().replace(b"data", bytes(8) + b"data", 1))
    # FFmpeg decodes this one, and its older versions round ADPCM otherwise than libsndfile.
    assert np.std(AudioFile(wav).read() - plain) < 0.03 * plain.std()


@pytest.mark.parametrize(
    ("claimed", "warning"), [(0, "unfinished"), (5000, "unfinished"), (5_000_000, "cut short")]
)
def test_a_header_with_the_wrong_length_loses_nothing(wav, claimed, warning):
    plain = times(wav)
    patch(wav, 40, "<I", claimed)
    assert times(wav) == plain
    assert warning in analyze(wav).warnings[0]


@pytest.mark.parametrize("form", ["WAV", "AIFF", "FLAC", "OGG", "MP3"])
def test_a_truncated_file_is_read_as_far_as_it_goes(tmp_path, form):
    path = tmp_path / f"cut.{form}"
    soundfile.write(path, chest(30), 11025)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3 | 1])
    result = analyze(path)
    assert 15 < result.duration < 21
    assert "cut short" in result.warnings[0]


@pytest.mark.parametrize(("per_second", "align"), [(22050, 4), (44100, 4), (22050, 0)])
def test_wrong_block_alignment_never_gives_half_the_recording(wav, per_second, align):
    plain = AudioFile(wav).read()
    patch(wav, 28, "<IH", per_second, align)
    assert np.array_equal(AudioFile(wav).read(), plain)


@pytest.mark.parametrize("shift", [0, 8])
def test_24_bits_in_4_bytes_are_read_from_either_end(tmp_path, shift):
    path, values = tmp_path / "a.wav", np.array([-96, 23052, 2**23 - 1, -(2**23)])
    soundfile.write(
        path, ((values & 0xFFFFFF) << shift).astype(np.uint32).view(np.int32), 8000, "PCM_32"
    )
    patch(path, 34, "<H", 24)
    assert np.array_equal(AudioFile(path).read() * 2**23, values)


def test_broken_samples_become_a_gap(wav):
    sound = chest()
    sound[[30000, 80000]] = np.nan, -np.inf
    soundfile.write(wav, sound[:, None] * (1, 1), 11025, "FLOAT")
    starts = [span.start for span in analyze(wav).quality if span.state == "gap"]
    assert starts == pytest.approx([30000 / 11025, 80000 / 11025], abs=0.004)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "does not exist"),
        (lambda path: path.write_bytes(b""), "is empty"),
        (lambda path: path.write_text("no sound here\n" * 50), "can't be read as audio"),
        (
            lambda path: path.write_text(f"ffconcat version 1.0\nfile {path.name}\n"),
            "can't be read as audio",
        ),
        (lambda path: soundfile.write(path, [], 8000), "holds no samples"),
        (lambda path: patch(path, 24, "<I", 4_000_000_000), "limits are 1000 to 384000 Hz"),
        (lambda path: patch(path, 24, "<I", 0), "rate of 0 Hz"),
        (lambda path: patch(path, 22, "<H", 65535), "limit is 64"),
    ],
)
def test_an_unusable_file_is_refused_by_name_and_cause(wav, spoil, message):
    spoil(wav)
    with pytest.raises(InputError, match=f"chest.wav.*{message}"):
        analyze(wav)


@settings(max_examples=300)
@given(
    st.sampled_from(["WAV", "WAVEX", "RF64"]),
    st.dictionaries(st.integers(0, 110), st.integers(0, 255), max_size=4),
    st.integers(0, 900),
)
def test_a_damaged_header_gives_sound_or_a_clear_error(tmp_path, form, changes, length):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.linspace(-1, 1, 200), 8000, format=form)
    data = bytearray(path.read_bytes())
    for at, value in changes.items():
        data[at] = value
    path.write_bytes(data[:length])
    try:
        outcome = 0 < len(AudioFile(path).read()) <= 20 * len(data)
    except InputError as error:
        outcome = "a.wav" in str(error) and "\n" not in str(error)
    assert outcome


def test_other_projects_wav_samples_are_read_as_their_index_says():
    folder = shared("data", "wav_formats")
    for row in csv.DictReader((folder / "index.csv").read_text().splitlines()):
        path = folder / row["file"]
        if not row["frames"]:
            with pytest.raises(InputError, match="can't be read as audio"):
                analyze(path)
            continue
        file = AudioFile(path)
        assert [file.rate, file.channels, len(file.read())] == [
            int(row[name]) for name in ("rate", "channels", "frames")
        ], path
        assert analyze(path).duration == pytest.approx(int(row["frames"]) / file.rate, abs=1e-6)
        if "pcmwaveformat-24bit-4byte" not in path.name:  # libsndfile misreads its padding as sound
            assert np.array_equal(
                file.read(),
                soundfile.read(path, dtype="float32", always_2d=True)[0][:, file.channel - 1],
            )


@pytest.mark.parametrize("form", ["FLAC", "OGG", "MP3"])
def test_damage_in_the_middle_is_a_gap_and_later_sound_keeps_its_time(tmp_path, form):
    path = tmp_path / f"a.{form}"
    steady = {"bitrate_mode": "CONSTANT", "compression_level": 0.1} if form == "MP3" else {}
    soundfile.write(path, chest(30), 11025, **steady)
    plain = [time for time in times(path) if time > 22]
    patch(path, path.stat().st_size // 3, "3000x")
    result = analyze(path)
    assert "damaged" in result.warnings[0]
    assert "gap" in [span.state for span in result.quality]
    assert agreement([c.time for c in result.crackles if c.time > 22], plain, 0.03) > 0.85


def test_an_unfinished_aiff_loses_nothing(wav):
    path = wav.with_suffix(".aiff")
    soundfile.write(path, *soundfile.read(wav))
    for at in (4, path.read_bytes().index(b"COMM") + 10, path.read_bytes().index(b"SSND") + 4):
        patch(path, at, ">I", 0)
    assert times(path) == times(wav)


def test_loud_hum_on_the_other_channel_is_not_taken_for_the_sound(wav):
    samples, rate = soundfile.read(wav)
    hum = 0.5 * np.sin(2 * np.pi * 60 * np.arange(len(samples)) / rate)
    soundfile.write(wav.with_name("two.wav"), np.c_[hum, samples], rate)
    assert times(wav.with_name("two.wav")) == times(wav)


def encoded(wav, ending, *options):
    path = wav.with_name(f"part.{ending}")
    ffmpeg("-i", wav, *options, path)
    return path.read_bytes()


@pytest.mark.parametrize(
    "ending", ["ogg", "opus", "flac", "aiff", "m4a", "webm", "caf", "au", "mp3", "aac", "wma"]
)
def test_files_joined_end_to_end_give_the_whole_sound_at_its_true_length(wav, ending):
    first = encoded(wav, ending, "-t", "2", "-ar", "24000", "-ac", "2")
    second = encoded(wav, ending, "-t", "3", "-ar", "48000")
    (path := wav.with_name(f"joined.{ending}")).write_bytes(first + second)
    sound = (file := AudioFile(path, 1)).read()
    assert len(sound) / file.rate == pytest.approx(5, abs=0.15)
    assert 0 < np.isnan(sound).sum() < file.rate / 20
    assert np.nanstd(sound[-2 * file.rate :]) == pytest.approx(chest(3)[11025:].std(), rel=0.35)
    assert not [warning for warning in file.warnings if "damaged" in warning]


@pytest.mark.parametrize(
    "program", ["ffmpeg -v error -i - -f aiff -", "sox -V1 --ignore-length -t wav - -t aiff -"]
)
def test_an_aiff_from_a_pipe_gets_no_warning(wav, program):
    require(shutil.which(program.split()[0]), program.split()[0])
    piped = subprocess.run(program.split(), input=wav.read_bytes(), capture_output=True, check=True)
    (path := wav.with_suffix(".aiff")).write_bytes(piped.stdout)
    assert np.array_equal((file := AudioFile(path)).read(), AudioFile(wav).read())
    assert file.warnings == []


def test_a_compressed_wav_from_a_pipe_is_not_cut_short(wav):
    require(shutil.which("ffmpeg"), "ffmpeg")
    program = "ffmpeg -v error -i - -c adpcm_ima_wav -f wav -"
    piped = subprocess.run(program.split(), input=wav.read_bytes(), capture_output=True, check=True)
    wav.write_bytes(piped.stdout)
    assert len((file := AudioFile(wav)).read()) >= len(chest())
    assert file.warnings == []


def test_samples_in_memory_are_refused_as_their_file_would_be():
    with pytest.raises(InputError, match="wrong order"):
        analyze(chest(4).reshape(-1, 2)[:, ::-1].ravel(), sample_rate=11025)


def test_sound_that_clips_hard_has_no_wrong_sign(wav):
    soundfile.write(wav, (1000 * chest()).clip(-1, 1), 11025)
    assert len(AudioFile(wav).read()) == len(chest())


@pytest.mark.parametrize("right", [1, 0, -0.5])
def test_stereo_under_a_mono_header_is_named(wav, right):
    soundfile.write(wav, np.c_[chest(), right * chest()].ravel(), 11025)
    assert "half speed" in analyze(wav).warnings[0]


@pytest.mark.parametrize("hertz", [1000, 2000, 2500, 2700, 3500])
def test_a_whine_is_neither_a_second_channel_nor_a_wrong_order(wav, hertz):
    whine = 0.2 * np.sin(2 * np.pi * hertz * np.arange(len(chest(4, 8000))) / 8000)
    soundfile.write(wav, chest(4, 8000) + whine, 8000)
    (file := AudioFile(wav)).read()
    assert file.warnings == []


@pytest.mark.parametrize("times", [2, 4])
def test_repeated_samples_are_named(wav, times):
    soundfile.write(wav, chest().repeat(times), 11025 * times)
    (file := AudioFile(wav)).read()
    assert ["every sample twice" in warning for warning in file.warnings] == [True]


@pytest.mark.parametrize("method", ["__init__", "read"])
def test_any_error_of_a_library_names_the_file_and_the_cause(wav, monkeypatch, method):
    def fail(*_, **__):
        raise KeyError("no such\nchunk")

    monkeypatch.setattr(soundfile.SoundFile, method, fail)
    with pytest.raises(InputError, match=r"chest\.wav.*KeyError: 'no such.*export it as WAV"):
        AudioFile(wav).read()
