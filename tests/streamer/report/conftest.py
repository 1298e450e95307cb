"""Exams that are put together from a few recordings, each of which is analysed only once."""

import itertools
import shutil
from dataclasses import replace
from functools import cache

import pytest
import soundfile

from streamer import analyze, load
from streamer.report.loading import LoadOptions
from streamer.report.writing import write_reports
from streamer.store.dates import given
from streamer.store.exam import Exam, ExamSite, Stretch
from streamer.store.method import Method
from streamer.store.recording import ByEar, add_verdicts, begin_manifest
from streamer.store.result import save
from streamer.store.reviews.listener import now
from tests.browser import chromium
from tests.support import chest


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    @cache
    def saved(lungs, seconds=20, rate=8000):
        folder, sound = tmp_path_factory.mktemp(lungs), chest(seconds, rate, lungs)
        result = analyze(sound, sample_rate=rate)
        soundfile.write(folder / "audio.wav", sound, rate, "FLOAT")
        begin_manifest(folder, result.source, result.detector, result.settings)
        save(result, folder / "result.json")
        return folder

    return saved


@pytest.fixture
def exam(recording, tmp_path):
    """Saves one in `exams`. A site has the arguments of `recording`, or a status that gives no reading."""
    numbers = itertools.count(1)

    def saved(date, sites, name="Bed 4", note="", after_cough=None):
        folder = tmp_path / "exams" / f"exam_{next(numbers)}"
        folder.mkdir(parents=True)
        about = {"name": name, "note": note, "heard": given(date)}
        made = Exam(folder, Method(), source={"kind": "folder"}, sites=[], **about)
        for site, sound in [*sites.items(), *(after_cough or {}).items()]:
            coughed = any(known.name == site for known in made.sites)
            status = sound if sound in ("pending", "skipped", "doubtful") else "done"
            made.sites += [] if coughed else [ExamSite(site, status)]
            if status in ("done", "doubtful"):
                sound = "fibrosis" if status == "doubtful" else sound
                source = recording(sound) if isinstance(sound, str) else recording(*sound)
                copy = shutil.copytree(source, folder / f"{site}_{1 + coughed}")
                made.stretches.append(Stretch(copy.name, site, "user", coughed))
        made.save()
        return made

    return saved


@pytest.fixture
def says():
    def verdict(listener, folder, crackles, span=None):
        add_verdicts(folder, [ByEar(listener, crackles, now(), span=span)])

    return verdict


@pytest.fixture
def change_result():
    def change(folder, **fields):
        save(replace(load(folder), **fields), folder / "result.json")

    return change


@pytest.fixture
def notes(tmp_path):
    """The lines for one patient. By default they are of all exams."""

    def lines(*paths, **choice):
        written = write_reports(
            [*paths] or [tmp_path / "exams"], tmp_path / "n.txt", LoadOptions(**choice)
        )
        return written.paths[0].read_text("utf-8").splitlines()

    return lines


@pytest.fixture(scope="module")
def page():
    with chromium() as browser:
        yield browser.new_page()


@pytest.fixture
def read(page, tmp_path):
    """Opens a report, and returns the cells of its first table. By default it is of all exams."""

    def cells(*paths, **choice):
        written = write_reports(
            [*paths] or [tmp_path / "exams"], tmp_path / "r.html", LoadOptions(**choice)
        )
        page.goto(written.paths[0].as_uri())
        return [" ".join(text.split()) for text in page.locator(".place").all_inner_texts()]

    return cells
