"""A long recording in words: its episodes first."""

from datetime import datetime, timedelta

from dsp.events import Episode
from streamer.findings.episodes import EpisodeSummary
from streamer.findings.trend import Trend
from streamer.words.summary import Wording
from streamer.words.text import clock, counted


def clock_time(began: datetime | None, seconds: float | None) -> datetime | None:
    return None if began is None or seconds is None else began + timedelta(seconds=seconds)


def moment(seconds: float, began: datetime | None) -> str:
    """Into the recording, and by the clock where that is known."""
    time = clock_time(began, seconds)
    return clock(seconds) + (f" ({time:%H:%M} by the clock)" if time else "")


def episode_times(episode: Episode, began: datetime | None) -> str:
    end = episode.end or episode.start
    first, last = clock_time(began, episode.start), clock_time(began, end)
    times = f"{clock(episode.start)}-{clock(end)}"
    return f"{times} ({first:%H:%M}-{last:%H:%M} by the clock)" if first and last else times


def episode_line(number: int, own: EpisodeSummary, began: datetime | None) -> str:
    words = Wording(own.summary)
    told = "; ".join(filter(None, (words.headline, words.character)))
    return f"episode {number}, {episode_times(own.episode, began)}: {told}"


def overview(trend: Trend, duration: float) -> str:
    """How many episodes and coughs there were, and how much of the time was heard."""
    seconds = sum((own.end or own.start) - own.start for own, _ in trend.episodes)
    found = "no episode of crackling"
    if trend.episodes:
        found = f"{counted(len(trend.episodes), 'episode')} of crackling, {_length(seconds)} in all"
        unheard = seconds - sum(own.summary.seconds for own in trend.episodes)
        if unheard >= max(60, seconds / 4):
            found += f", of which {_length(unheard)} could not be heard"
    share = min(trend.heard_seconds / duration, 1)
    coughs = f"; {counted(trend.coughs.total(), 'cough')}" if trend.coughs else ""
    return f"{found}{coughs}; breathing was heard for {share:.0%} of {_length(duration)}"


def _length(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min".removesuffix(" 0 min") if hours else f"{minutes} min"
