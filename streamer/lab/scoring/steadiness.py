"""Is a reading a measurement? Whether the count follows injected crackles, and holds when the sound is
altered, heard again, or heard after another spot.
"""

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
from streamer.lab.executor import Executor
from streamer.lab.scoring.figures import Scored, counts_in, mean_of
from streamer.lab.sounds import augmentations, stethoscopes, synthetic, voices
from streamer.lab.sounds.augmentations import high_pass, mixed, voice_coded
from streamer.lab.sounds.chest import random_crackle
from streamer.lab.sounds.moves import Moves, at_unit_level
from streamer.lab.sounds.stethoscopes import Stethoscope, through
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.store.result import Result, add_events, spot_summaries, summarise
from streamer.words.tables import Table

Build = Callable[[Recording, int], Pipeline]  # for a recording, at a rate

STEADINESS = "Linearity and repeatability"
COUNTS = (0, 5, 15, 30, 45, 60)
_MAX_COUNTED, _MAX_WALKED = 90, 30  # recordings that crackle, and as many that don't
_SHOWER_FROM, _SHOWER_SECONDS = 0.15, 0.7  # where in a breath its shower lies
_SITE_COUNT = 4  # below this median, a share of it says little
_SITE_IN_NAME = re.compile(r"_(Tc|[ALP][lr]|p\d)_")  # as ICBHI and SPRSound name it
_PAIRS = {2: "both crackling", 0: "both clear", 1: "one crackling and one clear"}
_SPOT_SECONDS = 10
_SLACK_SECONDS = 1  # by which a spot's start may be off
_MOVES = Moves().kinds
_NO_MOVES = ("cough", "word", "held breath")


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

# Each recording draws its own amount of each, so that no figure rests on one setting.
AUGMENTATIONS: dict[str, Callable[[Rng, Array], Array]] = {
    "shifted": lambda rng, x: x[rng.integers(RATE // 100, RATE // 4) :],
    "heard_again": lambda rng, x: np.tile(x, 2),
    "hiss": lambda rng, x: mixed(
        x, band_noise(rng, RATE, len(x), 20, rng.uniform(1500, 5000), 1), rng.uniform(-36, -26)
    ),
    "mains_buzz": lambda rng, x: mixed(x, synthetic.buzz(rng, len(x)), rng.uniform(-14, 0)),
    "whine": lambda rng, x: mixed(x, synthetic.whine(rng, len(x)), rng.uniform(-20, -4)),
    "tilted": lambda rng, x: through(rng, x, Stethoscope(stethoscopes.tilt(rng, 0.6))),
    "ringing": lambda rng, x: through(rng, x, Stethoscope(stethoscopes.resonances(rng))),
    "high_passed": lambda rng, x: high_pass(x, rng.uniform(120, 260), int(rng.integers(1, 4))),
    "voice_coded": lambda rng, x: voice_coded(x, 1000 * int(rng.integers(12, 25))),
}


def counts(recordings: list[Recording], build: Build, executor: Executor) -> list[Table]:
    """The counts of `SHOWERS` in recordings without crackles, and `change_…` in those with."""

    def count(work: Callable[..., Array], crackles: bool) -> list[Array]:
        labelled = [recording for recording in recordings if recording.cycles]
        alike = [recording for recording in labelled if recording.crackles == crackles]
        chosen = alike[:: max(math.ceil(len(alike) / _MAX_COUNTED), 1)]
        counted = executor.map("Counting again", partial(work, build), list(enumerate(chosen)))
        return [rows for rows in counted if len(rows)]

    values: dict[str, float] = {}
    if showers := count(_with_showers, crackles=False):
        values |= zip(SHOWERS, np.vstack(showers).mean(0).tolist(), strict=True)
    if sites := count(_augmented, crackles=True):
        plain, *augmented = np.vstack(sites).T
        for name, again in zip(AUGMENTATIONS, augmented, strict=True):
            total = (plain + again).sum() or np.nan
            values[f"change_{name}"] = float(2 * np.abs(plain - again).sum() / total)
        values |= _changes_of_sites([site for site in sites if len(site) >= FEW_BREATHS])
    note = "Counts are of injected crackles. A change is the mean one, as a share of the count."
    return [Table(STEADINESS, ["figure", "all"], list(values.items()), note)] if values else []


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


def _with_showers(build: Build, task: tuple[int, Recording]) -> Array:
    """A row for each breath: its count with each of `SHOWERS` in it."""
    seed, recording = task
    rng = np.random.default_rng(seed)
    plain = np.nan_to_num(read_sound(recording.path))
    breath = in_band(plain)
    last = len(plain) / RATE - 0.3
    cycles = recording.cycles or ()
    starts = np.array(
        [start + _SHOWER_FROM for start, end, _ in cycles if min(end, last) - start >= 0.9]
    )
    if not len(starts):
        return starts
    spans = starts[:, None] + (-0.01, _SHOWER_SECONDS + 0.02)
    columns = []
    for shower in SHOWERS.values():
        sound = plain.copy()
        for start in starts:
            level = breath[int(start * RATE) : int((start + _SHOWER_SECONDS) * RATE)].std()
            for time in spaced(
                rng, start, start + _SHOWER_SECONDS, shower.crackles, shower.closest
            ):
                wave = random_crackle(rng, rng.uniform(*shower.two_cycle_ms))
                add(sound, wave * level * rng.uniform(*shower.height), int(time * RATE))
        if shower.band_hz:
            sound = augmentations.low_pass(sound, shower.band_hz, 3)
        columns.append(counts_in(_result(build, recording, sound), spans))
    return np.transpose(columns)


def _augmented(build: Build, task: tuple[int, Recording]) -> Array:
    """A row for each crackling breath: its count as recorded, and after each augmentation."""
    seed, recording = task
    rng = np.random.default_rng(seed)
    sound = np.nan_to_num(read_sound(recording.path))
    spans = np.array([cycle[:2] for cycle in recording.cycles or () if cycle.crackling])
    columns = []
    for copy in [sound, *(augment(rng, sound) for augment in AUGMENTATIONS.values())]:
        later = (len(copy) - len(sound)) / RATE  # every copy ends where the sound does
        columns.append(counts_in(_result(build, recording, copy), spans + later))
    return np.transpose(columns)


def _result(build: Build, recording: Recording, sound: Array) -> Result:
    monitor = Monitor(RATE, pipeline=build(recording, RATE))
    result = Result({}, "")
    add_events(result, monitor.push(sound) + monitor.finish())
    return result


def repeated_hearings(scored: Sequence[Scored]) -> list[Table]:
    """How often the report calls a change between two real recordings of one site.

    Empty unless some patient has a site recorded twice, by the files' names.
    """
    sites = defaultdict(list)
    for recording, result, _ in scored:
        site, summary = _SITE_IN_NAME.search(recording.path.stem), summarise(result)
        crackling = recording.plainly_crackles
        if site and summary.whole_breaths >= FEW_BREATHS and crackling is not None:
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


def walks(recordings: list[Recording], build: Build, executor: Executor) -> list[Table]:
    """Each crackling recording is followed by a clear one, and each clear one by a crackling one."""
    groups = []
    for crackles in (True, False):
        alike = [recording for recording in recordings if recording.plainly_crackles is crackles]
        groups.append(alike[:: len(alike) // _MAX_WALKED + 1])
    pairs = []
    for crackling, clear in zip(*groups, strict=False):
        pairs += [(crackling, clear), (clear, crackling)]
    if not pairs:
        return []
    shares = np.mean(executor.map("Walking", partial(_walk, build), list(enumerate(pairs))), axis=0)
    rows = [[name, *row] for name, row in zip([*_MOVES, *_NO_MOVES], shares, strict=True)]
    header = ["before it", "new spot found", "verdict as alone"]
    note = "The last three are no move: they lie within one recording, and should give no new spot."
    return [Table("A second spot, after something made up", header, rows, note)]


def _walk(build: Build, task: tuple[int, tuple[Recording, Recording]]) -> list[tuple[bool, bool]]:
    """For each kind of move: whether a new spot was found, and whether it read as it does alone."""
    seed, (first, second) = task
    rng = np.random.default_rng(seed)
    before, chest = _start_of(first), _start_of(second)
    alone = _result(build, second, chest)
    verdict = summarise(alone).verdict
    rows = []
    for make in _MOVES.values():
        move = make(rng)
        if move.any() and rng.random() < 0.5:
            move = scaled(augmentations.with_spectrum_of(move, chest), in_band(move).std())
        start = (len(before) + len(move)) / RATE
        walk = _result(build, second, np.concatenate([before, move, chest]))
        new = [
            found
            for found in spot_summaries(walk)
            if abs(found.spot.start - start) < _SLACK_SECONDS
        ]
        rows.append((bool(new), bool(new) and new[-1].summary.verdict == verdict))
    for name in _NO_MOVES:
        sound = chest.copy()
        if name == "held breath":
            augmentations.hold_breath(rng, sound, 3 * RATE, 7 * RATE)
        else:
            voice = voices.voiced_coughs if name == "cough" else synthetic.voice
            burst = synthetic.muffle(rng, voice(rng, RATE))
            add(sound, scaled(burst, log_uniform(rng, 3, 20)), len(sound) // 2)
        result = _result(build, second, sound)
        has_new_spot = len(result.spots) > max(len(alone.spots), 1)
        rows.append((has_new_spot, summarise(result).verdict == verdict))
    return rows


def _start_of(recording: Recording) -> Array:
    return at_unit_level(np.nan_to_num(read_sound(recording.path))[: _SPOT_SECONDS * RATE])
