"""Is the count a measurement? Whether it rises with the truth, and repeats when heard again."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from devices.simulator.sounds import add, band_noise, spaced
from dsp.pipeline import Pipeline
from dsp.samples import RATE, Array
from streamer.analysis.monitor import Monitor
from streamer.findings.change import change
from streamer.findings.summary import FEW_BREATHS
from streamer.lab.data.datasets import Recording, read_sound
from streamer.lab.scoring.figures import counted_times, mean_of
from streamer.lab.sounds import augmentations, showers, stethoscopes, synthetic
from streamer.lab.sounds.stethoscopes import Stethoscope, through
from streamer.lab.sounds.synthetic import Rng
from streamer.lab.workshop import Workshop
from streamer.store.result import Result, add_events, summarise
from streamer.words.tables import Table

Build = Callable[[Recording, int], Pipeline]  # for a recording, at a rate
Augmentation = Callable[[Rng, Array], tuple[Array, int]]  # also gives how many samples later it is

COUNTS = (0, 5, 15, 30, 45, 60)
MOST_RECORDINGS = 90  # for each of the two measures, evenly spread
_FROM, _SECONDS = 0.15, 0.7  # where in a breath its shower lies
_SITE_COUNT = 4  # below this median, a share of it says little
_SITE_IN_NAME = re.compile(r"_(Tc|[ALP][lr]|p\d)_")  # as ICBHI and SPRSound name it
_PAIRS = {
    2: "both crackling",
    0: "both clear",
    1: "one crackling and one clear",
}  # by how many crackle


class Shower(NamedTuple):
    crackles: int
    two_cycle_ms: tuple[float, float] = (3.5, 9)
    height: tuple[float, float] = (7, 16)  # over the breath's RMS
    closest: float = 0.009  # seconds
    band_hz: float | None = None  # the whole sound is low-passed here, as some stethoscopes do


SHOWERS = {f"count_of_{n}": Shower(n) for n in COUNTS} | {
    "coarse_of_5": Shower(5, (10.5, 16), closest=0.022),
    "coarse_of_15": Shower(15, (10.5, 16), closest=0.022),
    "coarse_of_30": Shower(30, (10.5, 16), closest=0.022),
    "faint_of_15": Shower(15, height=(3.5, 6)),
    "muffled_of_30": Shower(30, band_hz=700),
}


def _later(rng: Rng, sound: Array) -> tuple[Array, int]:
    cut = int(rng.integers(RATE // 100, RATE // 4))
    return sound[cut:], -cut


def _beneath(
    make: Callable[[Rng, int], Array], quietest_db: float, loudest_db: float
) -> Augmentation:
    return lambda rng, x: (
        augmentations.mixed(x, make(rng, len(x)), rng.uniform(quietest_db, loudest_db)),
        0,
    )


# Each recording draws its own amount of each, so that no figure rests on one setting.
AUGMENTATIONS: dict[str, Augmentation] = {
    "shifted": _later,
    "heard_again": lambda rng, x: (np.tile(x, 2), len(x)),
    "hiss": _beneath(
        lambda rng, n: band_noise(rng, RATE, n, 20, rng.uniform(1500, 5000), 1), -36, -26
    ),
    "mains_buzz": _beneath(synthetic.buzz, -14, 0),
    "whine": _beneath(synthetic.whine, -20, -4),
    "tilted": lambda rng, x: (through(rng, x, Stethoscope(stethoscopes.tilt(rng, 0.6))), 0),
    "ringing": lambda rng, x: (through(rng, x, Stethoscope(stethoscopes.resonances(rng))), 0),
    "high_passed": lambda rng, x: (
        augmentations.high_pass(x, rng.uniform(120, 260), int(rng.integers(1, 4))),
        0,
    ),
    "voice_coded": lambda rng, x: (
        augmentations.voice_coded(x, 1000 * int(rng.integers(12, 25))),
        0,
    ),
}


def measure(recordings: list[Recording], build: Build, workshop: Workshop) -> dict[str, float]:
    """The counts of `SHOWERS` in recordings without crackles, and `change_…` in those with."""
    labelled = [recording for recording in recordings if recording.cycles]
    crackling = [recording for recording in labelled if _crackling_spans(recording)]
    clear = [recording for recording in labelled if not _crackling_spans(recording)]
    values: dict[str, float] = {}
    if counts := _count_some(partial(_showers, build), clear, workshop):
        values |= zip(SHOWERS, np.vstack(counts).mean(0).tolist(), strict=True)
    if counts := _count_some(partial(_repeats, build), crackling, workshop):
        values |= _changes_of_breaths(np.vstack(counts))
        values |= _changes_of_sites([site for site in counts if len(site) >= FEW_BREATHS])
    return values


def _changes_of_breaths(counts: Array) -> dict[str, float]:
    plain, *augmented = counts.T
    return {
        f"change_{name}": float(2 * np.abs(plain - again).sum() / ((plain + again).sum() or np.nan))
        for name, again in zip(AUGMENTATIONS, augmented, strict=True)
    }


def _changes_of_sites(sites: list[Array]) -> dict[str, float]:
    shares, called = [], []
    for counts in sites:
        plain, *augmented = counts.T
        for again in augmented:
            called.append(change(plain.tolist(), again.tolist()).clear)
            medians = np.median(plain), np.median(again)
            if np.mean(medians) >= _SITE_COUNT:
                shares.append(np.ptp(medians) / np.mean(medians))
    return {
        "site_change_p95": float(np.percentile(shares or [np.nan], 95)),
        "called_a_change": mean_of(called),
    }


def _crackling_spans(recording: Recording) -> list[tuple[float, float]]:
    return [(start, end) for start, end, crackling in recording.cycles or () if crackling]


def _count_some(
    work: Callable[[tuple[int, Recording]], Array], recordings: list[Recording], workshop: Workshop
) -> list[Array]:
    stride = max(math.ceil(len(recordings) / MOST_RECORDINGS), 1)
    counts = workshop.map("Counting again", work, list(enumerate(recordings[::stride])))
    return [rows for rows in counts if len(rows)]


def result_of(sound: Array, pipeline: Pipeline) -> Result:
    monitor = Monitor(RATE, pipeline=pipeline)
    result = Result({}, "")
    add_events(result, monitor.push(sound) + monitor.finish())
    return result


def _counts(build: Build, recording: Recording, sound: Array, spans: Array) -> Array:
    times = counted_times(result_of(sound, build(recording, RATE)))
    return np.diff(np.searchsorted(times, spans)).ravel()


def _showers(build: Build, task: tuple[int, Recording]) -> Array:
    """A row for each breath: its count with each of `SHOWERS` in it."""
    seed, recording = task
    rng = np.random.default_rng(seed)
    plain = np.nan_to_num(read_sound(recording.path))
    breath = synthetic.in_band(plain)
    last = len(plain) / RATE - 0.3
    starts = np.array(
        [start + _FROM for start, end, _ in recording.cycles or () if min(end, last) - start >= 0.9]
    )
    if not len(starts):
        return starts
    columns = []
    for shower in SHOWERS.values():
        sound = plain.copy()
        for start in starts:
            level = breath[int(start * RATE) : int((start + _SECONDS) * RATE)].std()
            for time in spaced(rng, start, start + _SECONDS, shower.crackles, shower.closest):
                wave = showers.random_crackle(rng, rng.uniform(*shower.two_cycle_ms))
                add(sound, wave * level * rng.uniform(*shower.height), int(time * RATE))
        if shower.band_hz:
            sound = augmentations.low_pass(sound, shower.band_hz, 3)
        columns.append(_counts(build, recording, sound, starts[:, None] + (-0.01, _SECONDS + 0.02)))
    return np.transpose(columns)


def _repeats(build: Build, task: tuple[int, Recording]) -> Array:
    """A row for each crackling breath: its count as recorded, and after each augmentation."""
    seed, recording = task
    rng = np.random.default_rng(seed)
    sound = np.nan_to_num(read_sound(recording.path))
    spans = np.array(_crackling_spans(recording))
    copies = [(sound, 0), *(augment(rng, sound) for augment in AUGMENTATIONS.values())]
    return np.transpose(
        [_counts(build, recording, copy, spans + late / RATE) for copy, late in copies]
    )


def repeated_hearings(done: Sequence[tuple[Recording, Result]]) -> list[Table]:
    """How often the report calls a change between two real recordings of one site.

    Empty unless some patient has a site recorded twice, by the files' names.
    """
    sites = defaultdict(list)
    for recording, result in done:
        site, summary = _SITE_IN_NAME.search(recording.path.stem), summarise(result)
        crackling = recording.plainly_crackles
        if site and summary.whole >= FEW_BREATHS and crackling is not None:
            sites[recording.patient, recording.device, site[1]].append((crackling, summary.counts))
    called = defaultdict(list)
    for hearings in sites.values():
        for (first, before), (second, after) in combinations(hearings, 2):
            called[_PAIRS[first + second]].append(change(before, after).clear)
    rows = [
        [name, len(called[name]), mean_of(called[name])] for name in _PAIRS.values() if called[name]
    ]
    header = ["by their labels", "pairs", "share called a change"]
    note = "The two may be minutes or days apart, so a chest can truly have changed between them."
    return [Table("Two recordings of one site", header, rows, note)] if rows else []
