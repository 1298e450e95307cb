from datetime import UTC, datetime

import pytest

from streamer.store import dates
from tests.support import ffmpeg

IMPORTED = datetime(2026, 3, 9, tzinfo=UTC)


@pytest.mark.parametrize(
    ("day", "origin", "doubtful"),
    [
        ("2021-01-01T00:02:10", "metadata", True),
        ("1980-01-04T12:00:00", "files", True),
        ("2021-01-01", "given", False),
        ("2026-01-02", "metadata", False),
        ("2021-01-20", "metadata", False),
    ],
)
def test_a_date_just_after_a_new_year_long_past_gives_no_order(day, origin, doubtful):
    heard = dates.RecordingDate(day, day, origin).as_of(IMPORTED)
    assert heard.is_before(dates.given("2026-03-02")) != doubtful


def test_the_time_of_conversion_to_matroska_is_no_recordings_date(wav, tmp_path):
    converted = ["-i", wav, "-metadata", "creation_time=2026-03-09T10:00:00Z"]
    ffmpeg(*converted, "-metadata", "date=2026-03-02", tmp_path / "dated.mka")
    ffmpeg(*converted, tmp_path / "undated.mka")
    ffmpeg(*converted, tmp_path / "phone.m4a")
    assert str(dates.of_files([tmp_path / "dated.mka"])) == "2 Mar 2026"
    assert dates.of_files([tmp_path / "undated.mka"]).origin == "copy"
    assert dates.of_files([tmp_path / "phone.m4a"]).origin == "metadata"
