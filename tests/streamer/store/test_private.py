"""What tells of a patient is readable by its owner alone."""

from streamer import analyze
from streamer.store.exports.formats import SUFFIXES
from tests.support import give_verdict, posix_only, run_here


@posix_only
def test_results_tables_labels_and_reviews_are_private(wav, tmp_path):
    give_verdict(wav, analyze(wav), "AB", True)
    options = "--out", tmp_path / "out", "--format", ",".join(SUFFIXES)
    run_here("analyze", wav, *options)
    written = [path for path in tmp_path.rglob("*") if path.is_file() and path != wav]
    expected = {f"chest{suffixes[0]}" for suffixes in SUFFIXES.values()} | {"by_ear.csv"}
    assert {path.name for path in written} >= expected | {"summary.csv", "AB.json"}
    assert [path.name for path in written if path.stat().st_mode & 0o077] == []
