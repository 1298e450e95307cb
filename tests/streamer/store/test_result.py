import csv
import json

from streamer import Breath, analyze, load
from streamer.words.summary import Wording
from tests.support import SAMPLES, json_lines, run, run_here, shared, summary_by_version


def test_every_click_is_in_one_list_and_both_are_in_order(tmp_path):
    result = analyze(shared("data", "originals", "169_1b2_Ll_sc_Meditron.wav"))
    for events in (result.clicks, result.crackles):
        assert [event.time for event in events] == sorted(event.time for event in events) != []
    assert not {click.time for click in result.clicks} & {c.time for c in result.crackles}
    (tmp_path / "a.json").write_text(json.dumps(result.to_dict()))
    assert load(tmp_path / "a.json") == result


def test_the_summary_is_the_same_wherever_it_is_said(wav, tmp_path):
    table = run_here("analyze", wav, "--out", tmp_path / "out").stdout
    summary = json.loads((tmp_path / "out" / "chest.json").read_text())["summary"]
    assert (summary["verdict"], summary["wheezing"]) == ("likely", False)
    assert f"{summary['median_crackles']:g} crackles per breath" in table
    assert f"crackling likely ({summary['reason']})" in table
    (row,) = csv.DictReader((tmp_path / "out" / "summary.csv").open(encoding="utf-8-sig"))
    assert (row["verdict"], row["wheezing"]) == ("likely", "False")
    lines = json_lines(run("replay", wav, "--speed", 200, "--jsonl").stdout)
    assert lines[-1]["summary"] == summary
    clicks = [line for line in lines if line["type"] == "click"]
    assert len(clicks) == len(analyze(wav).clicks) + len(analyze(wav).crackles)
    assert list(clicks[0]) == ["type", "time", "decided_at"]


def test_no_column_of_the_crackle_table_has_moved(wav, tmp_path):
    run_here("analyze", wav, "--out", tmp_path, "--format", "csv")
    assert (
        (tmp_path / "chest.crackles.csv")
        .read_text("utf-8-sig")
        .startswith(
            "file,crackle,time,start,end,kind,idw_ms,ldw_ms,two_cycle_ms,decided_at,confidence,breath,"
            "phase,corrected_by,"
        )
    )


def test_an_older_result_gets_its_counts_by_phase_from_its_crackles():
    stored = json.loads((SAMPLES / "recording-1" / "result.json").read_text())
    result = load(SAMPLES / "recording-1")
    phased = [n for n, breath in enumerate(stored["breaths"]) if breath["inspiration_end"]]
    assert [result.breaths[n].inspiratory for n in phased] == [
        sum((c["breath"], c["phase"]) == (n, "inspiration") for c in stored["crackles"])
        for n in phased
    ]
    assert any(result.breaths[n].inspiratory for n in phased)
    assert {crackle.pitch_hz for crackle in result.crackles} == {None}


def test_an_older_results_word_for_timing_agrees_with_the_counts_by_phase():
    def breath(inspiratory, expiratory):
        timing = "expiratory" if expiratory > inspiratory else "late inspiratory"
        counts = {"inspiratory": inspiratory, "expiratory": expiratory}
        return Breath(0, 3, 1, inspiratory + expiratory, True, timing=timing, **counts)

    summary = summary_by_version(5, [breath(30, 5), breath(4, 5), breath(3, 5)])
    assert (Wording(summary).phases, summary.timing) == ("71% on inspiration", "late inspiratory")
    summary = summary_by_version(5, [breath(10, 9), breath(1, 4), breath(1, 4)])
    assert (Wording(summary).phases, summary.timing) == ("41% on inspiration", "expiratory")
