import csv

import pytest

from devices.tables import read_records


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("note", ["two\nlines", 'a 5" tube\r\nand "tape"', "plain"])
def test_a_cell_with_a_line_break_keeps_its_row_whole(delimiter, note, tmp_path):
    rows = [["file", "note", "split"], ["a.wav", note, "test"], ["b.wav", "none", "train"]]
    with (tmp_path / "index.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    records = read_records(tmp_path / "index.csv", ("file",))
    assert [(own["file"], own["split"]) for own in records] == [
        ("a.wav", "test"),
        ("b.wav", "train"),
    ]
