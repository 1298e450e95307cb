"""A whole recording in words: spot by spot, or if it is long, by its episodes."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from dsp.events import Episode, Spot
from streamer.findings.summary import Summary
from streamer.findings.trend import MAX_SPOTS_TOLD, EpisodeSummary, Findings, Trend
from streamer.words.summary import Wording
from streamer.words.tables import Table
from streamer.words.text import clock, counted, joined, length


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
        if 1 < len(spots) <= MAX_SPOTS_TOLD:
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


def clock_time(began: datetime | None, seconds: float | None) -> datetime | None:
    return None if began is None or seconds is None else began + timedelta(seconds=seconds)


def moment(seconds: float, began: datetime | None) -> str:
    """By the clock too, where that is known."""
    into, time = f"{clock(seconds)} into the recording", clock_time(began, seconds)
    return f"{time:%H:%M} by the clock ({into})" if time else into


def episode_span(episode: Episode, began: datetime | None) -> str:
    """Bare figures, which `time_basis` must follow."""
    times = episode.start, episode.end or episode.start
    return "-".join(f"{clock_time(began, time):%H:%M}" if began else clock(time) for time in times)


def time_basis(began: datetime | None) -> str:
    return "by the clock" if began else "into the recording"


def episode_times(episode: Episode, began: datetime | None) -> str:
    times = f"{episode_span(episode, began)} {time_basis(began)}"
    return f"{times} ({episode_times(episode, None)})" if began else times


def episode_line(number: int, found: EpisodeSummary, began: datetime | None) -> str:
    words = Wording(found.summary)
    told = joined("; ", words.headline, words.character)
    return f"episode {number}, {episode_times(found.episode, began)}: {told}"


def overview(trend: Trend, duration: float) -> str:
    """How many episodes and coughs there were, and how much of the time was heard."""
    coughs = f"; {counted(trend.coughs.total(), 'cough')}" if trend.coughs else ""
    return f"{found_episodes(trend)}{coughs}; {share_heard(trend, duration)}"


def found_episodes(trend: Trend) -> str:
    if not trend.episodes:
        return "no episode of crackling"
    seconds = sum((episode.end or episode.start) - episode.start for episode, _ in trend.episodes)
    found = f"{counted(len(trend.episodes), 'episode')} of crackling, {length(seconds)} in all"
    unheard = seconds - sum(found.summary.seconds for found in trend.episodes)
    if unheard >= max(60, seconds / 4):
        found += f", of which {length(unheard)} could not be heard"
    return found


def share_heard(trend: Trend, duration: float) -> str:
    share = min(trend.heard_seconds / duration, 1)
    return f"breathing was heard for {share:.0%} of {length(duration)}"


def chest_table(title: str, sites: Iterable[tuple[str, Summary]]) -> Table:
    """For sites that were heard at once, and brief enough for sixteen on one screen."""
    rows = []
    for name, summary in sites:
        words = Wording(summary)
        if summary.enough:
            verdict = joined(" ", words.verdict, words.wheeze_sign)
            rows.append([name, words.figure, verdict, words.inspiratory_share, words.sound])
        else:
            rows.append([name, words.no_reading_label, "", "", words.no_reading])
    header = ["site", "per breath", "crackling", "inspiratory", "pitch, loudness"]
    note = (
        "Of the whole run; W marks possible wheezing. "
        "One crackle may be heard at several sites, so don't add them up."
    )
    return Table(title, header, rows, note)
