"""`exam --from`, with a folder of files or with one recording of a walk."""

import shutil

import numpy as np
import pytest
import soundfile

from devices.errors import InputError
from dsp.spots import AFTER_COUGH, SpotKey
from streamer import analyze
from streamer.exam.controller import ExamController
from streamer.exam.folder import SiteFolder
from streamer.store.exam import open_exam
from streamer.store.recording import AUDIO_NAME, begin_manifest
from streamer.store.reviews.corrections import reviews_of
from streamer.store.reviews.folder import review_path
from streamer.store.reviews.listener import now, opinions_of
from streamer.store.reviews.review import Edit, Verdict, blank_review
from tests.support import run_here
from tests.walks import LUNGS, RATE, SITES, heard, lift, spot


def exam_of(path, *options):
    """What was printed, and the exam's folder."""
    save = path.parent / "exams"
    done = run_here("exam", "--from", path, "--save", save, *options)
    (folder,) = save.iterdir()
    return " ".join((done.stdout + done.stderr).split()), folder


@pytest.fixture
def visit(tmp_path):
    (folder := tmp_path / "visit").mkdir()
    return folder


@pytest.fixture
def walk(tmp_path):
    parts = [part for lungs in LUNGS for part in (lift(), spot(lungs))]
    soundfile.write(path := tmp_path / "walk.wav", np.concatenate(parts), RATE, "FLOAT")
    return path


def named(folder, *names, patient=""):
    for name in names:
        soundfile.write(folder / name, np.zeros(8000), 8000)
    return SiteFolder(folder, patient=patient)


def test_a_file_that_cannot_be_read_leaves_its_site_open_and_the_others_are_examined(visit):
    soundfile.write(visit / "left base.wav", [], RATE)
    for name in ("left base after cough.wav", "right base.wav"):
        soundfile.write(visit / name, spot("healthy", 12), RATE, "FLOAT")
    save = visit.parent / "exams"
    done = run_here("exam", "--from", visit, "--save", save, status=1)
    assert "left base.wav holds no samples" in done.stderr
    exam = open_exam(next(save.iterdir()))
    assert [site.status for site in exam.sites] == ["pending", "done"]
    assert len(exam.stretches) == 1


def test_the_whole_of_a_file_counts(visit):
    path = visit / "lingula.wav"
    soundfile.write(path, np.r_[spot("healthy", 27), spot("fibrosis", 46)], RATE, "FLOAT")
    heard = ExamController(open_exam(exam_of(visit)[1])).result_at("lingula")
    assert (heard.result.duration, heard.summary.verdict) == (73, "likely")
    assert heard.result.breaths == analyze(path).breaths


def test_each_site_is_told_by_its_files_name_or_as_not_heard(visit):
    soundfile.write(visit / "Left Posterior.WAV", spot("coarse"), RATE)
    soundfile.write(visit / "left posterior after cough.wav", spot("healthy"), RATE)
    named(visit, "101_1b1_Pr_sc.flac")
    printed, folder = exam_of(visit, "--sites", "Pl,Pr,trachea")
    assert heard(folder, after_cough=True) == ["healthy", None, None]
    for words in ("posterior right no reading", "trachea skipped", "cleared after a cough"):
        assert words in printed
    with pytest.raises(InputError, match="Keep one"):
        named(visit, "Pl.wav").files(["posterior-left"])


def test_files_of_different_people_make_no_exam_unless_one_is_named(visit):
    named(visit, "P17 left base.wav", "P18 right base.wav")
    refusal = run_here("exam", "--from", visit, "--save", visit.parent / "exams", status=1).stderr
    assert "seem to be of different people" in " ".join(refusal.split())
    printed, folder = exam_of(visit, "--name", "P17")
    assert "name someone else: P18 right base.wav" in printed
    assert [site.name for site in open_exam(folder).sites] == ["left-base"]


@pytest.mark.parametrize(
    ("names", "patient", "sites"),
    [
        (["Hinten RUL.wav", "LUL.wav"], "", ["LUL.wav"]),
        (["hinten RUL.wav", "LUL.wav"], "", ["LUL.wav"]),
        (["Hinten RUL.wav", "LUL.wav"], "Hinten", ["Hinten RUL.wav", "LUL.wav"]),
        (["Study RUL.wav", "Study LUL.wav"], "", ["Study LUL.wav", "Study RUL.wav"]),
    ],
)
def test_an_unknown_word_leaves_a_file_no_default_site(visit, names, patient, sites):
    folder = named(visit, *names, patient=patient)
    assert sorted(file.path.name for file in folder.files(folder.sites()).values()) == sites


def test_a_verdict_on_a_file_comes_along(visit):
    soundfile.write(path := visit / "left base.wav", spot("fibrosis"), RATE)
    review = blank_review(path, analyze(path), "AB").with_verdict(None, Verdict(False, now()))
    review.save(review_path(path, "AB"))
    opinions = opinions_of(exam_of(visit)[1] / "spot_1", [])
    assert [(opinion.listener, opinion.crackles) for opinion in opinions] == [("AB", False)]


def test_a_walk_makes_an_exam_whose_sites_have_their_own_verdicts_and_corrections(walk):
    result = analyze(walk)
    second = result.spots[1]
    n, mark = next(
        (n, crackle) for n, crackle in enumerate(result.crackles) if crackle.time > second.start
    )
    review = blank_review(walk, result, "AB")
    review.marks[f"d{n}"] = Edit(True, mark)
    review.with_verdict((second.start, second.end), Verdict(False, now())).save(
        review_path(walk, "AB")
    )
    _, folder = exam_of(walk, "--sites", ",".join(SITES))
    assert heard(folder) == LUNGS
    spots = sorted(folder.glob("spot_*"))
    assert [[opinion.crackles for opinion in opinions_of(path, [])] for path in spots] == [
        [],
        [False],
        [],
    ]
    assert [[list(review.marks) for review in reviews_of(path, [])] for path in spots] == [
        [],
        [["d0"]],
        [],
    ]


def test_if_spots_and_sites_differ_in_number_no_exam_is_made(walk):
    save = walk.parent / "exams"
    done = run_here("exam", "--from", walk, "--sites", "LLL,RLL", "--save", save, status=1)
    assert (done.stderr.count("spot 3: "), "--spots" in done.stderr) == (1, True)
    assert list(save.iterdir()) == []
    assert heard(exam_of(walk, "--sites", "LLL,RLL", "--spots", "3,1")[1]) == [
        "healthy",
        "fibrosis",
    ]


def test_the_keys_that_were_pressed_during_a_saved_walk_hold(walk, visit):
    shutil.copy(walk, visit / AUDIO_NAME)
    first, _, last = analyze(walk).spots
    keys = [
        SpotKey(first.start + 5, "start"),
        SpotKey(first.start + 9, "join"),
        SpotKey(last.start - 0.5, "start", AFTER_COUGH),
    ]
    begin_manifest(visit, {"name": "stethoscope", "sample_rate": RATE}, "bedside", {}, keys=keys)
    _, folder = exam_of(visit, "--sites", "LLL,RLL")
    assert (heard(folder), heard(folder, True)) == (LUNGS[:2], [None, "healthy"])


def test_resuming_from_a_folder_that_is_not_there_changes_nothing(visit):
    named(visit, "left-base.wav")
    manifest = exam_of(visit)[1] / "exam.json"
    before, wrong = manifest.read_bytes(), ["--from", visit / "typo", "--date", "2024-03-01"]
    assert "not a folder" in run_here("exam", "--resume", manifest.parent, *wrong, status=1).stderr
    assert manifest.read_bytes() == before
