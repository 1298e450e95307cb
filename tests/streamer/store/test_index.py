from pathlib import Path

import pytest

from streamer.store.index import entries, indexes_above


def patients(folder: Path, index: str, *names: str) -> tuple[list[str | None], list[str]]:
    (folder / "index.csv").write_text(index)
    sounds, problems = [folder / name for name in names], []
    found = entries(sounds, indexes_above(sounds), problems)
    return [found[sound].patient for sound in sounds], problems


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("101_1b1_Al_sc_Meditron.wav", ("101", "anterior-left", "Meditron")),
        ("107_2b3_Lr_mc_AKGC417L.flac", ("107", "lateral-right", "AKGC417L")),
        ("65101170_0.4_0_p3_3246.wav", ("65101170", "posterior-right", "SPRSound")),
        ("65101170_0.4_0_p7_3246.wav", ("65101170", None, "SPRSound")),
        ("left_base.wav", (None, None, None)),
    ],
)
def test_the_names_of_public_data_sets_give_patient_site_and_device(name, expected):
    entry = entries([Path(name)], [])[Path(name)]
    assert (entry.patient, entry.site, entry.device) == expected


def test_an_index_overrules_the_name_and_may_leave_cells_empty(tmp_path):
    sound = tmp_path / "day 1" / "101_1b1_Al_sc_Meditron.wav"
    (tmp_path / "index.csv").write_text(f"File;Patient;Site;Device\n{sound.stem};A7;Left base;\n")
    entry = entries([sound], indexes_above([sound]))[sound]
    assert (entry.patient, entry.site, entry.device) == ("A7", "left-base", "Meditron")


def test_recordings_of_one_name_in_two_folders_keep_their_own_patients(tmp_path):
    index = "file,patient\na/rll.wav,1\nC:\\study\\b\\rll.wav,2\n"
    found, problems = patients(tmp_path, index, "a/rll.wav", "b/rll.flac", "c/rll.wav")
    assert (found, problems) == (["1", "2", None], [])


@pytest.mark.parametrize("rows", ["rll.wav,1", "a/rll.wav,1\na/rll.wav,2"])
def test_a_recording_goes_to_no_patient_if_the_index_is_unclear(tmp_path, rows):
    found, problems = patients(tmp_path, f"file,patient\n{rows}\n", "a/rll.wav", "b/rll.wav")
    assert found == [None, None]
    assert "whose recording is whose" in problems[0]
