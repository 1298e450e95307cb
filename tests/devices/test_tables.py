import csv

import pytest

from devices.errors import InputError
from devices.tables import read_records, read_rows


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("note", ["two\nlines", 'a 5" tube\r\nand "tape"', "plain"])
def test_a_cell_with_a_line_break_keeps_its_row_whole(delimiter, note, tmp_path):
    rows = [["file", "note", "split"], ["a.wav", note, "test"], ["b.wav", "none", "train"]]
    with (tmp_path / "index.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    records = read_records(tmp_path / "index.csv", ("file",))
    assert [(record["file"], record["split"]) for record in records] == [
        ("a.wav", "test"),
        ("b.wav", "train"),
    ]


def test_an_accent_far_into_a_table_is_read_as_it_was_written(tmp_path):
    rows = "".join(f"recording-{n}.wav,train\n" for n in range(12_000))
    assert len(rows) > 200_000
    (tmp_path / "index.csv").write_bytes(f"file,split\n{rows}Müller.wav,test\n".encode())
    assert read_records(tmp_path / "index.csv", ("file",))[-1]["file"] == "Müller.wav"


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("0,036 0,579 0 0\n0,579 2,45 1 0", ["0,579", "2,45", "1", "0"]),
        ("0.036  0.579 0 0\n0.579 2.45   1 0", ["0.579", "2.45", "1", "0"]),
        ("0,036;0,579;0;0\n0,579;2,45;1;0", ["0,579", "2,45", "1", "0"]),
        ("0,5\t0,6\t\n0,7\t0,8\tfine crackle", ["0,7", "0,8", "fine crackle"]),
        ("Ward 3, March\nfile;verdict\na.wav;yes\nb.wav;no", ["b.wav", "no"]),
        ("file,verdict,note\na.wav,no\nleft base.wav,yes,faint", ["left base.wav", "yes", "faint"]),
        ("file\tverdict\nSmith, J.wav\tyes\nLee, K.wav\tno", ["Lee, K.wav", "no"]),
    ],
)
def test_the_delimiter_is_told_from_decimal_commas_and_from_text(text, last, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    assert read_rows(tmp_path / "table.csv")[-1][1] == last


def test_a_list_of_names_is_not_split_at_their_spaces(tmp_path):
    (tmp_path / "list.csv").write_text("file\nleft base.wav\nright base.wav\n")
    assert read_records(tmp_path / "list.csv", ("file",))[-1] == {"file": "right base.wav"}


def test_a_name_may_begin_with_a_hash(tmp_path):
    (tmp_path / "index.csv").write_text("# ward 3, March\nfile,split\n#12.wav,test\n")
    assert read_records(tmp_path / "index.csv", ("file",)) == [{"file": "#12.wav", "split": "test"}]


def test_a_workbook_is_refused_with_the_cure(tmp_path):
    with pytest.raises(InputError, match="save it as CSV"):
        read_rows(tmp_path / "verdicts.xlsx")
