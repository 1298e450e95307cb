import csv

import pytest

from devices.errors import InputError
from streamer.lab.training.sources import activities, readers
from streamer.lab.training.sources.corpus import folds_of, listed, sampling_probabilities
from streamer.lab.training.sources.readers import read_corpus
from tests.streamer.lab.corpora import hospitals, labelled_folder, record
from tests.support import shared


def test_the_training_list_is_the_train_split():
    names = {name for files in listed().values() for name in files}
    for name in ("icbhi", "hf_lung", "sprsound", "negatives", "healthy", "antakya", "hearts"):
        rows = list(csv.DictReader(shared("data", name, "index.csv").read_text().splitlines()))
        for row in rows:
            stem = row["file"].split("/")[1].removesuffix(".flac")
            published = stem.rsplit("_", 1)[-1] if name == "negatives" else stem
            assert (published in names) == (row["split"] == "train")
    assert set(activities._listed()) <= names
    days = {name.partition("_")[0] for name in listed()["hf_lung"]}
    assert set(map(readers.day_of, listed()["phases"])) <= days


def test_a_set_is_the_same_in_capitals(tmp_path):
    (tmp_path / "files.csv").write_text("set,name\nICBHI,First\nicbhi,second\n")
    assert listed(tmp_path / "files.csv") == {"icbhi": ["First", "second"]}


def test_a_further_labelled_folder_is_one_more_set_without_its_test_patients(tmp_path, monkeypatch):
    labelled_folder(tmp_path / "data" / "known", ["train", "train", "test"])
    labelled_folder(tmp_path / "data" / "ward", ["train", "", "test"])
    (copies := tmp_path / "data" / "copies").mkdir()
    for path in (tmp_path / "data" / "known").glob("2_*"):
        (copies / path.name).write_bytes(path.read_bytes())
    (files := tmp_path / "files.csv").write_text("set,name\nfirst,0_known\n")
    monkeypatch.setattr(readers, "FILE_LIST", files)
    records = read_corpus(tmp_path / "data").records
    found = [(record.dataset.name, record.patient) for record in records]
    assert found == [("first", "first/0"), ("ward", "ward/0"), ("ward", "ward/1")]
    assert len(read_corpus(tmp_path / "data", files).records) == 1
    files.write_text("set,name\nmisspelt,7_known\n")
    with pytest.raises(InputError, match="lacks 1 of the files of misspelt"):
        read_corpus(tmp_path / "data", files)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_each_hospital_is_a_fold_however_many_there_are(count):
    corpus = hospitals("abcde"[:count])
    corpus.records.append(record("students", 0, content="healthy"))
    folds = folds_of(corpus, "sets")
    initials = [{patient[0] for patient in fold} - {"s"} for fold in folds]
    assert initials == [{name} for name in "abcde"[:count]]
    assert sum(map(len, folds)) == 6 * count + 1
    inner = folds_of(corpus, "patients", without=folds[0])
    assert frozenset().union(*inner) == frozenset().union(*folds[1:])


def test_a_set_has_its_weight_whatever_its_size_and_its_abnormal_recordings_their_share():
    pool = [record("a", n, n == 0) for n in range(10)] + [record("b", 0)]
    assert sampling_probabilities(pool, 0.4) == pytest.approx([0.2, *[0.3 / 9] * 9, 0.5])
