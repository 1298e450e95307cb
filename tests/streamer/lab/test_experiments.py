import csv
import json

import numpy as np
import pytest
import soundfile
from PIL import Image

from tests.support import run, shared


def lab(tmp_path, *arguments, **options):
    run("lab", *arguments, "--json", tmp_path / "figures.json", **options)
    return json.loads((tmp_path / "figures.json").read_text())["tables"]


@pytest.mark.slow
def test_mendes_tries_127_subsets_and_resumes_from_its_cache(tmp_path):
    arguments = [
        "mendes",
        shared("data", "icbhi"),
        "--limit",
        30,
        "--breaths",
        1,
        "--cache",
        tmp_path / "cache",
    ]
    best, _, every = lab(tmp_path, *arguments)
    assert (len(best["rows"]), len({row["features"] for row in every["rows"]})) == (7, 127)
    assert "GARCH on" in best["note"]
    spoiled, *kept = sorted(tmp_path.glob("cache/*/*.npz"))
    spoiled.write_bytes(b"cut off")
    stamps = [path.stat().st_mtime_ns for path in kept]
    assert lab(tmp_path, *arguments)[2] == every
    assert [path.stat().st_mtime_ns for path in kept] == stamps


@pytest.mark.slow
def test_zhang_beats_chance_on_childrens_recordings(tmp_path):
    (table,) = lab(tmp_path, "zhang", shared("data", "sprsound"), "--limit", 250)
    assert len(table["rows"]) == 11
    assert table["rows"][-1]["AUC"] > 0.55


@pytest.mark.slow
def test_wu_rebuilds_table_2_three_ways(tmp_path):
    tables = lab(tmp_path, "wu", shared("data", "icbhi"), "--limit", 9)
    assert [[row["phases"] for row in table["rows"]][5::9] for table in tables] == [
        ["EIP, IP", "EIP, LIP, IP, RC"]
    ] * 3


@pytest.mark.slow
def test_compare_puts_every_method_on_the_same_breaths(tmp_path):
    (table,) = lab(tmp_path, "compare", shared("data", "sprsound"), "--limit", 45)
    assert [row["method"] for row in table["rows"]] == [
        "bedside",
        "pinho",
        "du",
        "mendes",
        "zhang",
        "wu",
    ]
    assert all(0 <= row["crackle AUC"]["value"] <= 1 for row in table["rows"])


@pytest.mark.parametrize(
    ("method", "columns"), [("du", 22), ("mendes-live", 2), ("zhang", 126), ("wu", 432)]
)
def test_features_are_a_table_with_the_labels(wav, tmp_path, method, columns):
    wav.with_suffix(".txt").write_text("0.6 2.4 1 0\n")
    run("lab", "features", tmp_path, "--method", method, "--out", tmp_path / "out" / "table.csv")
    header, *rows = csv.reader((tmp_path / "out" / "table.csv").read_text("utf-8-sig").splitlines())
    assert len(set(header)) == 6 + columns
    assert np.isfinite(np.array([row[6:] for row in rows], float)).all()
    assert "1" in {row[5] for row in rows}


@pytest.mark.parametrize("method", ["bedside", "pinho", "du", "mendes", "zhang", "wu"])
@pytest.mark.slow
def test_explain_draws_each_method(wav, tmp_path, method):
    run("lab", "explain", wav, "--method", method, "--start", 1, "--seconds", 0.8, cwd=tmp_path)
    with Image.open(tmp_path / f"chest.{method}.png") as picture:
        assert picture.height > 700
        assert np.asarray(picture.convert("L")).std() > 20


def test_separate_writes_two_sounds_that_sum_to_the_input(wav, tmp_path):
    run("lab", "separate", wav, "--out", tmp_path)
    crackles, breath, whole = (
        soundfile.read(tmp_path / f"chest{part}.wav")[0] for part in (".crackles", ".breath", "")
    )
    assert np.corrcoef(crackles + breath, whole)[0, 1] > 0.9999
    assert 0.02 * breath.std() < crackles.std()
