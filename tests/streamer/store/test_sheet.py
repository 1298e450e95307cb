"""A sheet of verdicts reads the same however it was kept, and names what it can't use."""

import pytest

from devices.errors import InputError
from streamer.store.reviews.sheet import read_sheet

TWO_LISTENERS = {("a.wav", "AB"): True, ("a.wav", "CD"): False, ("b.wav", "AB"): False}


@pytest.fixture
def sheet(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "verdicts.csv").write_bytes(text.encode(encoding))
        return read_sheet(tmp_path / "verdicts.csv")

    return read


def verdicts_in(sheet):
    return {(row.file, name): said for row in sheet.rows for name, said in row.verdicts.items()}


@pytest.mark.parametrize(
    "text",
    [
        "file,verdict\na.wav,yes\nb.wav,no\n",
        "a.wav,1\nb.wav,0",
        "file,verdict\na.wav,1E+00\nb.wav,0E+00",
        "File name;Crackles? (1/0)\r\na.wav;1,00\r\nb.wav;0,00\r\n;\r\nTotal;1,00\r\n",
        "sep=;\nDatei;Verdict\na.wav;WAHR\nb.wav;FALSCH\n",
        'Ward 3\nFile:,ward.xlsx\n\n"Verdict","Recording"\n"Crackles","a.wav"\n"Clear ","b.wav"\n',
        "#\tfile\tcrackles\twheezes\n1\ta.wav\t+\t-\n2\tb.wav\t-\t+\n",
    ],
)
def test_one_listeners_sheet_reads_the_same_however_it_is_kept(text, sheet):
    read = sheet(text)
    assert verdicts_in(read) == {("a.wav", "sheet"): True, ("b.wav", "sheet"): False}
    assert not read.problems


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_does_not_matter(encoding, sheet):
    read = sheet("file\tlistener\tverdict\r\nMüller.wav\tRené\tsí\r\n", encoding)
    assert verdicts_in(read) == {("Müller.wav", "René"): True}


@pytest.mark.parametrize(
    "text",
    [
        "file,listener,verdict\na.wav,AB,yes\na.wav,CD,no\nb.wav,AB,no\n",
        "file,AB,CD,note,wheezes\na.wav,yes,no,faint,yes\nb.wav,no,,,no\n",
        "file,diabetes,Verdict (AB),CD verdict\na.wav,no,yes,no\nb.wav,yes,no,?\n",
    ],
)
def test_several_listeners_may_be_rows_or_columns(text, sheet):
    assert verdicts_in(sheet(text)) == TWO_LISTENERS


def test_a_row_may_say_more(sheet):
    (row,) = sheet("file,patient,spot,channel,blind,split,verdict\na,P1,2.0,1,yes,Test,no").rows
    assert (row.patient, row.spot, row.channel, row.blind, row.split) == ("P1", 2, 1, True, "test")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("b.wav,AB,maybe", "'maybe' is not a verdict"),
        ("b.wav,AB,2", "'2' is not a verdict"),
        ("b.wav,AB,likely", "'likely' is not a verdict"),
        (",AB,yes", "names no file"),
        ("b.wav,,yes", "names no listener"),
        ("b.wav,AB,yes,0", "the spot must be a number from 1"),
        ("b.wav,AB,yes,1,no", "more cells than the header"),
    ],
)
def test_a_row_that_cannot_be_used_is_named_by_its_line(row, cause, sheet):
    read = sheet(f"file,listener,verdict,spot\na.wav,AB,yes,\n{row}\n")
    assert verdicts_in(read) == {("a.wav", "AB"): True}
    (problem,) = read.problems
    assert "line 3" in problem
    assert cause in problem


def test_rows_without_a_verdict_and_columns_that_are_not_read_are_named(sheet):
    rows, columns = sheet("file,verdict,EF\na.wav,yes,no\nb.wav,unsure,no\n").notes
    assert rows.endswith("no verdict in 1 row: line 3.")
    assert columns.endswith("are not read: EF.")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no header"),
        ("file,age\na.wav,71\n", "no column of verdicts"),
        ("file,verdict,crackles\na.wav,yes,no\n", "two columns that mean the same"),
        ("file,AB,ab\na.wav,yes,no\n", "two columns that mean the same"),
    ],
)
def test_a_table_that_is_no_sheet_is_refused(text, cause, sheet):
    with pytest.raises(InputError, match=cause):
        sheet(text)
