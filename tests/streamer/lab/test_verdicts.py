"""Which spots of a folder have verdicts, and whose."""

import shutil

import pytest
import soundfile

from dsp.events import Spot
from streamer.lab.data.verdicts import find_verdicts
from streamer.lab.scoring.leakage import was_trained_on
from streamer.store.exam import ExamSite, Stretch, open_exam
from streamer.store.method import Method
from streamer.store.result import Result
from streamer.store.reviews.folder import review_path
from streamer.store.reviews.listener import now, opinions_of
from streamer.store.reviews.review import Verdict, blank_review
from tests.support import SAMPLES, chest, noise, run_here

FIRST, SECOND = (0.0, 1.0), (1.0, 2.0)


def folder_of(folder, *names, sheet=None):
    for seed, name in enumerate(names):
        (folder / name).parent.mkdir(exist_ok=True)
        soundfile.write(folder / name, 0.1 * noise(8000, seed), 4000)
    if sheet:
        (folder / "verdicts.csv").write_text(sheet, encoding="utf-8")
    return folder


def review(path, name, verdicts, blind=False):
    """`verdicts` are by the span of their spot, or under None for the whole."""
    spots = [Spot(*FIRST), Spot(*SECOND)] if None not in verdicts else [Spot(0.0, 2.0)]
    made = blank_review(path, Result({"name": path.name}, "bedside", 2.0, spots=spots), name, blind)
    for span, crackles in verdicts.items():
        made = made.with_verdict(span, Verdict(crackles, now()))
    made.save(review_path(path, name))


def details(spot):
    return {name: (said.crackles, said.blind, said.source) for name, said in spot.verdicts.items()}


def heard(found):
    return {
        (spot.name, spot.number, name): said.crackles
        for spot in found.spots
        for name, said in spot.verdicts.items()
    }


def test_reviews_exams_and_a_sheet_are_taken_together(tmp_path):
    folder_of(tmp_path, "a.wav", "b.wav", sheet="file,CD,blind\na.wav,no,\n")
    review(tmp_path / "a.wav", "AB", {None: True}, blind=True)
    shutil.copytree(SAMPLES / "exam-2", tmp_path / "exam")
    found = find_verdicts(tmp_path)
    file, site = found.spots
    assert details(file) == {"AB": (True, True, "review"), "CD": (False, None, "sheet")}
    assert (file.crackles, file.patient_is_known) == (None, False)
    assert details(site) == {"examiner": (True, False, "exam")}
    assert (site.name, site.patient, site.site) == ("exam/spot_1", "Sample", "left-base")
    assert "b.wav" in found.notes[0]
    assert not found.problems


def test_a_verdict_belongs_to_its_spot_and_may_be_taken_back(tmp_path):
    folder_of(tmp_path, "a.wav", "b.wav", sheet="file,spot,CD\na.wav,2,yes\na.wav,3,no\n")
    review(tmp_path / "a.wav", "AB", {FIRST: True, SECOND: False})
    review(tmp_path / "b.wav", "AB", {None: None})
    found = find_verdicts(tmp_path)
    assert [spot.span for spot in found.spots] == [FIRST, SECOND]
    assert heard(found) == {
        ("a.wav", 1, "AB"): True,
        ("a.wav", 2, "AB"): False,
        ("a.wav", 2, "CD"): True,
    }
    assert "names spot 3" in found.problems[0]


def test_a_contradiction_costs_only_the_verdicts_on_its_own_spot(tmp_path):
    folder_of(tmp_path, "a.wav", sheet="file,spot,ab\na.wav,1,no\na.wav,2,no\n")
    review(tmp_path / "a.wav", "AB", {FIRST: True, SECOND: False}, blind=True)
    found = find_verdicts(tmp_path)
    assert [(spot.number, details(spot)) for spot in found.spots] == [
        (2, {"AB": (False, True, "review")})
    ]
    assert [
        "in the review and in line 2 of the sheet" in problem for problem in found.problems
    ] == [True]


def test_a_recording_that_someone_judged_as_a_whole_is_counted_once(tmp_path):
    folder_of(tmp_path, "a.wav", sheet="file,EF\na.wav,no\n")
    review(tmp_path / "a.wav", "AB", {FIRST: False, SECOND: True})
    review(tmp_path / "a.wav", "CD", {FIRST: False})
    found = find_verdicts(tmp_path)
    assert heard(found) == {("a.wav", None, "EF"): False, ("a.wav", None, "AB"): True}
    assert "verdict of CD" in found.problems[0]


@pytest.mark.parametrize(
    ("at_spots", "counted"),
    [
        ({FIRST: False}, {("a.wav", None, "AB"): True}),
        ({FIRST: False, SECOND: True}, {("a.wav", 1, "AB"): False, ("a.wav", 2, "AB"): True}),
    ],
)
def test_a_verdict_on_the_whole_counts_until_its_listener_has_judged_every_spot(
    at_spots, counted, tmp_path
):
    folder_of(tmp_path, "a.wav", sheet="file,AB\na.wav,yes\n")
    review(tmp_path / "a.wav", "AB", at_spots)
    assert heard(find_verdicts(tmp_path)) == counted


def test_the_sites_of_an_exams_recording_are_never_blended(tmp_path):
    exam = open_exam(shutil.copytree(SAMPLES / "exam-1-together", tmp_path / "exam"))
    exam.sites = [ExamSite("left-base", "done"), ExamSite("right-base", "done")]
    exam.stretches = [
        Stretch("left-base_1", "left-base", "user", end=2),
        Stretch("left-base_1", "right-base", "move", start=2),
    ]
    exam.save()
    folder_of(tmp_path, sheet="file,spot,AB,CD\nleft-base_1,2,yes,\nleft-base_1,,,no\n")
    found = find_verdicts(tmp_path)
    assert [(spot.site, spot.span[0], list(spot.verdicts)) for spot in found.spots] == [
        ("right-base", 2, ["AB"])
    ]
    assert "holds several sites" in found.problems[0]


@pytest.mark.parametrize(
    ("listed", "meant"),
    [
        ("7", "007.wav"),
        ("MÜLLER.WAV", "Müller.wav"),
        ("Mu\u0308ller", "Müller.wav"),
        ("C:\\ward\\p1\\rll.wav", "p1/rll.wav"),
        ("'=a.wav", "=a.wav"),
    ],
)
def test_a_file_is_found_as_a_person_or_a_spreadsheet_writes_it(listed, meant, tmp_path):
    names = "007.wav", "Müller.wav", "p1/rll.wav", "p2/rll.wav", "=a.wav"
    found = find_verdicts(folder_of(tmp_path, *names, sheet=f"file,verdict\n{listed},yes\n"))
    assert [spot.name for spot in found.spots] == [meant]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("rll.wav,,yes", "could be any of p1/rll.wav, p2/rll.wav"),
        ("lost.wav,,yes", "lost.wav (line 3)"),
        ("b.wav,,yes\nb,,no", "in line 3 of the sheet and in line 4 of the sheet contradict"),
        ("b.wav,P1,yes\nb.wav,P2,yes", "lines 3, 4 of the sheet differ on its patient"),
    ],
)
def test_a_verdict_that_cannot_be_placed_is_named(rows, cause, tmp_path):
    sheet = f"file,patient,verdict\na.wav,,no\n{rows}\n"
    found = find_verdicts(
        folder_of(tmp_path, "a.wav", "b.wav", "p1/rll.wav", "p2/rll.wav", sheet=sheet)
    )
    assert [spot.name for spot in found.spots] == ["a.wav"]
    (problem,) = found.problems
    assert cause in problem


def test_a_patient_comes_from_the_sheet_an_index_or_a_public_name(tmp_path):
    names = "101_1b1_Al_sc_Meditron.wav", "a.wav", "b.wav"
    sheet = f"file,patient,verdict\n{names[0]},,no\na.wav,P1,no\nb.wav,,no\n"
    (folder_of(tmp_path, *names, sheet=sheet) / "index.csv").write_text(
        "file,patient,split\nb.wav,p1,test\n"
    )
    found = [(spot.patient, spot.split) for spot in find_verdicts(tmp_path).spots]
    assert found == [("101", None), ("P1", None), ("P1", "test")]


def test_a_second_look_is_not_blind_and_has_no_vote(tmp_path):
    folder_of(tmp_path, "a.wav")
    review(tmp_path / "a.wav", "AB", {None: True}, blind=True)
    review(tmp_path / "a.wav", "AB second look", {None: False}, blind=True)
    (spot,) = find_verdicts(tmp_path).spots
    assert spot.crackles is True
    assert spot.verdicts["AB second look"].blind is False
    assert [opinion.listener for opinion in opinions_of(tmp_path / "a.wav", [])] == ["AB"]


def test_the_verdict_on_a_recording_that_was_renamed_is_not_lost_in_silence(tmp_path):
    review(folder_of(tmp_path, "a.wav") / "a.wav", "AB", {None: True})
    (tmp_path / "a.wav").rename(tmp_path / "b.wav")
    (problem,) = find_verdicts(tmp_path).problems
    assert "Rename it b.wav.reviews" in problem


def test_each_channel_is_judged_on_its_own(tmp_path):
    soundfile.write(tmp_path / "a.wav", 0.1 * noise(16000).reshape(-1, 2), 4000)
    folder_of(tmp_path, sheet="file,channel,verdict\na,1,yes\na,2,no\na,3,no\n")
    found = find_verdicts(tmp_path)
    assert [(spot.track.channel, spot.crackles) for spot in found.spots] == [(1, True), (2, False)]
    assert "no channel 3" in found.problems[0]


@pytest.mark.parametrize(
    ("place", "cure"),
    [("ward/monday/a.wav", "Move it to {}.reviews."), ("a.wav", "Put the recording back")],
)
def test_reviews_that_stayed_behind_a_moved_recording_are_named(place, cure, tmp_path):
    (ward := tmp_path / "ward").mkdir()
    review(folder_of(ward, "a.wav", "monday/b.wav") / "a.wav", "AB", {None: True})
    moved = (ward / "a.wav").rename(tmp_path / place)
    (problem,) = find_verdicts(ward).problems
    assert problem.startswith(f"{ward / 'a.wav.reviews'} is not used")
    assert cure.format(moved) in problem


def test_a_copy_is_counted_once_with_all_its_listeners(tmp_path):
    sheet = "file,AB,CD,EF,split\na.wav,yes,,no,\ncopy.wav,yes,no,yes,test\n"
    sound, rate = soundfile.read(folder_of(tmp_path, "a.wav", sheet=sheet) / "a.wav")
    soundfile.write(tmp_path / "copy.wav", sound / 2, rate, "FLOAT")
    found = find_verdicts(tmp_path)
    assert heard(found) == {("a.wav", None, "AB"): True, ("a.wav", None, "CD"): False}
    assert found.spots[0].split == "test"
    assert "copy.wav is the same sound as a.wav" in found.notes[0]
    assert "verdicts of EF" in found.problems[0]


def test_silent_files_are_not_taken_for_copies(tmp_path):
    for name in ("a.wav", "b.wav"):
        soundfile.write(tmp_path / name, [0.0] * 8000, 4000)
    folder_of(tmp_path, sheet="file,AB\na,no\nb,no\n")
    assert len(find_verdicts(tmp_path).spots) == 2


def test_an_exam_made_of_a_file_keeps_its_blindness_and_is_known_for_the_same_sound(tmp_path):
    file = tmp_path / "101_1b1_Al_sc_Meditron.wav"
    soundfile.write(file, chest(12), 11025)
    review(file, "AB", {None: True}, blind=True)
    run_here("exam", "--from", file, "--sites", "left-base", "--save", tmp_path / "exams")
    (in_exam,) = find_verdicts(tmp_path / "exams").spots
    assert details(in_exam) == {"AB": (True, True, "review")}
    assert was_trained_on(in_exam, Method())
    assert [spot.name for spot in find_verdicts(tmp_path).spots] == [file.name]
