"""Exams over time, as they read in Chromium."""

import json
import os
import shutil
from datetime import datetime

import pytest
import soundfile
from typer.testing import CliRunner

from devices.files.metadata import tagged_date
from streamer import InputError, load
from streamer.chest.reader import zone_of
from streamer.chest.sites import site_in
from streamer.cli import app
from streamer.findings.change import change
from streamer.report.loading import LoadOptions
from streamer.report.notes import notes_of_exam
from streamer.report.writing import write_reports
from streamer.store.exam import open_exam
from tests.support import SAMPLES, chest, ffmpeg


@pytest.fixture
def imported(tmp_path):
    """Makes an exam of one site in `exams`, from a file of the given age. Returns its folder."""
    made = set()

    def exam(lungs, *options, written=None, seconds=22, rate=8000, site="Pl"):
        (folder := tmp_path / f"files{len(made)}").mkdir()
        soundfile.write(sound := folder / "posterior-left.wav", chest(seconds, rate, lungs), rate)
        if written:
            os.utime(sound, (datetime.fromisoformat(written).timestamp(),) * 2)
        arguments = ["exam", "--from", folder, "--sites", site, "--name", "Sample", *options]
        done = CliRunner().invoke(app, [*map(str, arguments), "--save", str(tmp_path / "exams")])
        assert done.exit_code == 0, done.output
        (new,) = set((tmp_path / "exams").iterdir()) - made
        made.add(new)
        return new

    return exam


@pytest.fixture
def cautions(page, tmp_path):
    def report(*paths):
        (out,), cautions, _ = write_reports(list(paths), tmp_path / "report.html", LoadOptions())
        page.goto(out.as_uri())
        return " ".join(cautions)

    return report


def date(folder, day):
    return CliRunner().invoke(app, ["exam", "--resume", str(folder), "--date", day]).output


def last_cells(page):
    """The change of each count."""
    steps = page.locator(".step").all_inner_texts()
    return [" ".join(step.split()).partition(": ")[2].partition(";")[0] for step in steps]


def test_a_recovery_reads_fewer_though_its_later_files_were_imported_first(
    imported, cautions, page
):
    later = imported("healthy", "--date", "2026-03-09")
    earlier = imported("fibrosis", written="2026-03-02T10:15")
    assert cautions(later, earlier).startswith(
        "The order of these exams rests on the times of files."
    )
    assert [" ".join(text.split()) for text in page.locator("thead .exam").all_inner_texts()] == [
        "2 Mar 2026, 10:15 (file times)",
        "9 Mar 2026",
    ]
    assert last_cells(page)[0].endswith(", fewer")
    given, by_files = page.locator(".origin").all_text_contents()
    assert ("that was typed in" in given, "files' times" in by_files) == (True, True)


def test_files_that_were_copied_together_give_no_direction_until_they_are_dated(
    imported, cautions, page
):
    exams = [imported("healthy"), imported("fibrosis")]
    assert "order of these exams can't be told" in cautions(*exams)
    assert last_cells(page) == ["order not known, so no direction"]
    assert notes_of_exam(open_exam(exams[0]))[0].endswith(". The date is doubtful.")
    assert "now dated 8 Feb 2026" in date(exams[0], "2026-02-08")
    cautions(*exams)  # the first visit's files are new, so it would pass for the later one
    assert last_cells(page) == ["order not known, so no direction"]
    date(exams[1], "2026-02-01")
    cautions(*exams)
    assert last_cells(page)[0].endswith(", fewer")


def test_an_import_by_an_earlier_release_has_no_date_to_order_by(imported, cautions, page):
    cautions(SAMPLES / "exam-1-reviewed", imported("healthy", "--date", "2026-01-05"))
    assert last_cells(page) == ["order not known, so no direction"]
    assert "(imported)" in page.locator(".sites thead").inner_text()


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("a.flac", ["-metadata", "date=2025-11-03"], "2025-11-03"),
        ("a.wav", ["-metadata", "date=2025-11-03"], "2025-11-03"),
        ("a.m4a", ["-metadata", "creation_time=2025-11-03T08:30:00Z"], "2025-11-03T08:30:00+00:00"),
        (
            "a.wav",
            [
                "-write_bext",
                "1",
                "-metadata",
                "origination_date=2025-11-03",
                "-metadata",
                "origination_time=08:30:00",
            ],
            "2025-11-03T08:30:00",
        ),
        ("a.mp3", ["-metadata", "date=2025"], None),
        ("a.flac", ["-metadata", "date=1970-01-01"], None),
    ],
)
def test_a_date_is_read_from_what_ffmpeg_writes(wav, tmp_path, name, options, expected):
    ffmpeg("-i", wav, "-t", 1, *options, tmp_path / name)
    found, wanted = (
        text and datetime.fromisoformat(text).astimezone()
        for text in (tagged_date(tmp_path / name), expected)
    )
    assert found == wanted


@pytest.mark.parametrize("date", ["03/04/2026", "2026-02-30", "2999-01-01", ""])
def test_a_date_that_is_unclear_or_impossible_is_refused(tmp_path, date):
    done = CliRunner().invoke(app, ["exam", "--from", str(tmp_path), "--date", date])
    assert (done.exit_code, "--date" in done.output) == (2, True)


def test_a_plain_fall_needs_few_breaths_and_a_doubtful_one_says_that_they_are_too_few():
    assert change([33, 31, 35, 33], [0, 0, 0, 0]) == (-33, "")
    assert change([30, 33, 36], [0, 0, 1]) == (-33, "")
    assert change([4, 9, 6], [1, 3, 2]).doubt == "too few breaths to tell"
    assert change([1, 9, 6, 12, 2], [1, 3, 2, 8, 0]).doubt == "could be chance"


def test_simulated_sound_is_pointed_out_and_not_compared_with_real(
    exam, change_result, cautions, page
):
    real, made = (exam(f"2026-03-0{day}", {"lll": "fibrosis"}).folder for day in (2, 9))
    change_result(made / "lll_1", source=load(made / "lll_1").source | {"simulated": True})
    assert "simulated sound" in cautions(real, made)
    assert last_cells(page) == ["only one is simulated, so not comparable"]
    assert page.locator(".first .simulated").count() == 1


def test_every_folder_that_we_write_is_accepted(wav, cautions, page, tmp_path):
    CliRunner().invoke(app, ["analyze", str(wav), "--out", str(tmp_path / "results")])
    shutil.copytree(SAMPLES / "recording-1", tmp_path / "recordings" / "ward" / "monday")
    reviews = SAMPLES / "exam-1-reviewed" / "posterior-left_1" / "reviews"
    for folder, title in (
        (tmp_path / "results", "chest.wav"),
        (tmp_path / "recordings", "monday"),
        (reviews, "posterior-left_1"),
    ):
        cautions(folder)
        assert page.locator("h1").all_inner_texts() == [title]
    assert page.locator(".hz i").all_inner_texts() == ["2000 Hz", "1500", "1000", "500", "0"]
    assert page.evaluate("[10, 10.04, 10.06, 9.96].map(inMs)") == [
        "10.0 ms",
        "10.04 ms",
        "10.1 ms",
        "10.0 ms",
    ]


def test_a_pdf_is_refused_with_the_way_to_one(wav, tmp_path):
    with pytest.raises(InputError, match="Save as PDF"):
        write_reports([wav], tmp_path / "r.PDF", LoadOptions())
    assert not (tmp_path / "r.PDF").exists()


def test_a_date_is_saved_with_the_exam(imported):
    folder = imported("healthy", "--date", "2026-03-09", seconds=3)
    assert json.loads((folder / "exam.json").read_text())["heard"]["origin"] == "given"
    assert str(open_exam(folder).dated) == "9 Mar 2026"


@pytest.mark.parametrize(
    ("name", "site"),
    [
        ("right front", "anterior-right"),
        ("L_back", "posterior-left"),
        ("left side, posterior", "posterior-left"),
    ],
)
def test_a_file_may_name_its_site_in_everyday_words(name, site):
    assert zone_of(site_in(name)) == zone_of(site)


def test_one_zone_under_two_names_and_one_name_in_two_encodings_are_compared(exam, read):
    exam("2026-03-02", {"posterior-left": "fibrosis"}, "Zoe\u0308")
    exam("2026-03-09", {"lll": "healthy"}, "zo\u00eb")
    (cell,) = read()
    assert all(words in cell for words in ("LLL", "as posterior left", "fewer"))
