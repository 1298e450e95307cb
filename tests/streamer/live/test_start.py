"""The clock time of a recording: `--start`, and none where it is not known."""

import csv
import shutil
from datetime import datetime

import pytest
from typer.testing import CliRunner

from streamer import load
from streamer.cli import app
from streamer.store.result import began_at
from tests.support import run_here

START = "2026-03-14 22:30"
BEGAN = datetime(2026, 3, 14, 22, 30).astimezone()


def analysed(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments), "--jobs", "1"])


def date_in(out):
    (row,) = csv.DictReader((out / "summary.csv").read_text("utf-8-sig").splitlines())
    return row["date"]


def test_analyze_takes_the_start_and_redoes_a_result_that_had_another(wav, tmp_path):
    out = tmp_path / "out"
    analysed(wav, "--out", out)
    assert (began_at(load(out / "chest.json").source), date_in(out)) == (None, "")
    analysed(wav, "--out", out, "--start", START, "--format", "json,csv")
    assert (began_at(load(out / "chest.json").source), date_in(out)) == (BEGAN, "2026-03-14")
    assert "2026-03-14T22:30" in (out / "chest.minutes.csv").read_text()


@pytest.mark.parametrize(
    ("options", "began", "date"), [((), None, ""), (("--start", START), BEGAN, "2026-03-14")]
)
def test_a_replayed_file_never_gets_the_time_of_the_replay(wav, tmp_path, options, began, date):
    run_here("replay", wav, "--speed", 500, "--save", tmp_path / "saved", *options)
    (folder,) = (tmp_path / "saved").iterdir()
    assert began_at(load(folder).source) == began
    analysed(folder, "--out", tmp_path / "out")
    assert date_in(tmp_path / "out") == date


@pytest.mark.parametrize(
    ("text", "cause"),
    [("22:30", "Write a real date"), ("2026-03-14", "time of day"), ("2999-01-01 10:00", "future")],
)
def test_a_start_that_is_no_moment_is_refused(wav, text, cause):
    done = analysed(wav, "--start", text)
    assert (done.exit_code, cause in done.output) == (2, True)


def test_one_start_is_not_given_to_several_recordings(wav, tmp_path):
    done = analysed(wav, shutil.copy(wav, tmp_path / "b.wav"), "--start", START)
    assert (done.exit_code, "one recording" in done.output) == (2, True)
