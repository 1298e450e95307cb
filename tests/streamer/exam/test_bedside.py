"""Sound through the monitor and the recorder, second by second."""

import errno
import shutil

import numpy as np
import pytest
import soundfile
from scipy import signal

from devices.capture.profiles import PROFILES
from devices.player import Player
from devices.simulator.sounds import add
from streamer import analyze
from streamer.dashboard import canvas
from streamer.dashboard.snapshot import Snapshot
from streamer.exam.controller import ExamController, Place
from streamer.exam.screen import screen
from streamer.exam.session import ExamSession, Input
from streamer.store.exam import Exam, ExamSite, open_exam
from streamer.store.growing_wav import GrowingWav
from streamer.store.journal import recovered
from streamer.store.method import Method
from tests.support import shared, until
from tests.walks import LUNGS, RATE, SITES, heard, lift, spot


class Ward:
    def __init__(self, folder):
        source = Player("stethoscope", RATE, [])
        source.hand_over()
        sites = [ExamSite(site) for site in SITES]
        self.exam = Exam(folder / "exam", Method(), source={"kind": "microphone"}, sites=sites)
        self.exam.save()
        self.ring, self.controller = source.ring, ExamController(self.exam)
        self.session = ExamSession(self.controller, PROFILES["generic"])
        self.session.start([Input(source)])
        until(lambda: self.session.live)

    def hears(self, *sounds):
        sound = np.concatenate(sounds).astype(np.float32)
        for at in range(0, len(sound), RATE):
            self.ring.write(sound[at : at + RATE, None], wait=True)
        self.session.wanted()

    def shows(self, width=80, height=24):
        with self.session.locked() as controller:
            live = self.session.live
            lines = screen(controller, live and Snapshot(live.channel), width, height)
        assert [canvas.length(line) for line in lines] == [width] * height
        return "\n".join("".join(part.text for part in line) for line in lines)


@pytest.fixture
def ward(tmp_path):
    ward = Ward(tmp_path)
    yield ward
    ward.session.close()


def test_each_site_gets_its_own_sound_without_a_key_and_none_from_between(ward):
    for lungs, site in zip(LUNGS, SITES, strict=True):
        ward.hears(lift(), 1e-5 * np.random.default_rng(0).standard_normal(3 * RATE))
        assert f"Next: {site.replace('-', ' ')}" in ward.shows()
        ward.hears(lift(), spot(lungs, 15))
        assert "enough, move on" in ward.shows(160, 48)
    ward.hears(lift(), np.zeros(RATE))
    assert heard(ward.exam.folder) == LUNGS
    assert "Every site is done" in ward.shows()
    seconds = [soundfile.info(path).duration for path in ward.exam.folder.glob("*/audio.wav")]
    assert seconds == pytest.approx([15] * len(SITES), abs=1)


def test_a_pedal_goes_on_where_no_move_is_heard(ward):
    ward.hears(spot("fibrosis"))
    with ward.session.locked() as controller:
        controller.go_on()
    ward.hears(spot("coarse"), lift(), np.zeros(RATE))
    assert heard(ward.exam.folder) == ["fibrosis", "coarse", "pending"]


def test_a_real_cough_after_enough_begins_the_sites_test_with_no_key(ward):
    sound, rate = soundfile.read(shared("data", "antakya", "train", "H006_R1.flac"))
    sound = signal.resample_poly(sound, RATE, rate)  # it has a cough at 2 s
    ward.hears(sound[round(3.35 * RATE) :], sound[round(1.23 * RATE) :])
    assert ward.controller.wanted == Place("left-base", after_cough=True)
    assert "left base, after cough" in ward.shows()
    ward.session.close()
    saved = ExamController(open_exam(ward.exam.folder))
    assert [(stretch.site, stretch.after_cough) for stretch in saved.exam.stretches] == [
        ("left-base", False),
        ("left-base", True),
    ]
    assert [saved_spot.label for saved_spot in saved.result_at("left-base", True).result.spots] == [
        "after cough"
    ]
    assert [
        saved.result_at("left-base", after_cough).summary.coughs for after_cough in (False, True)
    ] == [1, 0]


def test_the_site_in_progress_is_on_disk_with_the_breaths_that_were_shown(ward, tmp_path):
    ward.hears(spot("fibrosis", 15))
    until(lambda: recovered(ward.exam.folder / "spot_1").duration > 14)
    killed = shutil.copytree(ward.exam.folder, tmp_path / "killed")
    assert heard(killed) == ["fibrosis", "pending", "pending"]
    assert soundfile.info(killed / "spot_1" / "audio.wav").duration > 14
    shown = ward.controller.listening.summary.counts
    until(
        lambda: (
            ExamController(open_exam(ward.exam.folder)).result_at("left-base").summary.counts
            == shown
        )
    )


def test_a_full_disk_stops_the_exam_and_files_no_later_spot(ward, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    ward.hears(spot("fibrosis"), lift(), np.zeros(RATE))
    with monkeypatch.context() as patch:
        patch.setattr(GrowingWav, "append", full)
        ward.hears(lift(), spot("coarse", 4))
        until(lambda: any("No space" in message for message in ward.controller.messages.copy()))
    ward.hears(lift(), spot("healthy"), lift(), np.zeros(RATE))
    assert ward.session.done.wait(60)
    assert heard(ward.exam.folder) == ["fibrosis", "pending", "pending"]
    assert ward.controller.is_stopped
    assert "No space left on device" in ward.shows()


@pytest.mark.parametrize("hz", [440, 750, 880])
def test_a_bell_that_the_chest_piece_hears_does_not_enter_the_count(hz):
    plain, time = spot("healthy"), np.arange(RATE // 5) / RATE
    bell = 0.05 * np.sin(2 * np.pi * hz * time) * np.exp(-time / 0.1)
    add(sound := plain.copy(), bell, 10 * RATE)
    ours, theirs = (analyze(chest, sample_rate=RATE) for chest in (sound, plain))
    assert (ours.summary, ours.crackles) == (theirs.summary, [])
