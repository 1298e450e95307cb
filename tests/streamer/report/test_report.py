import shutil

import numpy as np
import pytest
import soundfile

from dsp.events import DETECTOR_VERSION
from streamer import load
from streamer.findings.change import change
from streamer.report.history import History
from streamer.report.loading import LoadOptions, load_study
from streamer.report.writing import write_reports
from streamer.store.exam import open_exam
from tests.browser import chromium
from tests.support import SAMPLES, chest, run, run_here, shared

NAME = '</title><img src=x onerror="alert(1)"> & {{ 7*7 }}'


@pytest.mark.slow
def test_a_report_of_real_recordings_works_offline_in_chromium(tmp_path):
    originals = shared("data", "originals")
    for visit, base in (("before", "126_1b1_Al_sc_Meditron"), ("after", "169_1b2_Ll_sc_Meditron")):
        (tmp_path / visit).mkdir()
        shutil.copy(originals / f"{base}.wav", tmp_path / visit / "lateral-left.wav")
        shutil.copy(originals / "126_1b1_Al_sc_Meditron.wav", tmp_path / visit)
        soundfile.write(tmp_path / visit / "trachea.wav", np.zeros(20000), 4000)
        run_here(
            "exam",
            "--from",
            tmp_path / visit,
            "--speed",
            200,
            "--name",
            NAME,
            "--note",
            NAME,
            "--save",
            tmp_path / "exams",
        )
    exams = sorted((tmp_path / "exams").iterdir())
    run_here("report", *reversed(exams), "--out", tmp_path / "report.html")
    (stretch,) = open_exam(exams[-1]).take("lateral-left")
    result = load(exams[-1] / stretch.recording)

    complaints, requests = [], []
    with chromium() as browser:
        page = browser.new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: complaints.append(what))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())

        assert (
            page.locator("h1").first.inner_text()
            == page.locator(".note").first.inner_text()
            == NAME
        )
        chest = page.locator(".chest").last
        assert chest.locator(".marker.unheard").text_content().split() == ["Trachea", "recordagain"]
        assert chest.locator(".marker.none").text_content().split() == ["Anterior", "left", "0"]
        assert "can't compare" in page.locator(".place").first.inner_text()

        page.get_by_text("The evidence: each recording").click()
        site = page.locator("#site-1-lateral-left")
        assert site.locator("[data-crackle]").count() == len(result.crackles) > 5
        site.locator("[data-crackle]").last.click(force=True)
        last = result.crackles[-1]
        assert f"at {last.time:.2f} s" in site.locator(".expanded figcaption").inner_text()
        assert [label[:3] for label in site.locator(".label").all_text_contents()] == ["IDW", "2CD"]
        site.locator("[data-breath]").nth(1).click()
        breath = result.breaths[1]
        assert np.array(page.evaluate("played"))[:, 1] == pytest.approx(0.8, abs=0.3)
        assert page.evaluate("played")[1][0] == pytest.approx(breath.end - breath.start, abs=0.01)

        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [
        (tmp_path / "report.html").as_uri()
    ]


def test_a_plain_file_gets_a_report_and_nothing_else_is_overwritten(wav):
    soundfile.write(wav, chest(20), 11025)  # a figure takes three whole breaths
    assert (
        run("report", wav, "--start", "2026-03-14 22:30", cwd=wav.parent).stdout == "chest.html\n"
    )
    page = wav.with_suffix(".html").read_text()
    assert ("crackles per breath" in page, "14 Mar 2026, 22:30" in page) == (True, True)
    assert "not a cracklescope report" in run_here("report", wav, "--out", wav, status=1).stderr


def test_the_spread_between_breaths_is_seldom_read_as_change():
    rng = np.random.default_rng(0)

    def share_clear(before, after):
        return np.mean(
            [
                change(*(rng.poisson(mean, 7).tolist() for mean in (before, after))).clear
                for _ in range(200)
            ]
        )

    assert share_clear(6, 6) <= 0.02
    assert share_clear(9, 2) > 0.9


def test_a_step_within_the_counts_repeatability_is_not_called_a_change():
    assert change([24, 25, 26] * 3, [29, 30, 31] * 3) == (5, "no more than noise can do")
    assert change([14, 15, 16] * 3, [29, 30, 31] * 3) == (15, "")


def test_counts_of_another_version_are_not_compared_until_they_are_recounted(exam, tmp_path):
    old, new = (exam(f"2026-03-0{day}", {"lll": "fibrosis"}).folder for day in (2, 9))
    saved = old / "lll_1/result.json"
    saved.write_text(
        before := saved.read_text().replace(f'  "detector_version": {DETECTOR_VERSION},\n', "")
    )

    def report(**choice):
        (out,), said, _ = write_reports([old, new], tmp_path / "a.html", LoadOptions(**choice))
        return " ".join(said), out.read_text()

    said, page = report()
    assert "different versions" in said
    assert "--recount" in said
    assert "counted differently, so not comparable" in page
    said, page = report(recount=True)
    assert (said, "counted differently" in page, saved.read_text()) == ("", False, before)
    assert "crackling likely" in page
    saved.with_name("audio.wav").unlink()
    said, page = report()
    assert ("different versions" in said, "--recount" in said) == (True, False)
    assert "Its sound is no longer there" in page


def test_the_exam_of_the_last_release_gets_a_report_as_it_was(tmp_path):
    write_reports([SAMPLES / "exam-1"], tmp_path / "a.html", LoadOptions())
    assert "counted by bedside · detector version 1" in (tmp_path / "a.html").read_text("utf-8")


def test_exams_of_the_same_second_are_in_the_order_of_their_folders(tmp_path):
    folders = [shutil.copytree(SAMPLES / "exam-1", tmp_path / name) for name in ("exam", "exam_2")]
    studies = [load_study(folder, LoadOptions()) for folder in reversed(folders)]
    assert [study.exam.folder for study in History(studies).studies] == folders
