import dataclasses
import http.client
import json
import shutil
import socket
import threading

import numpy as np
import pytest
import soundfile

from streamer import InputError, analyze, load
from streamer.review.server import start_server
from streamer.review.worklist import Worklist
from streamer.store.reviews.corrections import corrected, with_corrections
from streamer.store.reviews.folder import review_path, reviewer_name
from streamer.store.reviews.review import read_review
from tests.support import SAMPLES, chest, run, run_here


def editor_for(path, name="AB", blind=False, channel=None):
    return Worklist(path, name, blind, channel).editor(0)


def edit(editor, marks=(), breaths=()):
    return editor.edit(
        {"tab": editor.open()["tab"], "sequence": 1, "marks": dict(marks), "breaths": dict(breaths)}
    )


def mark(time, rejected=False):
    return {"time": time, "kind": None, "rejected": rejected}


@pytest.fixture
def ask(wav):
    with start_server(Worklist(wav, "AB", False, None), 0) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()

        def request(route, body=None, token=server.token, **headers):
            connection = http.client.HTTPConnection(*server.server_address)
            headers = {"Origin": f"http://{server.hosts[0]}"} | headers
            sent = {name: value for name, value in headers.items() if value}
            connection.request("GET" if body is None else "POST", f"/{token}/{route}", body, sent)
            answer = connection.getresponse()
            return answer.status, answer.read()

        assert server.server_address[0] == "127.0.0.1"
        yield request
        server.shutdown()


def test_it_answers_only_its_own_page(ask):
    assert ask("0/sound")[0] == ask("0/open", "")[0] == ask("", Origin=None)[0] == 200
    refused = [
        ask("0/sound", token="wrong"),
        ask("0/sound", token=""),
        ask("0/sound", Host="elsewhere.example", Origin=None),
        ask("0/sound", Origin="http://elsewhere.example"),
        ask("0/open", "", Origin=None),
        ask("0/open", "", Origin="null"),
    ]
    assert {status for status, _ in refused} == {403}


def test_it_serves_only_what_was_named(ask):
    for route in ("../server.py", "chest.wav", "1/sound", "-1/sound", "0/tile/99/0", "report.html"):
        assert ask(route)[0] == 404


@pytest.mark.parametrize(
    "patch",
    [
        {"marks": {"n1": mark(99)}},
        {"marks": {"n1": mark(float("nan"))}},
        {"marks": {"n1": mark(1) | {"kind": "wet"}}},
        {"marks": {'"': mark(1)}},
        {"marks": []},
        {
            "breaths": {
                "n1": {
                    "start": 1,
                    "end": 9,
                    "inspiration_end": None,
                    "usable": True,
                    "partial": False,
                }
            }
        },
    ],
)
def test_an_edit_that_makes_no_sense_is_refused_whole(ask, wav, patch):
    whole = {
        "tab": json.loads(ask("0/open", "")[1])["tab"],
        "sequence": 1,
        "marks": {},
        "breaths": {},
    }
    assert ask("0/edit", json.dumps(whole | patch))[0] == 400
    assert not review_path(wav, "AB").exists()


def test_a_review_without_edits_gives_the_result_that_it_began_with(wav):
    assert dataclasses.replace(corrected(editor_for(wav).review), corrected=None) == analyze(wav)


def test_corrections_of_other_sound_are_kept_and_not_used(wav):
    edit(editor_for(wav), {"n1": mark(1.0)})
    soundfile.write(wav, chest(seed=9), 11025)
    result = with_corrections(wav, analyze(wav), None)
    assert (result.corrected, "sound has changed" in result.warnings[0]) == (None, True)
    with pytest.raises(InputError, match="other sound"):
        editor_for(wav)


def test_who_has_seen_the_marks_cannot_go_on_blind(wav):
    edit(editor_for(wav), {"n1": mark(1.0)})
    with pytest.raises(InputError, match="can't go on blind"):
        editor_for(wav, "ab", blind=True)


@pytest.mark.parametrize("name", ["", "../a", "a/b", "None", "nul.x", ".a", "<b>", "a" * 41])
def test_a_name_that_is_no_file_name_is_refused(name):
    with pytest.raises(ValueError, match="can't be a reviewer's name"):
        reviewer_name(name)


def test_names_of_any_script_are_taken():
    assert [*map(reviewer_name, (" Dr.  O'Neill", "Zoe\u0308", "王", "प्रिया"))] == [
        *("Dr. O'Neill", "Zoë", "王", "प्रिया")
    ]


def test_too_long_a_recording_is_refused(tmp_path):
    soundfile.write(tmp_path / "a.flac", np.zeros(1000 * 1900, np.int16), 1000)
    assert "limit for a review" in run_here("review", tmp_path / "a.flac", status=1).stderr


@pytest.mark.slow
def test_corrected_counts_are_not_compared_with_uncorrected_ones(tmp_path):
    for name, date in (("old", "2024-03-01"), ("new", "2024-03-02")):
        options = "--sites", "Pl", "--name", "P7", "--speed", 200, "--save", tmp_path / name
        run_here("exam", "--demo", "--date", date, *options)
    exams = [*tmp_path.glob("old/*"), *tmp_path.glob("new/*")]
    edit(editor_for(exams[0]), {"n1": mark(1.0)})
    assert "--reviewer none" in run_here("report", *exams, "--out", tmp_path / "a.html").stderr
    assert "holds without the corrections too" in (tmp_path / "a.html").read_text()
    assert (
        run_here("report", *exams, "--out", tmp_path / "a.html", "--reviewer", "none").stderr == ""
    )
    assert (
        "by CD"
        in run_here(
            "report", *exams, "--reviewer", "CD", "--out", tmp_path / "a.html", status=1
        ).stderr
    )


@pytest.mark.slow
def test_the_lab_takes_as_truth_only_what_was_judged(wav, tmp_path):
    """Of one breath's n marks, AB rejects one, accepts the others but for one, and adds one."""
    result = analyze(wav)
    marks = {f"d{n}": mark(c.time) for n, c in enumerate(result.crackles) if c.breath == 1}
    (wrong, _), (undecided, _), *right = marks.items()
    missed = mark(result.breaths[1].end - 0.05)
    edit(editor_for(wav), [(wrong, marks[wrong] | {"rejected": True}), *right, ("n1", missed)])

    def score():
        run("lab", "score", wav.parent, "--json", tmp_path / "figures.json")
        return json.loads((tmp_path / "figures.json").read_text())["tables"]

    figures = {row["figure"]: row["all"] for row in score()[0]["rows"]}
    share = len(right) / (len(right) + 1)
    assert figures["crackle_sensitivity"]["value"] == figures["crackle_ppv"]["value"] == share

    theirs = [
        marks[wrong],
        marks[undecided],
        *(kept for _, kept in right),
        mark(result.breaths[2].end - 0.1),
    ]
    edit(editor_for(wav, "CD", blind=True), {f"n{n}": made for n, made in enumerate(theirs)})
    (pair,) = score()[1]["rows"]
    assert list(pair.values()) == [
        "AB",
        "CD (blind)",
        1,
        len(right) + 1,
        len(right) + 1,
        len(right),
        share,
    ]


def test_the_saved_sample_of_version_1_opens_whole(tmp_path):
    folder = shutil.copytree(SAMPLES / "recording-1", tmp_path / "take")
    (folder / "reviews").mkdir()
    path = shutil.copy(SAMPLES / "review-1.json", folder / "reviews" / "AB.json")
    review, stored = read_review(path), json.loads(path.read_text())
    for mark in stored["marks"].values():
        if "time" in mark:
            mark |= dict.fromkeys(("marked_at", "pitch_hz", "loudness_db"))
    assert review.edits() == {name: stored[name] for name in ("marks", "breaths")}
    result = with_corrections(folder, load(folder), None)
    assert [(b.start, b.end, b.crackles) for b in result.breaths] == [
        (0.574694, 4.0, 4),
        (4.0, 6.498685, 7),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("review/1", "review/2", "newer"),
        ('"blind": false', '"blind": 3', "got `int` - at `..blind`"),
    ],
)
def test_a_newer_or_damaged_review_is_named(tmp_path, old, new, message):
    (tmp_path / "a.json").write_text((SAMPLES / "review-1.json").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_review(tmp_path / "a.json")


def test_an_exam_reviewed_with_detector_version_2_opens_as_it_was_saved():
    take = SAMPLES / "exam-1-reviewed" / "posterior-left_1"
    review, detected = read_review(take / "reviews" / "AB.json"), load(take)
    assert (
        detected.to_dict()["crackles"][0].items()
        >= json.loads((take / "result.json").read_text())["crackles"][0].items()
    )
    assert (detected.clicks, detected.summary["verdict"]) == (
        [],
        "unsure",
    )  # by that version's limits
    result = with_corrections(take, detected, None)
    assert [breath.crackles for breath in result.breaths] == [5, 8, 8, 8, 6]
    assert detected.crackles[2].time not in [crackle.time for crackle in result.crackles]
    kept = {(crackle.time, crackle.kind) for crackle in result.crackles}
    assert {
        (review.marks[id].event.time, review.marks[id].event.kind) for id in ("d8", "n1")
    } <= kept


def test_many_connections_at_once_are_all_taken(wav):
    with start_server(Worklist(wav, "AB", False, None), 0) as server:  # and answers none yet
        waiting = [socket.create_connection(server.server_address, 5) for _ in range(60)]
        assert len({connection.getsockname() for connection in waiting}) == 60
        for connection in waiting:
            connection.close()


def test_a_port_that_is_taken_is_named_and_nothing_else_is_printed(wav, capfd):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"Port {port} can't be used: .*another --port"):
            start_server(Worklist(wav, "AB", False, None), port)
    assert capfd.readouterr().err == ""


def test_no_request_is_logged(ask, capfd, caplog):
    caplog.set_level("INFO", "werkzeug")
    assert [ask("sites")[0], ask("nothing")[0], ask("", token="wrong")[0]] == [200, 404, 403]
    assert (capfd.readouterr().err, caplog.text) == ("", "")
