"""The first page, as it reads on a screen, a phone and paper."""

import io
import re
import shutil

import numpy as np
import pypdf
import pytest
import soundfile
from typer.testing import CliRunner

from streamer import load
from streamer.chest.tours import TOURS
from streamer.cli import app
from streamer.commands.inputs import simulated_chest
from streamer.report.page import write_report
from streamer.report.subjects import Choice
from streamer.store.calibration import save_calibration
from streamer.store.reviews.listener import record_opinion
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
    record_opinion(exams[1] / "lll_1", None, "AB", True)
    assert "Crackles by ear; monitor 0 unlikely" in read(exams)[0]
    assert page.locator(".lead").inner_text().startswith("The listener heard crackles at LLL;")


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
