"""The first page, as it reads on a screen, a phone and paper."""

import io
import re
import shutil

import numpy as np
import pypdf
import pytest

from dsp.events import DETECTOR_VERSION
from streamer import InputError, analyze, load
from streamer.calibration.examples import find_examples
from streamer.chest.sites import TOURS
from streamer.report.loading import LoadOptions
from streamer.report.writing import write_reports
from streamer.review.worklist import Worklist
from streamer.store.reviews.folder import review_path
from streamer.store.reviews.listener import now
from streamer.store.reviews.review import Edit, Review, Verdict, blank_review, sound_digest

JARGON = re.compile(r"2CD|\bHz\b|\bdB\b|--[a-z]|not heard")


@pytest.fixture
def exams(exam):
    """The left base recovers, the right begins to wheeze, and the RUL is cut short."""
    return [
        exam("2026-03-02", {"lll": "fibrosis", "rll": "healthy", "rul": "fine"}).folder,
        exam("2026-03-09", {"lll": "healthy", "rll": "wheezing", "rul": ("fine", 2)}).folder,
    ]


def first_sheet(page):
    return " ".join(
        pypdf.PdfReader(io.BytesIO(page.pdf(page_ranges="1"))).pages[0].extract_text().split()
    )


def test_it_says_what_was_heard_what_changed_and_how_far_to_trust_it(exams, read, page):
    left, right, upper = read()
    assert re.fullmatch(
        r"LLL \d+ likely 0 unlikely Change: −\d+, fewer; was likely, now unlikely", left
    )
    assert right.endswith("possible wheezes Change: similar count; possible wheezing is new")
    assert upper.endswith("likely too short, record again Change: can't compare")
    assert (
        page.locator(".lead")
        .inner_text()
        .startswith(
            "The monitor rates crackles unlikely at LLL and RLL; there may be wheezing at RLL. "
            "Since 2 Mar 2026, the monitor counts fewer crackles at LLL;"
        )
    )
    assert page.locator(".lacking").inner_text() == "No reading at RUL, so record again."
    left, right, upper = (part.bounding_box() for part in page.locator(".place").all())
    assert (left["y"], upper["x"]) == (right["y"], right["x"])
    shown = page.locator("body").inner_text()  # what is folded away is not in this
    assert not JARGON.search(shown)
    assert "Listen before you rely" in shown
    first, second = (part.bounding_box() for part in page.locator(".chest").all())
    assert first["y"] == second["y"]


def test_on_paper_it_is_one_page_and_every_page_names_the_patient(exams, read, page):
    read()
    first, *others = (
        sheet.extract_text() for sheet in pypdf.PdfReader(io.BytesIO(page.pdf())).pages
    )
    assert ("not a diagnosis" in " ".join(first.split()), JARGON.search(first)) == (True, None)
    assert "2CD" in " ".join(others)
    assert all(re.search(r"Bed 4\s+·\s+\d Mar 2026", sheet) for sheet in (first, *others))


def test_the_listeners_word_leads_in_the_opening_the_change_and_the_evidence(
    exams, says, read, page
):
    says("AB", exams[1] / "lll_1", True)
    row = read()[0]
    assert page.locator(".lead").inner_text().startswith("The listener heard crackles at LLL;")
    assert "Crackles by ear; monitor 0 unlikely" in row
    assert re.search(r"Now hears crackles \(no .*\); monitor: −\d+, fewer", row)
    assert page.locator(".site h2").first.text_content().startswith("LLL Crackles by ear; monitor:")
    says("AB", exams[0] / "lll_1", False)
    read()
    assert "2026, the listener hears new crackles at LLL" in page.locator(".lead").inner_text()


def test_an_earlier_verdict_is_told_and_never_taken_for_another_listeners(exams, says, notes):
    says("AB", exams[0] / "lll_1", False)
    assert "no new verdict after hearing no crackles at LLL; the monitor counts fewer" in notes()[2]
    says("CD", exams[1] / "lll_1", True)
    assert "CD now heard crackles at LLL (AB heard no crackles on 2 Mar 2026)" in notes()[3]


def test_a_verdict_after_a_cough_reaches_the_first_page_and_the_notes(
    exam, says, notes, read, page
):
    made = exam("2026-03-02", {"lll": "fibrosis"}, after_cough={"lll": "healthy"})
    assert (notes()[1].endswith(", cleared after a cough."), "cleared" in read()[0]) == (True, True)
    says("AB", made.folder / "lll_2", True)
    assert notes()[1] == "By ear after a cough, crackles at LLL."
    assert read()[0].endswith("after a cough: Crackles by ear; monitor 0 unlikely")
    assert "after a cough the listener heard crackles at LLL" in page.locator(".lead").inner_text()
    assert "cleared" not in " ".join([*notes(), page.locator("body").text_content()])


def test_a_lost_sound_keeps_its_verdict_and_the_notes_say_that_something_lacks(exams, says, notes):
    says("AB", exams[0] / "lll_1", False)
    (exams[0] / "lll_1/audio.wav").write_bytes(b"")
    text = " ".join(notes(exams[0]))
    assert "By ear, no crackles at LLL." in text
    assert "may be incomplete" in text


def test_a_verdict_that_a_renaming_left_behind_is_named(wav, tmp_path):
    review = blank_review(wav, analyze(wav), "AB").with_verdict(None, Verdict(False, now()))
    review.save(review_path(wav, "AB"))
    renamed = wav.rename(wav.with_name("left base.wav"))
    (caution,) = write_reports([renamed], tmp_path / "n.txt", LoadOptions()).cautions
    assert caution.endswith("Rename it left base.wav.reviews.")


def test_two_listeners_who_disagree_are_both_shown(exams, says, read, page):
    says("AB", exams[1] / "lll_1", True)
    says("CD", exams[1] / "lll_1", False)
    assert "AB heard crackles and CD heard none" in read()[0]
    assert page.locator(".lead").inner_text().startswith("The listeners disagree at LLL")
    assert "Clear by ear" in read(reviewer="cd")[0]


def test_a_count_keeps_its_colour_on_the_map_when_the_listener_agrees(exams, says, read, page):
    def grades():
        read(exams[0])
        return [part.get_attribute("class") for part in page.locator(".chest .marker").all()]

    before = grades()
    says("AB", exams[0] / "lll_1", True)
    assert grades() == before
    says("AB", exams[0] / "rll_1", True)
    assert set(grades()) - set(before) == {"marker ear"}


def test_a_reviewers_count_is_never_made_into_her_verdict(exams, read, page):
    found = load(take := exams[0] / "lll_1")
    kept = {
        next(n for n, crackle in enumerate(found.crackles) if crackle.breath == b) for b in range(5)
    }
    marks = {f"d{n}": Edit(n not in kept, crackle) for n, crackle in enumerate(found.crackles)}
    Review("AB", False, sound_digest(take), found, marks).save(review_path(take, "AB"))
    read(exams[0])
    lead = page.locator(".lead").inner_text()
    assert ("the reviewer counted 1 crackle a breath at LLL" in lead, "heard" in lead) == (
        True,
        False,
    )


@pytest.mark.parametrize(
    "broken",
    [
        *(
            f"lll_1/{name}"
            for name in ("audio.wav", "result.json", "reviews/AB.verdict", "reviews/AB.json")
        ),
        "lll_1",
        "../other/exam.json",
    ],
)
def test_one_bad_file_is_named_on_the_page_and_blocks_nothing(exams, page, tmp_path, broken):
    if (path := exams[1] / broken).is_dir():
        shutil.rmtree(path)
    else:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(b"")
    for name in (None, "Bed 4"):
        written = write_reports([exams[0].parent], tmp_path / "r.html", LoadOptions(), name)
        page.goto(written.paths[0].as_uri())
        assert page.locator(".place").count() == 3
        assert path.name in page.locator(".first").inner_text()
        assert any(path.name in caution for caution in written.cautions)
    assert len(Worklist(exams[0].parent, "CD", False, None).entries) >= 5
    find_examples(exams[0].parent, None)


def test_another_device_is_judged_site_by_site(exam, read, page):
    exam("2026-03-02", {"lll": "fibrosis", "rul": "fine"})
    exam("2026-03-09", {"lll": "healthy", "rul": ("healthy", 20, 4000)})
    left, upper = read()
    assert (", fewer" in left, "another device" in upper) == (True, True)
    assert "different devices at RUL," in page.locator(".first").inner_text()
    assert "They are: a file at 8000 Hz; a file at 4000 Hz" in page.locator("body").text_content()


def test_the_notes_are_a_few_plain_lines_with_the_listeners_word_first(
    exams, says, notes, tmp_path
):
    says("AB", exams[1] / "rll_1", False)
    lines = notes()
    assert lines[:3] == [
        "Lung sounds, Bed 4, 9 Mar 2026.",
        "By ear, no crackles at RLL.",
        "By the monitor: Crackles unlikely at both bases. Possible wheezing at RLL. No reading at RUL.",
    ]
    assert "the monitor counts fewer crackles at LLL" in lines[3]
    assert ("crackle monitor" in lines[-1], JARGON.search(" ".join(lines))) == (True, None)
    assert notes() == lines
    (tmp_path / "own.txt").write_text("My own notes")
    with pytest.raises(InputError, match="is not a cracklescope report"):
        write_reports(exams, tmp_path / "own.txt", LoadOptions())


@pytest.mark.parametrize(("rejected", "change"), [(1, ", fewer"), (999, "corrections decide")])
def test_corrections_of_one_visit_hide_a_change_only_if_they_decide_it(
    exams, read, rejected, change
):
    found = load(take := exams[0] / "lll_1")
    marks = {f"d{n}": Edit(True, crackle) for n, crackle in enumerate(found.crackles[:rejected])}
    Review("AB", False, sound_digest(take), found, marks).save(review_path(take, "AB"))
    assert change in read()[0]


def test_unlike_calibrations_are_compared_only_after_a_recount(exams, change_result, read, page):
    settings = load(take := exams[1] / "lll_1").settings
    calibration = {"name": "Littmann", "shift": -0.3, "detector_version": DETECTOR_VERSION}
    change_result(take, settings=settings | {"calibration": calibration})
    assert read()[0].endswith("counted differently, so not comparable")
    shown = page.locator("body").inner_text()
    assert ("calibration Littmann" in shown, JARGON.search(shown)) == (True, None)
    assert ", fewer" in read(recount=True)[0]


PAIRS = [
    (day, time, note)
    for day in (2, 4, 5)
    for time, note in (("09:00", "before physio"), ("09:30", "after physio"))
]


@pytest.mark.parametrize(
    ("visits", "sentence_count"), [(PAIRS, 3), (PAIRS[-2:], 2), (PAIRS[:1], 1)]
)
def test_sixteen_sites_have_a_short_opening_and_print_on_one_page(
    exam, says, read, page, visits, sentence_count
):
    for turn, (day, time, note) in enumerate(visits):
        lungs = np.roll(["fibrosis", "healthy", "wheezing", "fine"] * 4, turn).tolist()
        made = exam(
            f"2026-03-0{day} {time}", dict(zip(TOURS["full"], lungs, strict=True)), note=note
        )
        for sound in made.folder.glob("*/audio.wav"):
            sound.unlink()  # its pictures take long, and are not on the first page
    for n, site in enumerate(TOURS["full"][:5]):
        says("AB", made.folder / f"{site}_1", n % 2 == 0)
    assert len(read()) == 16
    the = "After treatment, the" if len(visits) > 1 else "The"
    heard = f"{the} listener heard crackles at 3 sites;"
    assert page.locator(".lead").inner_text().startswith(heard)
    sentences = page.locator(".lead").inner_text().split(". ")
    assert len(sentences) == sentence_count
    assert max(len(sentence.split()) for sentence in sentences) <= 24
    assert first_sheet(page).endswith("medical device.")


def test_the_map_of_sixteen_sites_is_readable_on_a_phone_and_on_paper(exam, read, page):
    made = exam("2026-03-02", dict.fromkeys(TOURS["full"], ("fibrosis", 12)))
    for sound in made.folder.glob("*/audio.wav"):
        sound.unlink()
    read()
    for media, width in (("screen", 360), ("print", 690)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        parts = page.locator(".chest .marker circle, .chest .verdict").all()
        boxes = np.array([list(part.bounding_box().values()) for part in parts])
        low, high = boxes[:, :2] + 1, boxes[:, :2] + boxes[:, 2:] - 1
        overlap = ((low[:, None] < high) & (high[:, None] > low)).all(axis=2)
        assert (len(boxes), overlap.sum(), boxes[:, 3].min() > 11) == (32, 32, True)
    page.emulate_media(media="null")
