"""A walk from spot to spot, in every output, and the keys that correct it."""

import csv
import re
from itertools import islice

import numpy as np
import pytest
import soundfile

from devices.player import Player
from devices.simulator.walk import walk
from dsp.spots import AFTER_COUGH, SpotKey
from streamer import analyze, load
from streamer.live.lines import JsonLines, PlainLines
from streamer.live.session import Session
from streamer.store.method import Method
from streamer.store.result import spot_summaries
from tests.support import chest, json_lines, run_here
from tests.terminal import Terminal

RATE = 11025


@pytest.fixture
def three_spots(tmp_path):
    sound = np.concatenate(list(islice(walk(0, RATE), 5)))
    soundfile.write(path := tmp_path / "walk.wav", sound, RATE)
    return path


def test_the_demo_walks_from_the_crackling_bases_upward_and_a_patient_stays_put():
    lines = run_here("demo", "--seconds", 50, "--speed", 500).stdout.splitlines()
    assert lines[-5] == "simulated patient (spot by spot): 4 spots; 50.0 s"
    assert [re.search(r"crackling (\w+)", line)[1] for line in lines[-4:]] == [
        *["likely"] * 2,
        *["unlikely"] * 2,
    ]
    said = "\n".join(lines)
    for words in (
        "enough to move on",
        "spot 1 is over: ",
        "off the chest",
        "spot 2: stay",
        "So far 1: ",
    ):
        assert words in said
    assert (
        "spot" not in run_here("demo", "--patient", "fine", "--seconds", 30, "--speed", 500).stdout
    )


def test_no_output_for_a_person_blends_the_spots(three_spots, tmp_path):
    out, formats = tmp_path / "out", "json,csv,audacity,textgrid"
    first, *lines = run_here(
        "analyze", three_spots, "--out", out, "--format", formats
    ).stdout.splitlines()
    assert (first, len(lines)) == ("walk.wav: 3 spots; 37.0 s", 3)
    spots, breaths = (
        list(csv.DictReader((out / f"{name}.csv").open(encoding="utf-8-sig")))
        for name in ("spots", "breaths")
    )
    assert [row["verdict"] for row in spots] == ["likely", "likely", "unlikely"]
    for row in spots:
        usable = [
            breath
            for breath in breaths
            if (breath["spot"], breath["usable"]) == (row["spot"], "True")
        ]
        assert len(usable) == int(row["usable_breaths"])
    for labels in ("walk.audacity.txt", "walk.TextGrid"):
        assert "spot 3: 0 crackles per breath; crackling unlikely" in (out / labels).read_text()
    run_here("report", three_spots, "--out", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "The monitor rates crackles likely at spot 1 and spot 2." in page
    assert "crackling unlikely" in page


def listened(sound, folder, keys, lines=JsonLines):
    """`keys` are pressed at their seconds."""
    session, written = Session(Player("chest", RATE, [sound], 1e6), Method(), print), []
    lines(session, written.append)
    folder.mkdir()
    session.channel.record(folder)
    session.source.start(print)
    while session.analyse_block():
        if keys and session.duration >= keys[0].time:
            session.channel.press(keys.pop(0))
    session.channel.finish()
    session.channel.close_recording()
    return written


def test_a_spot_by_hand_counts_in_the_result_and_whenever_it_is_counted_again(tmp_path):
    sound = np.r_[chest(12, lungs="fine"), chest(12, lungs="healthy")]
    written = listened(sound, tmp_path / "a", [SpotKey(12, "start", AFTER_COUGH)])
    result = load(tmp_path / "a")
    assert [(closed.spot.label, closed.summary.verdict) for closed in spot_summaries(result)] == [
        (None, "likely"),
        (AFTER_COUGH, "unlikely"),
    ]
    assert analyze(tmp_path / "a").to_dict()["spots"] == result.to_dict()["spots"]
    replayed = run_here("replay", tmp_path / "a", "--speed", 500, "--jsonl").stdout
    assert json_lines(replayed, "spot") == json_lines("\n".join(written), "spot")
    run_here("report", tmp_path / "a", "--out", tmp_path / "n.txt")
    assert "cleared after a cough" in (tmp_path / "n.txt").read_text()


@pytest.mark.parametrize("seconds", [20, 25.5], ids=["at the spot", "after it"])
def test_a_join_makes_one_spot_of_two_everywhere(three_spots, tmp_path, seconds):
    sound = soundfile.read(three_spots, dtype="float32")[0]
    written = listened(sound, tmp_path / "a", [SpotKey(seconds, "join")])
    spots = load(tmp_path / "a").to_dict()["spots"]
    assert [(round(spot["start"]), round(spot["end"])) for spot in spots] == [(0, 24), (26, 37)]
    closed = [line for line in json_lines("\n".join(written), "spot") if line["end"]]
    assert closed[-2:] == [{"type": "spot"} | spot for spot in spots]
    assert analyze(tmp_path / "a").to_dict()["spots"] == spots
    plain = "\n".join(listened(sound, tmp_path / "b", [SpotKey(seconds, "join")], PlainLines))
    assert "spot 2 is joined to the one before" in plain


def test_the_keys_work_on_the_dashboard(tmp_path):
    terminal = Terminal("demo", "--patient", "fine", "--speed", 8, "--save", tmp_path)
    for sign, key in (
        ("spot 1: move on", "s"),
        ("spot 2: move on", "c"),
        ("after cough: move on", "j"),
    ):
        terminal.expect(sign)
        terminal.press(key)
    terminal.expect("spot 2: move on")
    terminal.press("q")
    assert terminal.status() == 0
    assert len(load(next(tmp_path.iterdir())).spots) == 2
