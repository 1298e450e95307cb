"""The exam with one chest piece, fed a walk second by second."""

import json
import threading

import numpy as np
import pytest
import soundfile

from devices.capture.profiles import PROFILES
from devices.files.player import Player
from devices.simulator.sounds import add
from streamer import analyze, load
from streamer.dashboard import canvas
from streamer.exam.course import Course
from streamer.exam.hands_free import HandsFree
from streamer.exam.screen import screen
from streamer.lab.sounds.moves import Moves, at_unit_level
from streamer.report.notes import notes_of_exam
from streamer.store.exam import open_exam, start_exam
from streamer.store.method import Method
from tests.support import chest, run, until

RATE = 11025
SITES = ["left-base", "right-base", "left-upper", "right-upper"]
LUNGS = ["fibrosis", "coarse", "wheezing", "healthy"]  # each can be told from the others


def spot(lungs, seconds=12):
    return 0.01 * at_unit_level(chest(seconds, lungs=lungs, seed=len(lungs) + seconds))


def lift(seed=1):
    return 0.01 * Moves().kinds["quiet lift"](np.random.default_rng(seed))


def heard_as(summary):
    if summary.wheezing:
        return "wheezing"
    return "fibrosis" if summary.median > 15 else "coarse" if summary.median > 1 else "healthy"


class Bedside:
    def __init__(self, folder, sites=SITES, seconds=25):
        source = Player("stethoscope", RATE, [])
        source.hand_over()
        exam = start_exam(folder, sites, seconds, Method(), {"kind": "microphone"}, "", "", None)
        self.course, self.ring, self.bells = Course(exam), source.ring, 0
        self.guide = HandsFree(self.course, source, PROFILES["generic"], None)
        self.guide.ring = self.count_bell

    def count_bell(self):
        self.bells += 1

    def hears(self, *sounds):
        sound = np.concatenate(sounds).astype(np.float32)
        for at in range(0, len(sound), RATE):
            self.ring.write(sound[at : at + RATE, None], wait=True)
        until(lambda: self.guide.view.session.sample_count == self.ring.sample_count)
        self.does(lambda: None)

    def does(self, action):
        done = threading.Event()
        self.guide.order(action)
        self.guide.order(done.set)
        assert done.wait(60)

    def shows(self, width=80, height=24):
        lines = screen(self.guide, width, height)
        assert [canvas.length(line) for line in lines] == [width] * height
        return "\n".join("".join(part.text for part in line) for line in lines)

    def filed(self):
        """What each site holds, as the exam is opened anew."""
        examined = Course(open_exam(self.course.exam.folder)).examined
        return [name in examined and heard_as(examined[name].take.summary) for name in SITES]


@pytest.fixture
def bedside(tmp_path):
    yield (own := Bedside(tmp_path))
    own.guide.close()
    assert own.course.problems == []


def test_each_site_gets_its_own_sound_without_a_key(bedside):
    for lungs, site in zip(LUNGS, SITES, strict=True):
        bedside.hears(lift(), 1e-5 * np.random.default_rng(0).standard_normal(RATE))
        assert f"Next: {site.replace('-', ' ')}" in bedside.shows()
        bedside.hears(lift(), spot(lungs, 15))
        assert "enough, move on" in bedside.shows(160, 48)
    bedside.hears(lift(), np.zeros(RATE))
    assert (bedside.filed(), bedside.bells) == (LUNGS, 4)
    assert "Every site is done" in bedside.shows()
    assert bedside.shows().count(" 15 s") + bedside.shows().count(" 16 s") == 4
    take = bedside.course.examined["left-base"].take.folder
    assert analyze(take).breaths == load(take).breaths


def test_a_spot_that_was_too_short_keeps_its_site(bedside):
    bedside.hears(spot("healthy", 4), lift(), np.zeros(RATE))
    assert "too short" in bedside.course.notice
    bedside.hears(spot("fibrosis"), lift(), spot("coarse", 3))
    assert bedside.filed() == ["fibrosis", False, False, False]


def test_one_key_tests_a_site_after_a_cough(bedside):
    bedside.hears(spot("fibrosis"))
    bedside.does(bedside.guide.cough)
    bedside.hears(spot("healthy"), lift(), spot("coarse"), lift(), np.zeros(RATE))
    assert bedside.filed() == ["fibrosis", "coarse", False, False]
    exam = open_exam(bedside.course.exam.folder)
    assert [own.label for own in load(exam.take_after_cough(exam.sites[0])).spots] == [
        "after cough"
    ]
    assert "left cleared after a cough" in notes_of_exam(exam)[1]


def test_after_a_false_move_one_key_puts_every_site_right(bedside):
    for lungs in (LUNGS[0], *LUNGS):
        bedside.hears(spot(lungs), lift())
    bedside.hears(np.zeros(RATE))
    assert "1 spot came after the last site" in bedside.shows()
    bedside.does(lambda: bedside.course.choose(1 - bedside.course.at))
    bedside.does(lambda: bedside.course.shift(later=False))
    assert bedside.filed() == LUNGS
    for site, own in bedside.course.examined.items():
        assert (
            load(own.take.folder).source["site"] == analyze(own.take.folder).source["site"] == site
        )


def test_after_a_missed_move_the_list_shows_it_and_one_key_shifts_the_rest(bedside):
    bedside.hears(spot("fibrosis", 11), spot("fibrosis"), lift())
    bedside.hears(spot(LUNGS[2]), lift(), spot(LUNGS[3]), lift(), np.zeros(RATE))
    assert "left base is much longer than the others" in bedside.shows()
    bedside.does(lambda: bedside.course.choose(1 - bedside.course.at))
    bedside.does(lambda: bedside.course.shift(later=True))
    assert bedside.filed() == ["fibrosis", False, *LUNGS[2:]]
    bedside.hears(spot("coarse"), lift(), np.zeros(RATE))
    assert bedside.filed() == LUNGS


def test_redoing_another_site_waits_until_the_chest_piece_has_moved(bedside):
    before, after = np.split(spot("coarse", 52), [40 * RATE])
    bedside.hears(spot("healthy"), lift(), before)
    bedside.does(lambda: bedside.course.choose(-bedside.course.at))
    bedside.does(bedside.guide.redo)
    bedside.hears(after, lift(), spot("fibrosis"), lift(), np.zeros(RATE))
    assert bedside.filed() == ["fibrosis", "coarse", False, False]


@pytest.mark.parametrize("hz", [440, 750, 880])
def test_a_bell_that_the_chest_piece_hears_does_not_enter_the_count(hz):
    plain, time = spot("healthy"), np.arange(RATE // 5) / RATE
    add(
        sound := plain.copy(), 0.05 * np.sin(2 * np.pi * hz * time) * np.exp(-time / 0.1), 10 * RATE
    )
    ours, theirs = (analyze(own, sample_rate=RATE) for own in (sound, plain))
    assert (ours.summary, ours.crackles) == (theirs.summary, [])


@pytest.fixture
def walk(tmp_path):
    parts = [part for lungs in LUNGS for part in (lift(), spot(lungs))]
    soundfile.write(path := tmp_path / "walk.wav", np.concatenate(parts), RATE, "FLOAT")
    return path


def exam_of(walk, sites, *options, status=0):
    save = walk.parent / "exams"
    done = run(
        "exam", "--from", walk, "--sites", ",".join(sites), "--save", save, *options, status=status
    )
    return done, [Course(open_exam(folder)) for folder in save.glob("*")]


def test_one_recording_of_a_walk_makes_an_exam_that_opens_as_any_other(walk):
    done, (course,) = exam_of(walk, SITES)
    assert [heard_as(course.examined[site].take.summary) for site in SITES] == LUNGS
    assert "Crackles likely at both bases (left " in done.stdout
    assert "Unlikely at both upper zones." in done.stdout
    run("report", course.exam.folder, "--out", walk.with_suffix(".html"))


def test_joined_spots_both_count(walk):
    _, (course,) = exam_of(walk, SITES[:2], "--spots", "1,3+4")
    alone, joined = (course.examined[site].take for site in SITES[:2])
    assert joined.seconds > 24
    assert joined.summary.usable >= 2 * alone.summary.usable - 1


@pytest.mark.slow
def test_if_spots_and_sites_differ_in_number_none_is_assigned(walk):
    done, made = exam_of(walk, SITES[:3], status=1)
    assert (made, done.stderr.count("spot 4: "), "--spots" in done.stderr) == ([], 1, True)
    for wrong in ("1,1,2", "1,3+2,4", "1,2,9", "1,2,soon"):
        assert "--spots is wrong" in exam_of(walk, SITES[:3], "--spots", wrong, status=1)[0].stderr
    _, (course,) = exam_of(walk, SITES[:3], "--spots", "1/4, x, 2")
    first, third = (course.examined[site] for site in SITES[:3:2])
    takes = first.take, first.after_cough, third.take
    assert [heard_as(own.summary) for own in takes] == ["fibrosis", "healthy", "coarse"]


def test_a_file_after_a_cough_goes_with_its_site_and_a_move_in_a_file_stays_out(tmp_path):
    (visit := tmp_path / "visit").mkdir()
    soundfile.write(visit / "lingula.wav", np.r_[spot("coarse"), lift(), spot("fibrosis")], RATE)
    soundfile.write(visit / "lingula after cough.wav", spot("healthy"), RATE)
    done = run("exam", "--from", visit, "--speed", 500, "--save", tmp_path / "exams")
    (folder,) = (tmp_path / "exams").iterdir()
    assert json.loads((folder / "exam.json").read_text())["sites"][0]["after_cough"] == "lingula_2"
    assert heard_as(Course(open_exam(folder)).examined["lingula"].take.summary) == "coarse"
    assert "cleared after a cough" in done.stdout
    run("report", folder, "--out", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert ("cleared after a cough" in page, "chest piece moved" in page) == (True, True)
