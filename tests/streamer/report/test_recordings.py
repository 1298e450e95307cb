"""Walks and long recordings."""

import shutil
from datetime import datetime

import pytest

from dsp.events import Breath, Spot
from streamer import InputError, load
from streamer.store.reviews.folder import review_path
from streamer.store.reviews.review import Edit, Review, sound_digest

BEGAN = datetime(2026, 3, 14, 22, 30).astimezone()


@pytest.fixture
def saved(recording, tmp_path):
    return shutil.copytree(recording("fibrosis"), tmp_path / "saved")


@pytest.fixture
def night(saved, change_result):
    """Twenty minutes, of which those from 5 to 10 crackle. It has no sound."""
    (saved / "audio.wav").unlink()
    breaths = [
        Breath(at, at + 4, None, 6 * wet, True, crackling=0.8 if wet else 0.2)
        for at in range(0, 1200, 4)
        for wet in [300 <= at < 600]
    ]
    source = load(saved).source | {"began": None}
    fields = {"crackles": [], "clicks": [], "quality": [], "spots": [Spot(0, 1200)]}
    change_result(saved, duration=1200, breaths=breaths, source=source, **fields)
    return saved


def test_a_verdict_on_one_spot_is_of_that_spot_alone(saved, change_result, says, notes):
    change_result(saved, spots=[Spot(0, 10), Spot(10, 20)])
    says("AB", saved, False, span=(10, 20))
    assert notes(saved)[1] == "By ear, no crackles at spot 2."


def test_a_correction_to_one_spot_is_of_that_spot_alone(saved, change_result, read):
    change_result(saved, spots=[Spot(0, 10), Spot(10, 20)])
    found = load(saved)
    n = next(n for n, crackle in enumerate(found.crackles) if crackle.time > 15)
    marks = {f"d{n}": Edit(True, found.crackles[n])}
    Review("AB", False, sound_digest(saved), found, marks).save(review_path(saved, "AB"))
    assert ["corrected by AB" in cell for cell in read(saved)] == [False, True]


def test_times_are_into_the_recording_until_its_start_is_given(night, notes, read, page):
    read(night)
    assert page.locator(".lead").inner_text() == (
        "The monitor found 1 episode of crackling, 5 min in all, at 05:00-10:00 into the recording. "
        "Breathing was heard for 100% of 20 min."
    )
    assert notes(night)[0] == "Lung sounds, saved, date not known."
    title, found, _ = notes(night, start=BEGAN)
    assert title == "Lung sounds, saved, 14 Mar 2026, 22:30."
    assert "Episode 1, 22:35-22:40 by the clock (05:00-10:00 into the recording):" in found


def test_an_exam_takes_no_start(exam, notes):
    exam("2026-03-02", {"lll": "healthy"})
    with pytest.raises(InputError, match="--start is for one recording"):
        notes(start=BEGAN)


def test_a_night_that_was_cut_short_says_so_first(night, change_result, notes, read, page):
    warning = (
        "Saving stopped after 20 min of 1 h, as when a disk is full. Nothing is known of the rest."
    )
    change_result(night, duration=3600, warnings=[warning])
    read(night)
    assert "heard for 33% of 1 h" in page.locator(".lead").inner_text()
    assert (page.locator(".lacking").inner_text(), warning in notes(night)) == (warning, True)
