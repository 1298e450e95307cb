"""Which exam is set against which."""

import re

import pytest

from streamer.report.notes import notes_of_exam
from streamer.report.study import Study
from streamer.store.exam import Stretch
from streamer.words.quality import CUT_OFF, GATED

WET, DRY = {"lll": "fibrosis"}, {"lll": "healthy"}
FEWER = "the monitor counts fewer crackles at LLL"


def test_days_are_compared_like_with_like_and_a_pair_within_itself(exam, notes):
    exam("2026-03-02 09:00", WET, note="before physio")
    exam("2026-03-02 09:30", DRY, note="after physio")
    before = exam("2026-03-05 10:00", WET, note="Pre-treatment")
    same = "Since 2 Mar 2026, 09:00 (both before treatment), no count has clearly changed."
    assert notes()[2] == same
    after = exam("2026-03-05 10:40", DRY, note="after physio")
    lines = notes()
    assert [lines[0], lines[2]] == [
        "Lung sounds, Bed 4, 5 Mar 2026, 10:00 (Pre-treatment).",
        "Lung sounds, Bed 4, 5 Mar 2026, 10:40 (after physio).",
    ]
    assert lines[4].startswith(f"From before to after treatment, {FEWER};")
    assert lines[5:7] == [same, same.replace("09:00 (both before", "09:30 (both after")]
    assert (notes_of_exam(after), notes_of_exam(before)[2]) == (lines, same)


@pytest.mark.parametrize(
    ("note", "which"), [("after physio", "After treatment"), ("", "At the day's last exam")]
)
def test_the_opening_says_which_exam_of_a_pair_it_tells_of(exam, read, page, note, which):
    exam("2026-03-02 09:00", WET)
    exam("2026-03-02 09:30", DRY, note=note)
    read()
    said = f"{which}, the monitor rates crackles unlikely at LLL. From "
    assert page.locator(".lead").inner_text().startswith(said)


def test_the_opening_tells_the_comparison_of_days_that_has_news(exam, read, page):
    for day, before in ((2, DRY), (5, WET)):
        exam(f"2026-03-0{day} 09:00", before, note="before")
        exam(f"2026-03-0{day} 09:30", DRY, note="after")
    read()
    worse = "(both before treatment), the monitor counts more crackles at LLL."
    assert page.locator(".lead").inner_text().endswith(worse)


def test_that_the_listener_said_nothing_new_is_left_to_the_notes(exam, says, notes, read, page):
    says("AB", exam("2026-03-02", DRY).folder / "lll_1", False)
    exam("2026-03-05", DRY)
    read()
    assert page.locator(".lead").inner_text().endswith("2026, no count has clearly changed.")
    assert "no new verdict after hearing no crackles at LLL" in notes()[2]


def test_a_pair_needs_no_notes(exam, notes):
    exam("2026-03-02 09:00", WET)
    exam("2026-03-02 09:30", DRY)
    assert notes()[4].startswith(f"From the day's first exam to its last, {FEWER}")
    exam("2026-03-05 10:00", WET)
    assert notes()[2].startswith("Since 2 Mar 2026, 09:00 (each day's first exam), no count has")


def test_only_notes_give_the_order_of_two_exams_that_have_a_day_and_no_time(exam, notes):
    after, before = exam("2026-03-02", DRY, note="after"), exam("2026-03-02", WET, note="before")
    assert notes()[4].startswith(f"From before to after treatment, {FEWER}")
    for made in (after, before):
        made.note = ""
        made.save()
    assert notes()[4:6] == [
        "The day's two exams can't be compared.",
        "The order of these exams can't be told from their dates.",
    ]


def test_an_exam_after_treatment_is_not_set_against_one_before(exam, notes):
    exam("2026-03-02", WET, note="before physio")
    exam("2026-03-05", DRY, note="after physio")
    assert notes()[2].startswith("No earlier exam is known to be from after treatment")


@pytest.mark.parametrize(
    ("note", "stage"),
    [
        ("After ACBT", "after"),
        ("pre-physio", "before"),
        ("post-op day 2", None),
        ("day 2 after surgery, before physio", "before"),
        ("posture: sitting, this afternoon", None),
    ],
)
def test_a_note_tells_before_from_after(exam, note, stage):
    assert Study("", [], exam("2026-03-02", {"lll": "skipped"}, note=note)).stage == stage


def test_an_unfinished_exam_is_never_the_previous_visit(exam, notes):
    exam("2026-03-02", WET)
    broken_off = exam("2026-03-03", DRY | {"rll": "pending"})
    assert "This exam is unfinished." in notes_of_exam(broken_off)
    lines = notes_of_exam(exam("2026-03-04", DRY))
    assert lines[2].startswith(f"Since 2 Mar 2026, {FEWER}")
    assert lines[3] == "The exam of 3 Mar 2026 is unfinished, so it is not compared."
    assert notes() == lines


def test_a_doubtful_site_has_no_reading(exam, notes, read, tmp_path):
    exam("2026-03-02", DRY | {"rll": "doubtful"})
    assert notes()[1:4] == [
        "Crackles unlikely at LLL.",
        "This exam is unfinished.",
        "In doubt, with no reading, as the sound may be another site's: RLL.",
    ]
    assert read() == ["LLL 0 unlikely", "RLL in doubt"]


@pytest.mark.parametrize("now", [{}, {"lll": "skipped"}])
def test_a_site_that_crackled_and_was_not_examined_again_is_named(exam, notes, read, page, now):
    exam("2026-03-02", WET | {"rll": "healthy", "rul": "healthy"}, note="before")
    exam("2026-03-02", DRY, note="after")
    exam("2026-03-05", now | {"rll": "healthy"})
    told = "Not examined this time, though crackles were likely there on 2 Mar 2026: LLL."
    read()
    assert (told in notes(), page.locator(".lacking").inner_text()) == (True, told)


@pytest.mark.parametrize(("warning", "is_told"), [(CUT_OFF, True), (GATED, False)])
def test_a_kill_does_not_put_a_change_in_doubt(exam, notes, change_result, warning, is_told):
    change_result(exam("2026-03-02", WET).folder / "lll_1", warnings=[warning])
    exam("2026-03-05", DRY)
    assert (FEWER in notes()[2]) == is_told


def test_the_first_visit_stays_on_the_first_page(exam, read, page):
    for day in range(1, 6):
        exam(f"2026-03-0{day}", {"lll": ("healthy", 8)})
    read()
    days = ["1 Mar 2026", "4 Mar 2026", "5 Mar 2026"]
    assert page.locator("thead .exam").all_inner_texts() == days
    assert page.locator(".chest figcaption").all_inner_texts() == days


def test_a_site_is_its_stretches_and_has_only_their_verdicts(exam, says, read, page):
    made = exam("2026-03-02", {"lll": "fibrosis", "rll": "fine"})
    made.stretches = [
        Stretch("lll_1", "lll", "user", end=12),
        Stretch("lll_1", "rll", "user", start=12),
        Stretch("rll_1", "rll", "user"),
    ]
    made.save()
    says("AB", made.folder / "lll_1", False, span=(12, 20))
    says("CD", made.folder / "lll_1", True)
    left, right = read()
    assert "The verdict of CD" in page.locator(".first").inner_text()
    assert re.fullmatch(r"LLL [\d.]+ likely", left)
    assert right.startswith("RLL Clear by ear; monitor")
    for button in page.locator(".place .play").all():
        button.click()
    assert [sound[0] for sound in page.evaluate("played")] == pytest.approx([12, 28], abs=0.01)
    assert page.locator("[aria-pressed=true]").count() == 2
    button.click()
    assert (page.locator("[aria-pressed=true]").count(), page.evaluate("played.length")) == (0, 2)
