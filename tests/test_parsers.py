"""Whatever is done to a file that we parse, it gives a result or an error that names it.

FUZZ=20000 tries that many inputs of each kind, under a cap on memory, in place of a few dozen.
"""

import copy
import io
import json
import os
import shutil
from datetime import timedelta

import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.files.audio_file import AudioFile
from streamer import InputError, load
from streamer.lab.data import labels
from streamer.store.exam import open_exam
from streamer.store.exports.labels import overview as export_labels
from streamer.store.recording import SavedRecording
from streamer.store.result import summarise
from streamer.store.reviews.corrections import corrected
from streamer.store.reviews.review import read_review
from streamer.words.summary import Wording
from tests.support import SAMPLES, noise

FUZZ = int(os.environ.get("FUZZ", 0))
TAKE = SAMPLES / "exam-1-reviewed" / "posterior-left_1"
tried = settings(max_examples=FUZZ or 40, deadline=timedelta(seconds=10) if FUZZ else None)
pytestmark = pytest.mark.timeout(3600 if FUZZ else 300)

ODD = [
    0,
    -1,
    2**31,
    2**64,
    10**400,
    1e308,
    -1e308,
    5e-324,
    "",
    "..",
    "0001-01-01",
    "9999-12-31T23:59:59-23:00",
]
LEAVES = st.none() | st.booleans() | st.floats() | st.text(max_size=4) | st.sampled_from(ODD)
VALUES = (
    LEAVES | st.lists(LEAVES, max_size=2) | st.dictionaries(st.text(max_size=2), LEAVES, max_size=2)
)
WORDS = [
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"data",
    b"fmt ",
    b"RIFF",
    b"ds64",
    b"1e999",
    b"nan",
    b"-",
    b'"',
    b"\n",
    b"\t",
    b",",
    b";",
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 130), st.integers(0, 4), st.binary(max_size=4) | st.sampled_from(WORDS)
    ),
    max_size=5,
)


@pytest.fixture(autouse=True, scope="module")
def _memory_cap():
    if FUZZ:
        resource = pytest.importorskip("resource")
        resource.setrlimit(resource.RLIMIT_AS, (6 << 30, resource.getrlimit(resource.RLIMIT_AS)[1]))


def spoiled(data, document):
    """With up to three values replaced or removed, at any depth."""
    document = copy.deepcopy(document)
    for _ in range(data.draw(st.integers(1, 3))):
        place = document
        while place:
            key = data.draw(
                st.sampled_from(sorted(place) if isinstance(place, dict) else range(len(place)))
            )
            if isinstance(place[key], dict | list) and place[key] and data.draw(st.integers(0, 5)):
                place = place[key]
                continue
            if data.draw(st.integers(0, 6)):
                place[key] = data.draw(VALUES)
            else:
                del place[key]
            break
    return json.dumps(document)


def edited(content, edits):
    content = bytearray(content)
    for at, length, new in edits:
        content[at : at + length] = new
    return bytes(content)


def outcome(path, use):
    """True if it was of use, or if the error names it."""
    try:
        return use() is not None
    except InputError as error:
        return path.name in str(error) or str(path.parent) in str(error)


def tell_of(result):
    return Wording(summarise(result)).line(result.duration), export_labels(result), result.to_dict()


def use_exam(folder):
    exam = open_exam(folder)
    return str(exam.dated), exam.dated.is_before(exam.dated), exam.simulated


DOCUMENTS = {
    "result.json": (TAKE / "result.json", lambda path: tell_of(load(path))),
    "AB.json": (TAKE / "reviews" / "AB.json", lambda path: tell_of(corrected(read_review(path)))),
    "exam.json": (TAKE.parent / "exam.json", lambda path: use_exam(path.parent)),
    "recording.json": (TAKE / "recording.json", lambda path: SavedRecording(path.parent).method),
}
NEWER_FIELDS = {
    "result.json": {"clicks": [{"time": 1.0, "decided_at": 1.04}], "corrected": {"reviewer": "AB"}},
    "AB.json": {"wheezes": {"n1": {"rejected": False, "start": 1.0, "end": 1.5, "pitch_hz": 300}}},
    "exam.json": {
        "heard": {"first": "2026-03-02", "last": "2026-03-02T10:00:00+01:00", "origin": "files"}
    },
}


@pytest.mark.parametrize("name", DOCUMENTS)
@tried
@given(st.data())
def test_a_spoiled_document(tmp_path, name, data):
    sample, use = DOCUMENTS[name]
    if not (tmp_path / "audio.wav").exists():
        shutil.copy(TAKE / "audio.wav", tmp_path)
    (path := tmp_path / name).write_text(
        spoiled(data, json.loads(sample.read_text()) | NEWER_FIELDS.get(name, {}))
    )
    assert outcome(path, lambda: use(path))


@tried
@given(
    st.sampled_from(["WAV", "WAVEX", "RF64", "AIFF"]),
    st.sampled_from(["PCM_24", "FLOAT", "ULAW"]),
    st.integers(1, 2),
    EDITS,
)
def test_a_spoiled_sound_header(tmp_path, form, subtype, copies, edits):
    soundfile.write(clean := io.BytesIO(), noise(300) / 9, 8000, subtype, format=form)
    (path := tmp_path / "a.wav").write_bytes(edited(clean.getvalue(), edits) * copies)
    assert outcome(path, lambda: AudioFile(path, 1).read())


LABELS = [
    (b"start,end,crackles,wheezes\n0.1,2.9,0,1\n2.9,5.7,1,0\n", labels.read_cycles),
    (b"0.1\t2.9\t0\t1\n2.9\t5.7\t1\t0\n", labels.read_wheezing),
    (
        b"Selection\tView\tBegin Time (s)\tEnd Time (s)\n1\tSpectrogram 1\t1.20\t1.22\n",
        labels.read_marks,
    ),
    (
        b'{"record_annotation":"DAS","event_annotation":[{"start":"10","end":900,"type":"Fine Crackle"}]}',
        labels.read_sprsound,
    ),
]


@tried
@given(st.sampled_from(LABELS), EDITS)
def test_spoiled_labels(tmp_path, sample, edits):
    (path := tmp_path / "a.txt").write_bytes(edited(sample[0], edits))
    assert outcome(path, lambda: [sample[1](path)])


def test_corrections_by_nobody_are_refused(tmp_path):
    document = json.loads((TAKE / "result.json").read_text()) | {"corrected": {"blind": True}}
    (path := tmp_path / "result.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="names no reviewer"):
        load(path)
