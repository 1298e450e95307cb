import shutil
from pathlib import Path

from streamer.lab.data.datasets import find_recordings
from streamer.store.discovery import discover
from tests.support import SAMPLES


def names(found):
    return [entry.name.as_posix() for entry in found.inputs]


def touch(folder, *files):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def test_linked_folders_are_followed_once(tmp_path):
    touch(tmp_path, "chest.wav", "in/notes.txt")
    (tmp_path / "in" / "link").symlink_to(tmp_path)
    assert names(discover([tmp_path / "in"])) == ["link/chest.wav"]


def test_a_file_is_found_once_however_it_is_named(tmp_path, monkeypatch):
    touch(tmp_path, "ward/a.wav", "ward/a.wav.reviews/AB.json")
    monkeypatch.chdir(tmp_path)
    given = ["ward", "ward/../ward/a.wav", tmp_path / "ward/a.wav", "ward/a.wav.reviews"]
    assert discover(map(Path, given)).paths == [Path("ward/a.wav")]


def test_an_exam_is_its_recordings_or_one_input(tmp_path):
    exam = shutil.copytree(SAMPLES / "exam-2", tmp_path / "exam")
    assert names(discover([tmp_path])) == ["exam/spot_1", "exam/spot_2"]
    for given in (tmp_path, exam, exam / "exam.json"):
        assert discover([given], as_saved=True).paths == [exam]


def test_an_empty_folder_is_a_problem_that_hides_no_other_input(tmp_path):
    touch(tmp_path, "empty/notes.txt", "ward/a.wav")
    found = discover([tmp_path / "empty", tmp_path / "ward"])
    assert names(found) == ["a.wav"]
    assert found.problems == [f"{tmp_path / 'empty'} holds no audio files."]


def test_the_lab_too_passes_over_recycle_bins_and_hidden_folders(tmp_path):
    for folder in ("ward", "#recycle", ".snapshot"):
        touch(tmp_path, f"{folder}/a.wav")
        (tmp_path / folder / "a.txt").write_text("0.1\t2.0\t1\t0\n")
    assert [entry.path for entry in find_recordings(tmp_path)] == [tmp_path / "ward" / "a.wav"]
    assert "#recycle" in discover([tmp_path]).notes[0]
