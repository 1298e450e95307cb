"""The first page, as it reads on a screen, a phone and paper."""

import io
import re
import shutil

import numpy as np
import pypdf
import pytest
import soundfile
from typer.testing import CliRunner

from streamer import InputError, analyze, load
from streamer.calibration.examples import find_examples
from streamer.chest.tours import TOURS
from streamer.cli import app
from streamer.live.inputs import simulated_chest
from streamer.report.page import write_report
from streamer.report.subjects import Choice
from streamer.review.worklist import Worklist
from streamer.store.calibration import save_calibration
from streamer.store.reviews.listener import record_verdict
from streamer.store.reviews.review import MarkEdit, Review, review_path, sound_digest
from tests.browser import chromium
from tests.support import chest

JARGON = re.compile(r"2CD|\bHz\b|\bdB\b|--[a-z]|not heard")


def command(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == 0, done.output


@pytest.fixture(scope="module")
def page():
    with chromium() as browser:
        yield browser.new_page()


@pytest.fixture(scope="module")
def two_visits(tmp_path_factory):
    """The left base recovers, the right begins to wheeze, and the RUL is cut short."""
    home = tmp_path_factory.mktemp("visits")
    visits = {
        "2026-03-02": {"LLL": ("fibrosis", 20), "RLL": ("healthy", 20), "RUL": ("fine", 20)},
        "2026-03-09": {"LLL": ("healthy", 20), "RLL": ("wheezing", 20), "RUL": ("fine", 2)},
    }
    for day, sites in visits.items():
        (home / day).mkdir()
        for site, (lungs, seconds) in sites.items():
            soundfile.write(home / day / f"{site}.wav", chest(seconds, 8000, lungs), 8000)
        options = "--date", day, "--name", "Bed 4", "--speed", 500, "--save", home / "exams"
        command("exam", "--from", home / day, *options)
    return home


@pytest.fixture
def exams(two_visits, tmp_path):
    return sorted(shutil.copytree(two_visits / "exams", tmp_path / "exams").iterdir())


@pytest.fixture
def read(page, tmp_path):
    def rows(paths, **choice):
        page.goto(write_report(paths, tmp_path / "r.html", Choice(**choice))[0].as_uri())
        return [" ".join(row.split()) for row in page.locator(".sites tbody tr").all_inner_texts()]

    return rows


def test_it_says_what_was_heard_what_changed_and_how_far_to_trust_it(exams, read, page):
    left, right, upper = read(exams)
    assert re.fullmatch(r"LLL \d+ likely 0 unlikely −\d+, fewer was likely, now unlikely", left)
    assert right.endswith("possible wheezes similar count possible wheezing is new")
    assert upper.endswith("likely too short, record again can't compare")
    gist = page.locator(".lead").inner_text()
    for words in ("unlikely at LLL and RLL", "no reading at RUL", "2 Mar 2026, there are fewer"):
        assert words in gist
    shown = page.locator("body").inner_text()  # what is folded away is not in this
    assert not JARGON.search(shown)
    assert "Listen before you rely" in shown
    first, second = (own.bounding_box() for own in page.locator(".chest").all())
    assert first["y"] == second["y"]


def test_on_paper_it_is_one_page_and_every_page_names_the_patient(exams, read, page):
    read(exams)
    first, *others = (own.extract_text() for own in pypdf.PdfReader(io.BytesIO(page.pdf())).pages)
    assert ("not a diagnosis" in " ".join(first.split()), JARGON.search(first)) == (True, None)
    assert "2CD" in " ".join(others)
    assert all(re.search(r"Bed 4\s+·\s+\d Mar 2026", own) for own in (first, *others))


def test_the_listener_has_the_last_word_beside_the_monitors(exams, read, page):
    record_verdict(exams[1] / "lll_1", load(exams[1] / "lll_1"), "AB", True)
    assert "Crackles by ear; monitor 0 unlikely" in read(exams)[0]
    assert page.locator(".lead").inner_text().startswith("The listener heard crackles at LLL;")


def says(listener, take, crackles):
    record_verdict(take, load(take), listener, crackles)


def test_her_word_leads_in_the_opening_the_change_and_the_evidence(exams, read, page):
    says("AB", exams[1] / "lll_1", True)
    row = read(exams)[0]
    lead = page.locator(".lead").inner_text()
    told = "the listener now hears crackles at LLL (no verdict by ear before); the monitor's own"
    assert f"Since 2 Mar 2026, {told} count" in lead
    assert "there are fewer crackles" not in lead
    assert re.search(r"Now hears crackles \(no .*\); monitor: −\d+, fewer", row)
    assert page.locator(".site h2").first.text_content().startswith("LLL Crackles by ear; monitor:")
    says("AB", exams[0] / "lll_1", False)
    read(exams)
    assert "the listener hears new crackles at LLL" in page.locator(".lead").inner_text()


def test_an_earlier_verdict_is_told_and_never_taken_for_another_listeners(exams, read, page):
    says("AB", exams[0] / "lll_1", False)
    assert re.search(r"hearing no crackles ?; monitor: −\d+, fewer", read(exams)[0])
    assert "there are fewer crackles" not in page.locator(".lead").inner_text()
    says("CD", exams[1] / "lll_1", True)
    read(exams)
    told = "CD now heard crackles at LLL (AB heard no crackles on 2 Mar 2026)"
    assert told in page.locator(".lead").inner_text()


def test_a_lost_sound_keeps_its_verdict_and_the_notes_say_that_something_lacks(exams, tmp_path):
    says("AB", exams[0] / "lll_1", False)
    (exams[0] / "lll_1/audio.wav").write_bytes(b"")
    notes = write_report(exams[:1], tmp_path / "n.txt", Choice()).path.read_text()
    assert "By ear, no crackles at LLL." in notes
    assert "may be incomplete" in notes


def test_a_verdict_that_a_renaming_left_behind_is_named(wav, tmp_path):
    record_verdict(wav, analyze(wav), "AB", False)
    renamed = wav.rename(wav.with_name("left base.wav"))
    (caution,) = write_report([renamed], tmp_path / "n.txt", Choice()).cautions
    assert caution.endswith("Rename it left base.wav.reviews.")


def test_two_listeners_who_disagree_are_both_shown(exams, read, page):
    says("AB", exams[1] / "lll_1", True)
    says("CD", exams[1] / "lll_1", False)
    assert "AB heard crackles and CD heard none" in read(exams)[0]
    assert page.locator(".lead").inner_text().startswith("The listeners disagree at LLL: AB heard")
    assert "Clear by ear" in read(exams, reviewer="cd")[0]


def test_a_count_keeps_its_colour_on_the_map_when_the_listener_agrees(exams, read, page):
    def grades():
        read(exams[:1])
        return [own.get_attribute("class") for own in page.locator(".chest .marker").all()]

    before = grades()
    says("AB", exams[0] / "lll_1", True)
    assert grades() == before
    says("AB", exams[0] / "rll_1", True)
    assert set(grades()) - set(before) == {"marker ear"}


def test_a_reviewers_count_is_never_made_into_her_verdict(exams, read, page):
    found = load(take := exams[0] / "lll_1")
    kept = {next(n for n, own in enumerate(found.crackles) if own.breath == b) for b in range(5)}
    marks = {f"d{n}": MarkEdit(n not in kept, own) for n, own in enumerate(found.crackles)}
    Review("AB", False, sound_digest(take), found, marks).save(review_path(take, "AB"))
    read(exams[:1])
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
        written = write_report([exams[0].parent], tmp_path / "r.html", Choice(), name)
        page.goto(written.path.as_uri())
        assert page.locator(".sites tbody tr").count() == 3
        assert path.name in page.locator(".first").inner_text()
        assert any(path.name in caution for caution in written.cautions)
    said = []
    assert len(Worklist(exams[0].parent, "CD", False, None, said.append).entries) >= 5
    find_examples(exams[0].parent, None, said.append)
    command("exam", "--resume", exams[1], "--speed", 500)


def test_another_device_is_judged_site_by_site(two_visits, exams, read, page, tmp_path):
    visit = shutil.copytree(two_visits / "2026-03-09", tmp_path / "visit")
    soundfile.write(visit / "RUL.wav", chest(20, 4000, "healthy"), 4000)
    options = "--date", "2026-03-09", "--name", "Bed 4", "--speed", 500, "--save", tmp_path / "new"
    command("exam", "--from", visit, *options)
    left, _, upper = read([exams[0], *(tmp_path / "new").iterdir()])
    assert (", fewer" in left, "another device" in upper) == (True, True)
    assert "different devices at RUL," in page.locator(".first").inner_text()


def test_the_notes_are_a_few_plain_lines_with_the_listeners_word_first(exams, tmp_path):
    says("AB", exams[1] / "rll_1", False)
    lines = write_report(exams, tmp_path / "n.txt", Choice()).path.read_text("utf-8").splitlines()
    assert lines[:3] == [
        "Lung sounds, Bed 4, 9 Mar 2026.",
        "By ear, no crackles at RLL.",
        "By the monitor: Crackles unlikely at both bases. Possible wheezing at RLL. No reading at RUL.",
    ]
    assert "fewer crackles at LLL by the monitor's count" in lines[3]
    assert ("crackle monitor" in lines[-1], JARGON.search(" ".join(lines))) == (True, None)
    write_report(exams, tmp_path / "n.txt", Choice())
    (tmp_path / "own.txt").write_text("My own notes")
    with pytest.raises(InputError, match="is not a cracklescope report"):
        write_report(exams, tmp_path / "own.txt", Choice())


@pytest.mark.parametrize(("rejected", "change"), [(1, ", fewer"), (999, "corrections decide")])
def test_corrections_of_one_visit_hide_a_change_only_if_they_decide_it(
    exams, read, rejected, change
):
    found = load(take := exams[0] / "lll_1")
    marks = {f"d{n}": MarkEdit(True, own) for n, own in enumerate(found.crackles[:rejected])}
    Review("AB", False, sound_digest(take), found, marks).save(review_path(take, "AB"))
    assert change in read(exams)[0]


def test_unlike_calibrations_are_compared_only_after_a_recount(
    two_visits, exams, read, page, tmp_path
):
    save_calibration(own := tmp_path / "Littmann.json", -0.3, {})
    options = "--date", "2026-03-10", "--name", "Bed 4", "--speed", 500, "--calibration", own
    command("exam", "--from", two_visits / "2026-03-09", *options, "--save", tmp_path / "later")
    both = [exams[0], *(tmp_path / "later").iterdir()]
    assert read(both)[0].endswith("counted differently, so not comparable")
    shown = page.locator("body").inner_text()
    assert ("calibration Littmann" in shown, JARGON.search(shown)) == (True, None)
    assert ", fewer" in read(both, recount=True)[0]


def test_sixteen_sites_are_readable_on_a_phone_and_on_paper(page, read, tmp_path):
    sound = simulated_chest(TOURS["full"], 0, 4000).read(12 * 4000)
    soundfile.write(tmp_path / "a.wav", sound, 4000, "FLOAT")
    command(
        "replay", tmp_path / "a.wav", "--tour", "full", "--speed", 500, "--save", tmp_path / "s"
    )
    read([tmp_path / "s"])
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
