"""What a researcher does to one results folder over the weeks of a study."""

import contextlib
import json
import shutil
import threading
from dataclasses import replace
from pathlib import Path

import pandas
import pytest
import soundfile

from dsp.events import DETECTOR_VERSION, Spot
from streamer import analyze, load
from streamer.cohort import folder, job
from streamer.cohort.job import without_folders
from streamer.cohort.tables import rows_of
from streamer.store.exports.tables import summary_row
from streamer.store.ledger import Note, Origin, source_of
from streamer.store.method.calibration import save_calibration
from streamer.store.result import save
from streamer.store.reviews import review
from streamer.store.reviews.folder import review_path, review_paths
from streamer.store.reviews.listener import Opinion
from tests.support import SAMPLES, chest, give_verdict, run_here, until

OUT = Path("R")
CSV = "--format", "json,csv"
VERSION = str(DETECTOR_VERSION)
BEDSIDE, PINHO = f"bedside-v{VERSION}", f"pinho-v{VERSION}"


def record(name, seed):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(name, chest(12, seed=seed), 11025, "PCM_16")
    return Path(name)


def analysed(*arguments, status=0, out=OUT):
    return run_here("analyze", *arguments, "--out", out, "--jobs", 1, status=status).stderr


def table(name="summary", out=OUT):
    return pandas.read_csv(out / f"{name}.csv", dtype=str, keep_default_na=False)


def cells(*columns, name="summary", out=OUT):
    return [
        row if len(row) > 1 else row[0]
        for row in table(name, out)[[*columns]].itertuples(False, None)
    ]


def times_of(output, out=OUT):
    crackles = table("crackles", out)
    return crackles.time[crackles.output == output].astype(float).tolist()


def times_in(path, *method):
    times = [crackle.time for crackle in analyze(path, *method).crackles]
    assert times
    return times


def contents(folder=OUT):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def mentions(text, folder=OUT):
    everything = contents(folder).items()
    return [path for path, data in everything if text.encode() in data or text in str(path)]


def reject_every_mark(sound):
    blank = review.blank_review(sound, analyze(sound), "AB")
    marks = {id: review.Edit(True, mark) for id, mark in blank.proposed_marks().items()}
    replace(blank, marks=marks).save(review_path(sound, "AB"))


@contextlib.contextmanager
def cut_off_after(moves, monkeypatch):
    """The run ends with status 9 once it has put so many files in place."""
    put_in_place, left = folder.put_in_place, iter(range(moves, -1, -1))

    def cut_off(*paths):
        if not next(left):
            raise SystemExit(9)
        put_in_place(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(folder, "put_in_place", cut_off)
        yield


@pytest.fixture(autouse=True)
def _ward(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record("ward/a.wav", 1)
    record("ward/sub/b.wav", 2)


class TestInputs:
    @pytest.mark.parametrize("first", ["json,csv", "csv", "json", "audacity"])
    @pytest.mark.parametrize("then", ["json", "csv"])
    def test_a_late_file_joins_the_tables_whatever_was_asked_for(self, first, then):
        analysed("ward", "--format", first)
        analysed(record("late.wav", 3), "--format", then)
        assert cells("file") == ["a.wav", "sub/b.wav", "late.wav"]
        assert (OUT / "a.json").exists() == ("json" in first)
        if "csv" in first + then:
            assert times_of("sub/b") == times_in("ward/sub/b.wav")
            assert times_of("late") == times_in("late.wav")
        else:
            assert [path.name for path in OUT.glob("*.csv")] == ["summary.csv"]

    def test_a_file_is_one_row_by_whichever_path_it_is_given(self):
        analysed("ward", *CSV)
        before = contents()
        shutil.copytree("ward", "backup")
        for path in ("ward/sub/b.wav", "ward/sub", Path("ward").absolute(), "backup"):
            analysed(path, *CSV)
            assert contents() == before

    def test_another_recording_of_the_same_name_gets_a_result_of_its_own(self):
        analysed("ward", *CSV)
        assert "a-2" in analysed(record("clinic/a.wav", 3), *CSV)
        analysed("clinic/a.wav", "ward", *CSV)
        assert cells("output") == ["a", "sub/b", "a-2"]
        assert times_of("a") == times_in("ward/a.wav")
        assert times_of("a-2") == times_in("clinic/a.wav")
        assert "a-2 is of other sound" in cells("message")[0]

    def test_a_copy_under_another_name_is_a_row_that_says_so(self):
        analysed("ward")
        analysed(shutil.copy("ward/a.wav", "copy.wav"))
        assert cells("file", "message")[2] == ("copy.wav", "It is the same sound as a.wav.")

    def test_a_copy_is_known_though_another_detector_counted_it(self):
        analysed("ward/a.wav")
        analysed(shutil.copy("ward/a.wav", "copy.wav"), "--detector", "pinho")
        assert cells("message")[1] == "It is the same sound as a.wav."

    def test_moved_inputs_and_results_are_known_again(self):
        analysed("ward", *CSV)
        Path("study").mkdir()
        Path("ward").rename("study/ward")
        OUT.rename("study/R")
        assert source_of(Path("study/R/a.json")) == Path("study/ward/a.wav").resolve()
        Path("study/ward").rename("elsewhere")
        assert "2 already done" in analysed("elsewhere", *CSV, out="study/R")
        assert cells("file", out=Path("study/R")) == ["a.wav", "sub/b.wav"]

    def test_a_renamed_input_takes_its_results_along_and_leaves_no_name_behind(self):
        record("ward/MRN4711/MRN4711.wav", 3)
        analysed("ward", *CSV)
        Path("ward/MRN4711/MRN4711.wav").rename("ward/p7.wav")
        analysed("ward", *CSV)
        assert cells("output") == ["a", "p7", "sub/b"]
        assert mentions("MRN4711") == list(OUT.rglob("MRN4711")) == []

    def test_a_deleted_input_keeps_its_rows(self):
        Path("ward/index.csv").write_text("file,patient\na.wav,P1\n")
        analysed("ward", *CSV)
        times = times_in("ward/a.wav")
        shutil.rmtree("ward")
        analysed(record("late.wav", 3))
        assert cells("file", "patient")[0] == ("a.wav", "P1")
        assert times_of("a") == times

    def test_a_file_that_is_recorded_over_is_redone_and_its_earlier_result_kept(self):
        analysed("ward", *CSV)
        first = (OUT / "a.json").read_bytes()
        assert "is kept as" in analysed(record("ward/a.wav", 3), *CSV)
        assert [path.read_bytes() for path in (OUT / "superseded").iterdir()] == [first]
        analysed("ward")
        assert cells("output") == ["a", "sub/b"]
        assert times_of("a") == times_in("ward/a.wav")


class TestFailures:
    def test_a_failure_has_a_row_until_its_file_is_mended_or_deleted(self):
        for name in ("c", "d"):
            Path(f"ward/{name}.wav").write_text("x")
        analysed(Path("ward").absolute(), status=1)
        analysed(record("late.wav", 3), "mistyped.wav", status=1)
        assert cells("file", "status")[1:3] == [("c.wav", "failed"), ("d.wav", "failed")]
        assert cells("message")[1].startswith("c.wav can't be read")
        Path("ward/d.wav").unlink()
        analysed(record("ward/c.wav", 4))
        assert cells("output") == ["a", "c", "sub/b", "late"]

    def test_no_error_of_a_library_ends_the_run_or_costs_an_earlier_result(self, monkeypatch):
        analysed("ward/a.wav")
        open_sound = job.open_sound

        def faulty(path, *how):
            return open_sound(path, *how) if path.name == "b.wav" else [][0]

        monkeypatch.setattr(job, "open_sound", faulty)
        record("ward/c.wav", 3)
        assert "c.wav can't be analysed (IndexError" in analysed("ward", status=1)
        assert cells("file", "status") == [
            ("a.wav", "ok"),
            ("c.wav", "failed"),
            ("sub/b.wav", "ok"),
        ]

    @pytest.mark.parametrize("moves", [0, 2, 6])
    def test_a_run_that_was_cut_off_is_finished_by_the_next(self, monkeypatch, moves):
        analysed("ward", *CSV, out="whole")
        with cut_off_after(moves, monkeypatch):
            analysed("ward", *CSV, status=9)
        analysed("ward", *CSV)
        ours, whole = (
            {
                path.relative_to(out): data
                for path, data in contents(out).items()
                if path.suffix != ".note"
            }
            for out in (OUT, Path("whole"))
        )
        assert ours == whole

    @pytest.mark.parametrize("moves", [0, 2])
    def test_a_result_outlasts_a_run_that_was_cut_off_while_redoing_it(self, monkeypatch, moves):
        analysed("ward/a.wav", *CSV)
        with cut_off_after(moves, monkeypatch):
            analysed("ward/a.wav", "--format", "raven", status=9)
        analysed("ward/sub/b.wav")
        assert times_of("a") == times_in("ward/a.wav")
        analysed("ward/a.wav", "--format", "csv,raven")
        assert (OUT / "a.selections.txt").exists()
        assert table("a.crackles").time.astype(float).tolist() == times_of("a")

    def test_a_second_run_waits_for_the_first(self, monkeypatch):
        said = []
        monkeypatch.setattr(folder, "say", said.append)

        def second():
            with folder.held(OUT):
                said.append("in")

        with folder.held(OUT):
            (thread := threading.Thread(target=second)).start()
            until(lambda: said)
            said.append("out")
        thread.join()
        assert said == ["Another run is writing in R. Waiting until it ends.", "out", "in"]


class TestMethods:
    def test_a_second_detector_changes_no_file_of_the_first(self):
        analysed("ward", *CSV)
        first = {path: data for path, data in contents().items() if path.name[:2] in ("a.", "b.")}
        assert f"2 by {PINHO}" in analysed("ward", "--detector", "pinho")
        assert first.items() <= contents().items()
        assert times_of("a") == times_in("ward/a.wav")
        assert times_of(f"a.{PINHO}") == times_in("ward/a.wav", "pinho")
        for name in ("summary", "crackles", "breaths", "spots"):
            rows = cells("output", "counted_by", "detector", "detector_version", name=name)
            assert set(rows) >= {
                ("a", BEDSIDE, "bedside", VERSION),
                (f"a.{PINHO}", PINHO, "pinho", VERSION),
            }
        assert "2 already done" in analysed("ward", "--detector", "pinho")

    def test_two_calibrations_of_one_name_are_two_methods(self):
        for shift in (1.0, -1.0, 1.0):
            save_calibration(Path("mine.json"), shift, {})
            analysed("ward/a.wav", "--calibration", "mine.json")
        results = [load(OUT / f"{output}.json") for output in cells("output")]
        assert sorted(result.calibration["shift"] for result in results) == [-1, 1]
        assert len(set(cells("counted_by"))) == 2

    def test_another_channel_is_another_result(self):
        sounds = [soundfile.read(path)[0] for path in ("ward/a.wav", "ward/sub/b.wav")]
        soundfile.write("two.wav", list(zip(*sounds, strict=True)), 11025)
        for channel in (1, 2, "all"):
            analysed("two.wav", "--channel", channel, *CSV)
        assert cells("output", "channel") == [("two", "1"), ("two.ch2", "2")]
        assert times_of("two.ch2") == times_in("ward/sub/b.wav")

    def test_a_result_of_an_earlier_detector_version_stays(self):
        save(replace(analyze("ward/a.wav"), detector_version=5, version=None), OUT / "a.json")
        analysed("ward/a.wav")
        assert cells("output", "detector_version") == [("a", "5"), (f"a.{BEDSIDE}", VERSION)]


class TestChangesByHand:
    def test_deleted_and_renamed_results_leave_and_change_the_tables(self):
        analysed("ward", record("MRN4711/MRN4711.wav", 3))
        (OUT / "MRN4711.json").unlink()
        (OUT / "a.json").rename(OUT / "first.json")
        shutil.copy(OUT / "first.json", OUT / "first copy.json")
        assert "2 already done" in analysed("ward")
        assert cells("file", "output") == [("a.wav", "first"), ("sub/b.wav", "sub/b")]
        assert mentions("MRN4711") == []

    @pytest.mark.parametrize("formats", ["json", "csv", "json,csv"])
    def test_a_renamed_subfolder_keeps_its_patients_and_verdicts(self, formats):
        sound = Path("ward/sub/b.wav")
        Path("ward/index.csv").write_text("file,patient\nb,P2\n")
        give_verdict(sound, analyze(sound), "AB", True)
        analysed("ward", "--format", formats)
        (OUT / "sub").rename(OUT / "monday")
        for given in ("ward/a.wav", "ward"):
            analysed(given, "--format", formats)
            rows = cells("file", "output", "patient", "listener_verdict")
            assert rows == [("a.wav", "a", "", ""), ("sub/b.wav", "monday/b", "P2", "crackles")]
        assert list(OUT.rglob("sub")) == []

    def test_a_document_without_a_note_is_kept_if_she_changed_a_kind_in_it(self):
        result = analyze("ward/a.wav")
        result.crackles = [replace(crackle, kind="coarse") for crackle in result.crackles]
        save(result, OUT / "a.json")
        analysed("ward/a.wav")
        assert load(OUT / "a.json").crackles == result.crackles

    def test_a_result_keeps_the_name_that_she_gave_it(self):
        for detector in ("bedside", "pinho"):
            analysed("ward/a.wav", "--detector", detector)
        (OUT / "a.json").rename(OUT / "first.json")
        analysed("ward/a.wav", *CSV)
        assert sorted(cells("output")) == [f"a.{PINHO}", "first"]

    def test_a_folder_that_lost_its_hidden_notes_loses_nothing(self):
        Path("ward/index.csv").write_text("file,patient\na.wav,P1\n")
        give_verdict(Path("ward/a.wav"), analyze("ward/a.wav"), "AB", True)
        analysed("ward", *CSV)
        before = table()
        shutil.rmtree(OUT / ".cracklescope")
        analysed("ward/sub/b.wav", *CSV)
        assert table().equals(before)
        analysed("ward", *CSV)
        assert table().equals(before)
        assert not (OUT / "superseded").exists()

    def test_her_own_column_in_a_table_is_kept(self):
        analysed("ward")
        table().assign(age=70).to_csv(OUT / "summary.csv", index=False)
        hers = (OUT / "summary.csv").read_bytes()
        assert "is kept as" in analysed("ward")
        assert [path.read_bytes() for path in (OUT / "superseded").iterdir()] == [hers]

    def test_a_corrected_document_that_she_edited_is_kept(self):
        sound = Path("ward/a.wav")
        reject_every_mark(sound)
        analysed(sound)
        edited = (OUT / "a.corrected.json").read_bytes() + b"\n"
        (OUT / "a.corrected.json").write_bytes(edited)
        assert "is kept as" in analysed(sound)
        assert [path.read_bytes() for path in (OUT / "superseded").iterdir()] == [edited]

    def test_labels_that_she_corrected_are_kept_and_the_other_exports_renewed(self):
        analysed("ward/a.wav", "--format", "json,audacity,raven")
        (OUT / "a.audacity.txt").write_text("1\t2\tmine\n")
        raven = (OUT / "a.selections.txt").read_text()
        assert "is kept" in analysed("ward/a.wav", "--format", "audacity", status=1)
        analysed(record("ward/a.wav", 3))
        assert (OUT / "a.audacity.txt").read_text() == "1\t2\tmine\n"
        assert (OUT / "a.selections.txt").read_text() != raven


class TestWhatTheTablesSay:
    def test_no_path_and_no_folder_above_the_cohort_is_in_the_results(self, tmp_path):
        sound = record("patient 17/a.wav", 3)
        Path("patient 17/bad.wav").write_text("x")
        give_verdict(sound, analyze(sound), "AB", True)
        (stray,) = review_paths(sound)
        shutil.copy(stray, stray.with_name("AB (1).json"))
        for given in ("patient 17", tmp_path / "patient 17"):
            analysed(given, *CSV, status=1)
            assert "AB (1).json is not used" in cells("message")[0]
            assert mentions("patient 17") == mentions(tmp_path.name) == []
        assert source_of(OUT / "a.json") == sound.resolve()

    @pytest.mark.parametrize(
        ("text", "expected"),
        [
            ("/home/patient 17/pipe", "pipe"),
            (r"No 'C:\Users\patient 17\a.wav' or /tmp/b.wav.", "No 'a.wav' or b.wav."),
            ("64 kbit/s, and/or 1 / 2", "64 kbit/s, and/or 1 / 2"),
        ],
    )
    def test_a_message_keeps_only_the_last_name_of_a_path(self, text, expected):
        assert without_folders(text) == expected

    def test_a_hidden_document_holds_no_name_that_the_tables_lack(self):
        saved = Path(shutil.copytree(SAMPLES / "exam-2/spot_1", "saved"))
        manifest = json.loads((saved / "recording.json").read_text())
        manifest["source"]["name"] = "MRN4711.wav"
        (saved / "recording.json").write_text(json.dumps(manifest))
        analysed(saved, "--format", "raven")
        assert load(OUT / ".cracklescope/saved.json").source["name"] == "saved"
        assert mentions("MRN4711") == []

    def test_patient_site_and_cough_test(self):
        for seed, name in enumerate(["101_1b1_Al_sc_Meditron", "rll", "rll after cough"]):
            record(f"set/{name}.wav", seed)
        Path("set/Index.csv").write_text("file;patient\nrll;P7\nrll after cough.wav;P7\n")
        analysed("set/101_1b1_Al_sc_Meditron.wav", "set/rll after cough.wav")
        assert cells("patient") == ["101", "P7"]
        analysed("set", *CSV)
        for name in ("summary", "spots"):
            assert cells("patient", "site", "after_cough", name=name) == [
                ("101", "anterior-left", "False"),
                ("P7", "rll", "True"),
                ("P7", "rll", "False"),
            ]

    def test_an_exam_gives_its_patient_sites_and_verdicts(self):
        exam = Path(shutil.copytree(SAMPLES / "exam-2", "exam"))
        analysed(exam, *CSV)
        assert cells("patient", "site") == [("Sample", "left-base"), ("Sample", "")]  # in doubt
        listed = json.loads((exam / "exam.json").read_text())
        listed["stretches"][1] |= {"site": "left-base", "after_cough": True}
        (exam / "exam.json").write_text(json.dumps(listed))
        assert "2 already done" in analysed(exam)
        for name in ("summary", "spots"):
            sites = cells("site", "after_cough", name=name)
            assert sites == [("left-base", "False"), ("left-base", "True")]
        assert cells("file", "listener", name="by_ear") == [("spot_1", "examiner")]

    def test_a_site_and_a_verdict_go_to_one_of_several_spots_only_if_they_are_its_own(self):
        result = replace(analyze("ward/a.wav"), spots=[Spot(0.0, 3.0), Spot(4.0, 7.0)])
        figures = summary_row(result)
        note = Note(
            stem="rll", file="rll.wav", figures=figures, formats=["json"], outputs={".json": ""}
        )
        said = Opinion("AB", True, "2026-03-14T10:00:00+00:00", None, span=(4.0, 7.0))
        note.origin = Origin(site="rll", opinions=[said])
        save(result, OUT / "rll.json")
        spots, by_ear, (whole,) = (
            list(rows_of(name, [note], OUT)) for name in ("spots", "by_ear", "summary")
        )
        assert [(row["site"], row["listener_verdict"]) for row in spots] == [
            (None, None),
            (None, "crackles"),
        ]
        assert [row["spot"] for row in by_ear] == [2]
        assert whole["listener_verdict"] is None

    def test_a_table_without_rows_is_not_written(self):
        soundfile.write("silent.wav", [0.0] * 50000, 11025)
        analysed("silent.wav", *CSV)
        names = sorted(path.name for path in OUT.glob("*.csv"))
        assert names == ["silent.quality.csv", "summary.csv"]

    def test_later_verdicts_stand_beside_those_of_every_method(self):
        analysed("ward", *CSV)
        analysed("ward/a.wav", "--detector", "pinho")
        monitor, sound = cells("verdict"), Path("ward/a.wav")
        give_verdict(sound, analyze(sound), "AB", False)
        analysed(record("late/z.wav", 3))
        assert cells("listeners", "listener_verdict")[:3] == [("AB", "clear")] * 2 + [("", "")]
        give_verdict(sound, analyze(sound), "CD", True)
        analysed("ward")
        for name in ("summary", "spots"):
            said = cells("verdict", "listeners", "listener_verdict", name=name)[0]
            assert said == ("likely", "AB; CD", "disagree")
        assert cells("output", "listener", "listener_verdict", "verdict", name="by_ear") == [
            (output, *said, verdict)
            for output, verdict in zip(("a", f"a.{PINHO}"), monitor, strict=False)
            for said in (("AB", "clear"), ("CD", "crackles"))
        ]

    def test_corrected_marks_leave_the_monitors_verdict_in_its_place(self):
        sound = Path("ward/a.wav")
        result = analyze(sound)
        reject_every_mark(sound)
        analysed(sound, *CSV)
        for name in ("summary", "spots", "a.spots"):
            row = table(name).iloc[0]
            assert (row.verdict, row.corrected_by, float(row.median_crackles)) == (
                "likely",
                "AB",
                0,
            )
            assert row.corrected_verdict != "likely"
        assert cells("uncorrected_median_crackles") == [str(result.summary["median_crackles"])]


class TestSavedFolders:
    @pytest.fixture
    def old(self):
        """The last run there wrote a.wav's JSON and tables. Of sub/b.wav there are only tables."""
        shutil.copytree(SAMPLES / "results-1", OUT, copy_function=shutil.copyfile)
        return {path: data for path, data in contents().items() if path.name[:2] in ("a.", "b.")}

    def test_an_earlier_releases_folder_joins_the_tables_and_loses_its_paths(self, old):
        assert mentions("patient 17")
        analysed(record("late.wav", 3))
        assert cells("file", "counted_by", "usable_breaths")[:2] == [
            ("a.wav", "bedside-v5", "3"),
            ("sub/b.wav", "bedside", "4"),
        ]
        assert times_of("a") == [crackle.time for crackle in load(OUT / "a.json").crackles]
        assert times_of("sub/b") == table("sub/b.crackles").time.astype(float).tolist()
        assert mentions("patient 17") == mentions("/tmp") == []
        assert not (OUT / "superseded").exists()

    @pytest.mark.parametrize("inputs_moved", [False, True])
    def test_its_results_stay_beside_those_of_this_release(self, old, inputs_moved):
        for name in () if inputs_moved else ("a", "sub/b"):
            path, source = OUT / f".cracklescope/{name}.note", Path(f"ward/{name}.wav").resolve()
            path.write_text(json.dumps(json.loads(path.read_text()) | {"source": str(source)}))
        analysed("ward", *CSV)
        assert sorted(cells("output")) == ["a", f"a.{BEDSIDE}", "sub/b", f"sub/b.{BEDSIDE}"]
        visible = {path: data for path, data in old.items() if path.suffix != ".note"}
        assert visible.items() <= contents().items()

    def test_a_summary_from_before_it_had_a_channel_is_renewed(self, old):
        table().loc[:, :"message"].to_csv(OUT / "summary.csv", index=False)
        analysed(record("late.wav", 3))
        assert cells("file") == ["a.wav", "sub/b.wav", "late.wav"]

    def test_the_first_format_of_notes_opens(self):
        shutil.copytree(SAMPLES / "results-2", OUT, copy_function=shutil.copyfile)
        analysed(record("late.wav", 3), *CSV)
        assert cells("file", "patient", "listener_verdict")[0] == ("a.wav", "P1", "crackles")
        assert len(times_of("a")) == len(load(OUT / ".cracklescope/a.json").crackles) > 0


def test_a_sheets_verdicts_reach_the_tables_and_a_second_look_does_not():
    first, second = record("study/a.wav", 1), record("study/b.wav", 2)
    for sound in (first, second):
        give_verdict(sound, analyze(sound), "AB", True)
    give_verdict(first, analyze(first), "AB second look", False)
    Path("study/verdicts.csv").write_text("file,AB,EF\na,yes,yes\nb,no,no\n")
    said = analysed("study", *CSV)
    assert "Skipped" not in said
    assert "on b.wav in the review and in line 3 of the sheet contradict" in said
    expected = [("AB; EF", "crackles"), ("EF", "clear")]
    assert cells("listeners", "listener_verdict") == expected
    assert cells("listener", name="by_ear") == ["AB", "EF", "EF"]
    analysed(second, *CSV)
    assert cells("listeners", "listener_verdict") == expected


def test_a_moved_file_keeps_its_name_and_a_copy_in_another_format_is_known():
    sound = record("study/a.wav", 1)
    analysed("study")
    Path("study/monday").mkdir()
    moved = sound.rename("study/monday/a.wav")
    soundfile.write("study/b.flac", *soundfile.read(moved, dtype="int16"))
    assert "longer names" not in analysed("study", *CSV)
    assert "same sound as b.flac" in cells("message")[0]


def test_an_index_speaks_only_for_its_own_folder_and_a_deeper_one_overrules():
    record("clinic/c.wav", 3)
    Path("ward/index.csv").write_text("file,patient\na,P1\nb,P2\nc,P3\n")
    Path("ward/sub/index.csv").write_text("file,patient\nb,P4\n")
    analysed("ward", "clinic")
    assert cells("file", "patient") == [("a.wav", "P1"), ("sub/b.wav", "P4"), ("c.wav", "")]


def test_two_recordings_in_which_nothing_is_heard_are_no_copies():
    for level in (0.0, 0.5):
        soundfile.write(f"{level}.wav", [level] * 50000, 11025)
    analysed("0.0.wav", "0.5.wav")
    assert "same sound" not in "".join(cells("message"))
