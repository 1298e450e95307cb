"""No file holds two patients, and each says whose it is."""

import shutil
import sys
from pathlib import Path

import pytest

from streamer import InputError
from streamer.report.loading import LoadOptions
from streamer.report.writing import name_tag, write_reports

SITES = {"lll": ("fibrosis", 8)}


def test_a_ward_gets_a_page_for_each_patient_that_only_its_owner_reads(exam, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for day, name in enumerate(("Bed 4", "Bed 7", "bed  4"), 1):
        exam(f"2026-03-0{day}", SITES, name)
    pages = write_reports([Path("exams")], None, LoadOptions()).paths
    assert [path.name for path in pages] == ["exams-bed-4.html", "exams-bed-7.html"]
    four, seven = (path.read_text("utf-8") for path in pages)
    assert ("Bed 7" in four, "ed 4" in seven) == (False, False)
    assert [text.count('<section class="site"') for text in (four, seven)] == [2, 1]
    assert write_reports([Path("exams")], None, LoadOptions(), "BED 7").paths == pages[1:]
    texts = write_reports([Path("exams")], Path("notes.txt"), LoadOptions()).paths
    assert texts[1].name == "notes-bed-7.txt"
    assert texts[1].read_text("utf-8").startswith("Lung sounds, Bed 7, 2 Mar 2026.\n")
    if sys.platform != "win32":
        assert {path.stat().st_mode & 0o777 for path in (*pages, *texts)} == {0o600}
    with pytest.raises(InputError, match="The names are: Bed 4, Bed 7"):
        write_reports([Path("exams")], None, LoadOptions(), "Bed 5")


def test_two_names_never_share_a_file_name():
    names = ["Bed 4", "Bed-4", "Bed/4", "Bed_4", "Bed4", "?", "!", "..", "a" * 300, "a" * 301]
    tags = [name_tag(name) for name in names]
    assert (len(set(tags)), max(map(len, tags)) < 60) == (len(names), True)
    assert not set("/.") & set("".join(tags))
    assert name_tag("Zoe\u0308") == name_tag(" zo\u00eb") == "zo\u00eb"


@pytest.mark.parametrize("names", [("", ""), ("Bed 4", ""), ("Bed 4", "Bed 7")])
def test_exams_without_one_name_are_not_compared_even_if_listed_together(exam, tmp_path, names):
    folders = [exam(f"2026-03-0{n}", SITES, name).folder for n, name in enumerate(names, 1)]
    paths = write_reports(folders, tmp_path / "n.txt", LoadOptions()).paths
    texts = [path.read_text("utf-8") for path in paths]
    assert ["Since" in text for text in texts] == [False, False]
    assert texts[1].startswith(f"Lung sounds, {names[1] or 'Chest exam, no name (exam_2)'}, 2 Mar")


def test_each_block_of_notes_names_its_file(wav, notes, tmp_path):
    for place in ("ward/a/left base.wav", "ward/b/left base.wav", "ward/b/other.wav"):
        (tmp_path / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(wav, tmp_path / place)
    titles = [
        line.split(", ")[1] for line in notes(tmp_path / "ward") if line.startswith("Lung sounds")
    ]
    assert titles == [
        *(str(tmp_path / "ward" / folder / "left base.wav") for folder in "ab"),
        "other.wav",
    ]
