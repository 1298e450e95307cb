"""Files as people bring them, built from one real recording by the shared tool."""

import contextlib
import csv
import json
import shutil
import subprocess
import sys

import pytest

from streamer import analyze, load
from streamer.lab.data.datasets import find_recordings
from tests.support import agreement, require, run, shared


@pytest.fixture(scope="session")
def plain():
    return analyze(shared("data", "originals", "169_1b2_Ll_sc_Meditron.wav"))


@pytest.fixture(scope="session")
def awkward(tmp_path_factory, plain, worker_id):
    """The first worker to finish building them leaves them for the others."""
    require(shutil.which("ffmpeg") and shutil.which("sox"), "ffmpeg and sox")
    draft = tmp_path_factory.mktemp("building")
    folder = draft.parents[0 if worker_id == "master" else 1] / "awkward"
    if not folder.exists():
        clean = shared("data", "originals", plain.source["name"])
        tool = [sys.executable, shared("tools", "awkward_inputs.py"), clean, draft]
        subprocess.run(tool, check=True, stdin=subprocess.DEVNULL)
        with contextlib.suppress(OSError):  # another was quicker
            draft.rename(folder)
    return folder


def times(result, shift=0):
    return [crackle.time - shift for crackle in result.crackles]


@pytest.mark.parametrize(
    "name",
    [
        "id3_first.wav",
        "streamed.wav",
        "streamed.flac",
        "rf64_huge.wav",
    ],
)
def test_it_gives_the_plain_result(awkward, plain, name):
    result = analyze(awkward / name)
    assert (times(result), result.duration, result.warnings) == (times(plain), plain.duration, [])


def assert_same_but_for_rounding(result, plain):
    """Rounding the samples anew may put one doubtful click in the place of another."""
    assert [breath.crackles for breath in result.breaths] == [
        breath.crackles for breath in plain.breaths
    ]
    ours, theirs = (
        [crackle.confidence for crackle in one.crackles if crackle.time not in times(other)]
        for one, other in ((result, plain), (plain, result))
    )
    assert len(ours) <= 1
    assert max(ours + theirs, default=0) < 0.6


@pytest.mark.parametrize("name", ["chest_and_room.wav", "hum_left.wav"])
def test_the_chests_channel_gives_the_plain_result(awkward, plain, name):
    result = analyze(awkward / name)
    assert (result.duration, result.warnings) == (plain.duration, [])
    assert_same_but_for_rounding(result, plain)


def test_an_mp3_from_a_pipe_is_not_called_damaged(awkward, plain):
    result = analyze(awkward / "streamed.mp3")
    assert result.warnings == []
    assert (
        agreement(times(result, 1.525), times(plain)) > 0.8
    )  # its silence, and the encoder's delay


def test_joined_wavs_are_both_read_with_no_crackle_at_the_join(awkward, plain):
    result = analyze(awkward / "joined.wav")
    assert "2 WAV files joined" in result.warnings[0]
    twice = [*times(plain), *times(plain, -plain.duration)]
    cut = plain.breaths[-1].start  # the join is a gap, so this breath is never judged
    judged = (
        [t for t in found if not cut < t < plain.duration] for found in (times(result), twice)
    )
    assert agreement(*judged) > 0.9  # as between any two hearings of one sound
    assert not [time for time in times(result) if abs(time - plain.duration) < 0.05]


def test_joined_wavs_of_two_rates_are_both_read(awkward, plain, tmp_path):
    both = b"".join((awkward / name).read_bytes() for name in ("upsampled.wav", "buzz.wav"))
    (tmp_path / "a.wav").write_bytes(both)
    assert analyze(tmp_path / "a.wav").duration == pytest.approx(2 * plain.duration, abs=0.01)


@pytest.mark.parametrize("name", ["mp3_channels_change.mp3", "mp3_rate_changes.mp3"])
def test_an_mp3_that_changes_its_form_gives_the_whole_sound(awkward, plain, name):
    result = analyze(awkward / name)
    assert result.duration == pytest.approx(plain.duration, abs=0.2)
    assert sum(span.end - span.start for span in result.quality if span.state == "gap") < 0.1
    assert len(result.crackles) == pytest.approx(len(plain.crackles), rel=0.35)


def test_mono_under_a_stereo_header_is_named(awkward):
    assert "twice as fast" in analyze(awkward / "mono_called_stereo.wav").warnings[0]
    assert "half speed" not in " ".join(analyze(awkward / "upsampled.wav").warnings)


def test_a_shared_drives_deleted_and_older_copies_are_skipped_unless_named(awkward):
    done = run("analyze", awkward / "drive")
    assert (done.stdout.count("per breath"), "Skipped 3 folders" in done.stderr) == (1, True)
    assert "b.wav" in run("analyze", awkward / "drive" / "#recycle").stdout


def test_amr_pauses_keep_their_time_as_gaps(awkward, plain):
    result = analyze(awkward / "phone.amr")
    assert result.duration == pytest.approx(plain.duration, abs=0.05)
    assert sum(span.end - span.start for span in result.quality if span.state == "gap") > 5
    assert ["voice codec" in warning for warning in result.warnings] == [True]


def test_a_low_rate_voice_codec_is_named(awkward):
    assert "voice codec (opus" in analyze(awkward / "voice.opus").warnings[0]


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("ticks_slow.wav", "electrical ticks"),
        ("ticks_fast.wav", "electrical ticks"),
        ("gentle_gate.wav", "gated"),
    ],
)
def test_altered_sound_is_named(awkward, name, warning):
    assert [warning in told for told in analyze(awkward / name).warnings] == [True]


@pytest.mark.parametrize("name", ["whine.wav", "buzz.wav", "ticks_slow.wav", "ticks_fast.wav"])
def test_what_is_mended_counts_nearly_as_the_clean_sound(awkward, plain, name):
    result = analyze(awkward / name)
    ours, clean = (sum(breath.crackles for breath in r.breaths[1:]) for r in (result, plain))
    assert ours == pytest.approx(clean, rel=0.2)  # the fault is learnt during the first breath
    assert result.summary["verdict"] == plain.summary["verdict"] == "likely"


def test_sound_is_told_by_content_and_what_is_skipped_is_named(awkward, tmp_path):
    shutil.copytree(awkward / "folder", tmp_path / "in")
    (tmp_path / "in/photo.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(99))
    (tmp_path / "in/notes.txt").write_text("seen on Monday", "utf-16")
    done = run("analyze", "in", cwd=tmp_path)
    assert done.stdout.count("crackles per breath") == 6
    assert "Skipped 2 files without sound: in/notes.txt, in/photo.heic." in done.stderr


def test_the_channel_is_named_and_each_can_have_a_result(awkward, plain, tmp_path):
    assert "(channel 1): " in run("analyze", awkward / "chest_and_room.wav").stdout
    run(
        "analyze",
        awkward / "chest_and_room.wav",
        awkward / "buzz.wav",
        "--channel",
        "all",
        "--out",
        tmp_path,
    )
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["output"], row["channel"], row["status"]) for row in rows] == [
        ("chest_and_room.ch1", "1", "ok"),
        ("chest_and_room.ch2", "2", "not heard"),
        ("buzz", "", "ok"),
    ]
    assert_same_but_for_rounding(load(tmp_path / "chest_and_room.ch1.json"), plain)


def labels(folder):
    return [
        (
            recording.patient,
            recording.split,
            recording.cycles,
            [one.marks for one in recording.annotators],
        )
        for recording in find_recordings(folder)
    ]


@pytest.mark.parametrize("name", ["begin", "onset", "index_gbk", "index_nfd"])
def test_labels_equal_their_plain_twins(awkward, name):
    twin = labels(awkward / f"{name.partition('_')[0]}_ok")
    assert sorted(labels(awkward / name)) == sorted(twin)


def test_a_raven_table_is_labels(awkward):
    assert labels(awkward / "raven")[0][3] == [[(1.2, 1.22)]]


def test_our_own_exports_are_truth_only_when_renamed(awkward, plain, tmp_path):
    shutil.copytree(awkward / "own", own := tmp_path / "own")
    before = labels(own)
    run("analyze", own, "--out", own, "--format", "json,csv,raven,audacity")
    assert labels(own) == before
    for name in ("a.selections.txt", "a.audacity.txt", "a.crackles.csv"):
        (own / name).rename(own / f"a.crackles.checked-{name[2:]}")
    assert labels(own)[0][3] == [[(c.start, c.end) for c in plain.crackles]] * 3


def test_a_row_without_a_file_is_reported(awkward, tmp_path):
    shutil.copytree(awkward / "index_ok", tmp_path / "set")
    (tmp_path / "set/b.wav").unlink()
    done = run("lab", "score", tmp_path / "set", "--json", tmp_path / "a.json", status=1)
    assert "lists 1 file that can't be found: b.wav." in done.stderr
    assert json.loads((tmp_path / "a.json").read_text())["tables"][0]["rows"][0]["all"] == 1
