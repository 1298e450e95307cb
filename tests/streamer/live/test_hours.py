"""A long run: its episodes wherever it is told, and `--no-sound`."""

import csv
import signal

import numpy as np
import pytest
import soundfile

from streamer import analyze, load
from tests.support import chest, json_lines, posix_only, run_here, start, until

RATE = 4000


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Six minutes, of which the third and the fourth crackle."""
    parts = [chest(120, RATE, lungs) for lungs in ("healthy", "fibrosis", "healthy")]
    path = tmp_path_factory.mktemp("night") / "night.wav"
    soundfile.write(path, np.concatenate(parts), RATE, "FLOAT")
    return path


def test_an_episode_leads_the_summary_the_tables_and_the_report(night, tmp_path):
    said = run_here("analyze", night, "--out", tmp_path, "--format", "json,csv").stdout
    assert "1 episode of crackling, 2 min in all" in said
    (episode,) = load(tmp_path / "night.json").episodes
    assert (episode.start, episode.end) == pytest.approx((120, 240), abs=15)
    with (tmp_path / "night.minutes.csv").open(encoding="utf-8-sig") as file:
        crackling = [row["verdict"] == "likely" for row in csv.DictReader(file)]
    assert crackling == [False, False, True, True, False, False]
    run_here("report", night, "--out", tmp_path / "night.html")
    page = (tmp_path / "night.html").read_text("utf-8")
    assert ("1 episode of crackling" in page, page.count('<rect class="minute"')) == (True, 6)


@pytest.mark.slow
def test_without_sound_the_findings_are_whole_and_only_they_are_kept(night, tmp_path):
    options = "--speed", 500, "--jsonl", "--save", tmp_path / "saved", "--no-sound"
    opened, closed = json_lines(run_here("replay", night, *options).stdout, "episode")
    (folder,) = (tmp_path / "saved").iterdir()
    assert sorted(path.name for path in folder.iterdir()) == ["recording.json", "result.json"]
    saved, alone = load(folder), analyze(night)
    assert (saved.breaths, saved.crackles, saved.clicks) == (
        alone.breaths,
        alone.crackles,
        alone.clicks,
    )
    assert (opened["end"], closed["end"]) == (None, alone.episodes[0].end)
    run_here("report", folder, "--out", tmp_path / "night.html")
    assert "--no-sound" in run_here("review", folder, "--name", "AB", status=1).stderr
    again = run_here("report", folder, "--recount", "--out", tmp_path / "again.html", status=1)
    assert "--no-sound" in again.stderr


@posix_only
def test_a_kill_loses_only_the_last_seconds_of_the_findings(night, tmp_path):
    child = start("replay", night, "--speed", 20, "--jsonl", "--save", tmp_path, "--no-sound")
    lines = (line for text in child.stdout for line in json_lines(text, "breath"))
    until(lambda: next(lines)["end"] > 90)
    child.send_signal(signal.SIGKILL)
    child.communicate()
    (folder,) = tmp_path.iterdir()
    saved = load(folder)
    assert saved.breaths == analyze(night).breaths[: len(saved.breaths)]
    assert saved.duration > 30
    assert "did not end in the usual way" in saved.warnings[-1]
