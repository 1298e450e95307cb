"""No track goes to the wrong site, and none is dropped in silence."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from devices.channels import ChannelFollower
from devices.files.metadata import tagged_date, track_names
from devices.files.together import in_numeric_order
from devices.listing import Device
from streamer import InputError, analyze, load
from streamer.exam.folder import SiteFolder
from streamer.live.inputs import replayed
from streamer.store.exam import open_exam
from tests.support import chest, ffmpeg, pieces, posix_only, run_here

CRACKLING, CLEAR = chest(), chest(lungs="healthy", seed=5)


def written(path, *channels, names=(), indices=None, encoding="utf-8"):
    soundfile.write(path, np.stack(channels, 1), 11025, "PCM_24")
    tracks = "".join(
        f"<TRACK><CHANNEL_INDEX>7</CHANNEL_INDEX><INTERLEAVE_INDEX>{n}</INTERLEAVE_INDEX>"
        f"<NAME>{name}</NAME></TRACK>"
        for n, name in zip(indices or range(1, 9), names, strict=False)
    )
    ixml = f"<BWFXML><NOTE>A & B</NOTE><TRACK_LIST>{tracks}</TRACK_LIST></BWFXML>\0".encode(
        encoding
    )
    body = path.read_bytes()[8:] + b"iXML" + len(ixml).to_bytes(4, "little") + ixml
    path.write_bytes(b"RIFF" + len(body).to_bytes(4, "little") + body)
    return path


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("Tr1 Tr10 Tr11 Tr2", "Tr1 Tr2 Tr10 Tr11"),
        ("Tr10 Tr11 Tr1 Tr2", "Tr1 Tr2 Tr10 Tr11"),
        ("10_b 1_c 2_a", "1_c 2_a 10_b"),
        ("Tr2 Tr10 Tr1", "Tr2 Tr10 Tr1"),
        ("a9 b10 b2", "a9 b2 b10"),
    ],
    ids=["C", "a locale", "numbers first", "as typed", "two takes"],
)
def test_a_shells_order_becomes_the_numbers(given, meant):
    ordered = in_numeric_order([Path(f"take 3/{name}.wav") for name in given.split()])
    assert [path.stem for path in ordered] == meant.split()


def test_track_names_give_the_sites_and_are_not_overruled(tmp_path, capsys):
    names = "left base", "right base"
    path = written(tmp_path / "a.wav", CRACKLING, CLEAR, names=names, indices=(2, 1))
    assert [spec.site for spec in replayed([path], "all", []).specs] == ["right-base", "left-base"]
    assert "Channel 1 is a.wav (channel 1): right base." in capsys.readouterr().err
    assert analyze(path, channel=2).source["site"] == "left-base"
    assert replayed([path], None, ["rll", "lll"]).specs[0].site == "rll"
    for channels, sites in ((None, ["left-base", "right-base"]), ((1,), ["right-apex"])):
        with pytest.raises(InputError, match="against its own name, right base"):
            replayed([path], channels, sites)


def test_an_exam_takes_a_tracks_name_unless_the_files_speaks_against_it(tmp_path):
    path = written(tmp_path / "Tr3.wav", CLEAR[:999], names=["RLL"], indices=[3])
    written(tmp_path / "left-base.wav", CLEAR[:999], names=["right apex"])
    assert track_names(path) == {1: "RLL"}
    assert SiteFolder(tmp_path).files(["left-base", "right-base", "right-apex"]) == {
        ("right-base", False): (path, 1)
    }


def test_a_breathing_channel_that_is_left_out_is_named_but_a_copy_is_not(tmp_path):
    pairs = [written(tmp_path / f"{name}.wav", CLEAR, CRACKLING) for name in "ab"]
    for file in replayed(pairs, None, []).sound.files:
        assert "is left out. Choose one with --channel" in file.warnings[0]
    assert len(replayed(pairs, None, ["lul", "rul", "lll", "rll"]).specs) == 4
    assert analyze(written(tmp_path / "c.wav", CRACKLING, -0.2 * CRACKLING)).warnings == []
    for second, expected in ((CRACKLING, 1), (0.5 * CLEAR, 0)):
        follower = ChannelFollower(2, 11025)
        for block in pieces(np.c_[CLEAR, second], [3000]):
            follower.pick(block)
        assert len(follower.others) == expected


def test_a_second_sound_track_is_a_further_channel(tmp_path):
    clear, crackling = written(tmp_path / "a.wav", CLEAR), written(tmp_path / "b.wav", CRACKLING)
    both = tmp_path / "both.mka"
    ffmpeg("-i", clear, "-i", crackling, "-map", 0, "-map", 1, "-c:a", "flac", both)
    first = analyze(both)
    assert first.breaths == analyze(clear).breaths
    assert "breathing on channel 2, which is left out" in first.warnings[0]
    assert analyze(both, channel=2).crackles == analyze(crackling).crackles != []


@pytest.mark.parametrize("ending", ["m4a", "ogg"])
def test_surround_sound_is_warned_of_and_its_subwoofer_gets_no_count(tmp_path, ending):
    six = tmp_path / f"six.{ending}"
    ffmpeg("-i", written(tmp_path / "a.wav", *[CRACKLING] * 6), "-ar", 44100, "-b:a", "900k", six)
    front, bass = analyze(six, channel=1), analyze(six, channel=4)
    assert (front.summary["verdict"], bass.summary["median_crackles"]) == ("likely", None)
    assert "order of its channels" in front.warnings[0]
    assert "channel 4 as a subwoofer's" in bass.warnings[1]


def test_files_a_few_samples_apart_end_together_with_a_note(tmp_path, capsys):
    paths = [written(tmp_path / "a.wav", CRACKLING), written(tmp_path / "b.wav", CLEAR[:-3])]
    sound = np.concatenate(list(replayed(paths, None, []).sound.blocks()))
    np.testing.assert_allclose(sound, np.c_[CRACKLING, CLEAR][:-3], atol=1e-6)
    assert "differ in length by 0.27 ms" in capsys.readouterr().err


def test_blocks_are_not_taken_for_channels():
    with pytest.raises(ValueError, match=r"20 channels.*concatenate"):
        analyze(np.tile(CRACKLING[:11025], (20, 1)), sample_rate=11025)
    assert "concatenate" in " ".join(analyze(CRACKLING.reshape(12, -1), sample_rate=11025).warnings)


@posix_only
def test_the_sound_server_is_asked_in_one_language(tmp_path, monkeypatch):
    (pactl := tmp_path / "pactl").write_text(
        '#!/bin/sh\n[ "$LC_ALL" = C ] && unit=ch || unit=can\n'
        'printf "1\\tmic\\tmodule\\ts16le 6$unit 44100Hz\\tIDLE\\n"\n'
    )
    pactl.chmod(0o755)
    for name, value in (
        ("PATH", str(tmp_path)),
        ("LC_ALL", "fr_FR.UTF-8"),
        ("PULSE_SOURCE", "mic"),
    ):
        monkeypatch.setenv(name, value)
    assert " 6can " in subprocess.check_output([pactl], text=True)
    assert Device(0, "default", "ALSA", 32, 44100, True).real_channels() == 6


def test_a_tracks_name_and_its_sound_travel_together(tmp_path):
    (visit := tmp_path / "visit").mkdir()
    written(visit / "take1.wav", 2 * CLEAR, CRACKLING, names=["spare", "right base"])
    written(visit / "take2.wav", CRACKLING, CLEAR, names=["RUL", "LUL"])
    run_here("exam", "--from", visit, "--speed", 500, "--save", tmp_path / "exams")
    (folder,) = (tmp_path / "exams").iterdir()
    verdicts = {
        stretch.site: load(folder / stretch.recording).summary["verdict"]
        for stretch in open_exam(folder).stretches
    }
    assert verdicts == {"right-base": "likely", "rul": "likely", "lul": "unlikely"}


@pytest.mark.parametrize("indices", [(1, 2), (0, 1)])
def test_a_file_that_is_given_a_site_is_read_on_the_track_of_that_name(tmp_path, indices):
    names = ["spare", "right base"]
    path = written(tmp_path / "RLL.wav", 2 * CRACKLING, CLEAR, names=names, indices=indices)
    assert analyze(path).summary["verdict"] == "unlikely"
    path.rename(tmp_path / "take.wav")
    files = SiteFolder(tmp_path, given={"take.wav": "rll"}).files(["rll"])
    assert files["rll", False].channel == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_tracks_name_is_read_as_xml(tmp_path, encoding):
    names = ["[2] left base", "<![CDATA[R&D <RUL>]]>", "Bäse &amp; R & B"]
    path = written(tmp_path / "a.wav", CLEAR, CLEAR, CLEAR, names=names, encoding=encoding)
    assert track_names(path) == {1: "[2] left base", 2: "R&D <RUL>", 3: "Bäse & R & B"}


def test_with_two_stereo_files_each_channel_is_named_by_its_place_in_its_file(tmp_path):
    files = [written(tmp_path / f"{name}.wav", CRACKLING, CLEAR) for name in "ab"]
    lines = run_here("replay", *files, "--channel", "all", "--speed", 500).stdout.splitlines()
    assert [line.partition(":")[0] for line in lines[-2:]] == [
        "channel 3 (b.wav, its channel 1)",
        "channel 4 (b.wav, its channel 2)",
    ]


def test_a_sound_track_that_starts_late_keeps_its_place_in_time(tmp_path):
    both = "-i", (one := written(tmp_path / "a.wav", CRACKLING)), "-itsoffset", 2, "-i", one
    ffmpeg(*both, "-map", "0:a", "-map", "1:a", "-c:a", "flac", path := tmp_path / "two.mka")
    first, late = (analyze(path, channel=channel) for channel in (1, 2))
    assert late.crackles[0].time - first.crackles[0].time == pytest.approx(2, abs=0.005)
    assert not any("cut short" in warning for warning in late.warnings)


@pytest.mark.parametrize("ending", ["mka", "caf", "mov"])
def test_telephone_samples_are_named_in_any_container(tmp_path, ending):
    plain, path = written(tmp_path / "a.wav", CRACKLING), tmp_path / f"a.{ending}"
    ffmpeg("-i", plain, "-c:a", "pcm_mulaw", path)
    assert "voice codec" in " ".join(analyze(path).warnings)


def test_a_broadcast_wavs_date_may_have_spaces(tmp_path):
    tags = "-metadata", "origination_date=2026 03 14", "-metadata", "origination_time=09 30 00"
    plain, path = written(tmp_path / "a.wav", CLEAR), tmp_path / "b.wav"
    ffmpeg("-i", plain, "-write_bext", 1, *tags, path)
    assert tagged_date(path).startswith("2026-03-14T09:30:00")
