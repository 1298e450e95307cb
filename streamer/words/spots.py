"""A recording in words, spot by spot."""

from datetime import datetime

from dsp.events import Spot
from streamer.findings.recording import MOST_SPOTS_TOLD, Findings
from streamer.findings.summary import Summary
from streamer.words.episodes import episode_line, overview
from streamer.words.summary import Wording
from streamer.words.text import clock, counted, joined


def spot_name(number: int, spot: Spot | None) -> str:
    return f"spot {number}" + (f", {spot.label}" if spot and spot.label else "")


def spot_times(spot: Spot) -> str:
    return f"{clock(round(spot.start))}-{clock(round(spot.end or spot.start))}"


def spot_reading(summary: Summary) -> str:
    """For a list of several spots."""
    words = Wording(summary)
    return joined(" ", words.count, words.verdict) if summary.enough else words.no_reading_label


def recording_lines(findings: Findings, duration: float, began: datetime | None) -> list[str]:
    """The first line is of the whole. Several spots or episodes get a line each, and no common verdict."""
    whole, spots, trend = findings
    spot_lines = [_spot_line(number, *spot) for number, spot in enumerate(spots, 1)]
    if trend and findings.is_long(duration):
        lines = [
            f"  {episode_line(n, episode, began)}" for n, episode in enumerate(trend.episodes, 1)
        ]
        if 1 < len(spots) <= MOST_SPOTS_TOLD:
            lines += spot_lines
        elif len(spots) < 2 and not lines:
            lines.append(f"  all of it: {Wording(whole).line(duration)}")
        return [overview(trend, duration), *lines]
    if len(spots) < 2:
        labels = [spot.label for spot, _ in spots if spot.label]
        return ["; ".join([*labels, Wording(whole).line(duration)])]
    return [f"{counted(len(spots), 'spot')}; {duration:.1f} s", *spot_lines]


def _spot_line(number: int, spot: Spot, summary: Summary) -> str:
    seconds = (spot.end or spot.start) - spot.start
    return f"  {spot_name(number, spot)} ({spot_times(spot)}): {Wording(summary).line(seconds)}"
