import csv

import pandas
import pytest

from streamer import analyze, load
from streamer.store.exports import formats
from streamer.store.exports.tables import COLUMNS
from streamer.store.result import Result
from tests.support import SAMPLES, chest


@pytest.fixture(scope="module")
def result():
    sound = chest(62)
    sound[60000:66000] = 0
    return analyze(sound, sample_rate=11025, segments=["mendes"])


@pytest.mark.parametrize("name", COLUMNS)
def test_a_table_has_the_rows_of_its_csv_export_and_an_empty_one_has_no_export(
    result, name, tmp_path
):
    formats.write("csv", result, None, tmp_path / "a")
    rows, path = result.table(name), tmp_path / f"a.{name}.csv"
    assert bool(rows) == path.exists() == (name != "wheezes")
    if rows:
        written = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
        as_text = [
            {key: "" if value is None else str(value) for key, value in row.items()} for row in rows
        ]
        assert written == as_text


@pytest.mark.parametrize("name", ["summary", *COLUMNS])
def test_a_table_holds_plain_values_and_names_its_method(result, name):
    for row in result.table(name):
        assert {type(value) for value in row.values()} <= {str, int, float, bool, type(None)}
        assert (row["detector"], row["detector_version"]) == ("bedside", result.detector_version)


def test_a_clear_chests_empty_table_has_the_columns_of_any_other(result):
    rows = Result({"name": "clear.wav"}, "bedside").table("crackles")
    assert rows.columns == list(result.table("crackles")[0])
    assert pandas.DataFrame(rows, columns=rows.columns).groupby("phase").pitch_hz.median().empty


def test_the_tables_are_of_the_events(result):
    assert [row["time"] for row in result.table("crackles")] == [c.time for c in result.crackles]
    (summary,) = result.table("summary")
    assert (summary["verdict"], summary["breaths"]) == ("likely", len(result.breaths))


def test_an_earlier_releases_result_gives_tables_that_say_so():
    row, *_ = load(SAMPLES / "recording-1").table("breaths")
    assert (row["detector_version"], row["version"]) == (1, None)


def test_an_unknown_table_is_answered_with_the_known_ones(result):
    with pytest.raises(ValueError, match="Choose from summary, crackles, breaths"):
        result.table("crackle")
