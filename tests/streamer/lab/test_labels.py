import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer import InputError
from streamer.lab.data.labels import Cycle, read_cycles, read_marks, read_sprsound

CYCLES = [Cycle(0.036, 2.5, False), Cycle(2.5, 5.0, True), Cycle(5.0, 7.125, False)]


@settings(max_examples=200)
@given(
    st.sampled_from(
        [
            ("\t", "."),
            ("\t", ","),
            (" ", "."),
            ("  ", ","),
            (";", ","),
            (";", "."),
            (",", "."),
            (", ", "."),
        ]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(
        [(), ("start", "end", "crackles", "wheezes"), ("début", "fin", "crépitants", "sibilants")]
    ),
    st.booleans(),
    st.booleans(),
)
def test_labels_are_the_same_however_they_were_saved(
    tmp_path, marks, encoding, ending, header, empty_rows, title
):
    separator, decimal = marks
    rows = [
        separator.join([f"{a:g}", f"{b:g}", str(int(has)), "0"]).replace(".", decimal)
        for a, b, has in CYCLES
    ]
    lines = ["Ward round"] * title + [separator.join(header)] * bool(header) + rows
    if empty_rows:
        lines = ["", *lines[:-1], separator * 3, lines[-1], ""]
    (tmp_path / "a.txt").write_bytes(ending.join(lines).encode(encoding))
    assert read_cycles(tmp_path / "a.txt") == CYCLES


def test_a_header_may_order_the_columns(tmp_path):
    (tmp_path / "a.csv").write_text('Wheezes,Crackles,End (s),Start (s)\n0,yes,"2,5","0,5"\n')
    assert read_cycles(tmp_path / "a.csv") == [Cycle(0.5, 2.5, True)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,036,2,5,0,0\n", "line 1: .*separator and the decimal mark"),
        ("0 1 0 0\n\n1 2.o 0 0\n", "line 3: '2.o' is not a number"),
        ("o.5 1 0 0\n", "line 1: 'o.5' is not a number"),
        ("#DIV/0! 1 0 0\n", "line 1: '#DIV/0!' is not a number"),
        ("", "lists no breaths"),
        ("0 1 0 0\n1 2\n", "line 2: it has 2 field"),
        ("3 1 0 0\n", "line 1: 3 to 1 is not a span"),
        ("0 1 7 0\n", "line 1: crackles must be 0 or 1"),
        ("start_ms,end_ms,crackles\n0,900,1\n", "line 1: times must be in seconds"),
        ("just some words\n", "no rows of numbers"),
        ("0 1 0 0\n" * 1_300_000, "limit of 10 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_an_ambiguous_file_names_the_line_and_the_cause(tmp_path, text, message):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_cycles(tmp_path / "a.txt")


def test_audacitys_labels_are_marks(tmp_path):
    (tmp_path / "a.txt").write_text("1,5\t1,51\tfine, loud\n\\\t100\t2000\n2\t2\t\n")
    assert read_marks(tmp_path / "a.txt") == [(1.5, 1.51), (2, 2)]


def test_sprsound_labels(tmp_path):
    events = [
        {"start": "900", "end": 1500, "type": "Wheeze+Crackle"},
        {"start": 1, "end": 800, "type": "Normal"},
    ]
    (tmp_path / "a.json").write_text(
        json.dumps({"record_annotation": "DAS", "event_annotation": events}), "utf-16"
    )
    assert read_sprsound(tmp_path / "a.json") == (
        [Cycle(0.001, 0.8, False), Cycle(0.9, 1.5, True)],
        [(0.9, 1.5)],
        "DAS",
    )


@settings(max_examples=300)
@given(
    st.binary(max_size=40) | st.text('0123456789.,;-e \t\n"\\{}[]:n', max_size=40).map(str.encode)
)
def test_any_bytes_give_sane_labels_or_a_clear_error(tmp_path, data):
    (tmp_path / "a.txt").write_bytes(data)
    for read in (read_cycles, read_marks, lambda path: read_sprsound(path)[0]):
        try:
            fine = all(0 <= span[0] <= span[1] < float("inf") for span in read(tmp_path / "a.txt"))
        except InputError as error:
            fine = "a.txt" in str(error)
        assert fine


@pytest.mark.parametrize(
    "header", ["a,b,c,d", "alku,loppu,vinkuna,rahina", "start,end,wheezes,rales"]
)
def test_an_unknown_header_is_named(tmp_path, header):
    (tmp_path / "a.csv").write_text(f"{header}\n0.1,2.9,0,1\n")
    with pytest.raises(
        InputError, match=f"line 1: the header '{header.replace(',', ', ')}' is unknown"
    ):
        read_cycles(tmp_path / "a.csv")
