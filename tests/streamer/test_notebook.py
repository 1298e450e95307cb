import base64
import json
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

from cracklescope import Breath, Crackle, Quality, Result, Spot, analyze, load
from streamer.store.result import save
from tests.support import SAMPLES, chest, noise

FINE, COARSE = "#d98200", "#7a2e91"


def paths(result):
    encoded = re.search(r'base64,([^"]+)', result._repr_html_())[1]
    return list(ElementTree.fromstring(base64.b64decode(encoded)).iterfind(".//{*}path"))


def marks(result, colour):
    """Their columns, of 1000."""
    drawn = "".join(path.get("d") for path in paths(result) if path.get("stroke") == colour)
    return [int(x) for x in re.findall(r"M(\d+)", drawn)]


def wave(result):
    """The height of each column, or None."""
    drawn = next((path.get("d") for path in paths(result) if path.get("class") == "wave"), None)
    if drawn is None:
        return None
    y = np.array(drawn.strip("MZ").split(), float)[1::2]
    return y[:999:-1] - y[:1000]


def crackle(time, kind="fine"):
    return Crackle(time, time, time + 0.01, kind, 1, 1, 5, time)


def test_each_mark_stands_at_its_time():
    crackles = [crackle(1.005), crackle(2.505, "coarse"), crackle(9.005)]
    result = Result({"name": "a.wav"}, "bedside", 10, crackles=crackles)
    assert (marks(result, FINE), marks(result, COARSE)) == ([100, 900], [250])


@pytest.mark.parametrize("rate", [4000, 11025, 44100])
def test_the_waveform_is_loud_where_the_sound_is(tmp_path, rate):
    sound = 0.001 * noise(10 * rate) + 0.3  # with an offset, as from a converter
    sound[7 * rate : 7 * rate + rate // 2] += 0.1 * noise(rate // 2)
    soundfile.write(tmp_path / "a.wav", sound, rate, "FLOAT")
    sound[rate : 2 * rate] = np.nan
    for result in (analyze(sound, sample_rate=rate), analyze(tmp_path / "a.wav")):
        loud = np.flatnonzero(wave(result) > 15)
        assert (loud[0], loud[-1]) == pytest.approx((700, 749), abs=1)


def test_a_loaded_result_has_a_waveform_only_while_its_own_sound_is_at_hand(wav):
    result, document = analyze(wav), wav.with_suffix(".json")
    save(result, document)
    assert wave(load(document)).tolist() == wave(result).tolist()
    assert str(wav.parent) not in document.read_text() + json.dumps(result.to_dict())
    unshown = analyze(wav)
    soundfile.write(wav, chest(5), 11025)
    assert wave(unshown) is wave(load(document)) is None
    wav.unlink()
    assert wave(load(document)) is None
    assert marks(load(document), FINE) == marks(result, FINE) != []


def test_a_saved_recording_and_a_site_of_an_exam_show_their_sound(tmp_path):
    assert wave(load(SAMPLES / "recording-1")).max() > 50
    exam = shutil.copytree(SAMPLES / "exam-2", tmp_path / "exam")
    assert wave(load(exam).sites["left-base"]).max() > 50
    for sound in exam.glob("*/audio.wav"):
        sound.unlink()
    assert wave(load(exam).sites["left-base"]) is None


def test_a_users_text_stays_text():
    evil = "<img src=x onerror=alert(1)>"
    result = Result({"name": evil, "site": evil}, evil, 1, warnings=[evil])
    result.spots = [Spot(0, 1, evil)]
    result.settings = {"weights": {"name": evil, "digest": evil}}
    assert result._repr_html_().count("<img") == 1
    exam = replace(load(SAMPLES / "exam-2"), name=evil, note=evil, warnings=[evil])
    assert "<img" not in exam._repr_html_()


def test_a_night_takes_little_room():
    starts = np.arange(0, 8 * 3600, 3.0).tolist()
    night = Result(
        {"name": "night"},
        "bedside",
        8 * 3600,
        breaths=[Breath(start, start + 3, start + 1, 3, True, crackling=0.9) for start in starts],
        crackles=[crackle(start + n / 4) for start in starts for n in range(3)],
        quality=[Quality(start, start + 8, "noise") for start in starts[::5]],
        spots=[Spot(start, start + 30) for start in starts[::10]],
    )
    night.sound = np.abs(noise(100_000))
    assert len(night._repr_html_()) < 250_000
    assert len(marks(night, FINE)) == 1000


@pytest.mark.parametrize("samples", [1, 40, 2000])
def test_a_moment_of_silence_can_be_shown(samples):
    assert wave(analyze(np.zeros(samples), sample_rate=8000)).max() == 1
