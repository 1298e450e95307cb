"""Is the count a measurement? Whether it rises with the truth, and repeats on an altered copy."""

from collections.abc import Callable
from functools import partial

import numpy as np

from devices.simulator.sounds import add, spaced
from dsp.pipeline import Pipeline
from dsp.samples import RATE, Array
from streamer.cohort import workers
from streamer.lab.cache import Workshop
from streamer.lab.datasets import Recording, read_sound
from streamer.lab.scoring import counted_times
from streamer.lab.sounds import alterations, showers, synthetic
from streamer.lab.sounds.synthetic import Rng
from streamer.store.result import Result, collect

Build = Callable[[Recording, int], Pipeline]  # for a recording, at a rate

COUNTS = (0, 5, 15, 30, 45, 60)
MOST_RECORDINGS = 90  # for each of the two measures, evenly spread
_FROM, _SECONDS, _CLOSEST = 0.1, 0.6, 0.008  # where in a breath its shower lies, and how densely
_SITE_COUNT = 4  # below this median, a share of it says little
_SHIFT = 277  # samples: 25 ms, and no whole number of ticks

# Each gives the altered sound, and how many samples later things happen in it.
ALTERATIONS: dict[str, Callable[[Rng, Array], tuple[Array, int]]] = {
    "shifted": lambda rng, x: (x[_SHIFT:], -_SHIFT),
    "heard_again": lambda rng, x: (np.tile(x, 2), len(x)),
    "hiss": lambda rng, x: (alterations.mixed(x, rng.standard_normal(len(x)), -30), 0),
    "mains_buzz": lambda rng, x: (alterations.mixed(x, synthetic.buzz(rng, len(x)), -6), 0),
    "tilted": lambda rng, x: (alterations.tilt(x, rng.choice((-3, 3))), 0),
    "high_passed": lambda rng, x: (alterations.high_pass(x, 200), 0),
}


def figures(recordings: list[Recording], build: Build, workshop: Workshop) -> dict[str, float]:
    """`count_of_N` where there are recordings without crackles, and `change_…` where any crackle."""
    labelled = [each for each in recordings if each.cycles]
    crackling = [each for each in labelled if any(cycle.crackling for cycle in each.cycles or ())]
    free = [each for each in labelled if each not in crackling]
    values: dict[str, float] = {}
    if counts := _each(partial(_showers, build), free, workshop):
        values |= {
            f"count_of_{n}": float(mean)
            for n, mean in zip(COUNTS, np.vstack(counts).mean(0), strict=True)
        }
    if counts := _each(partial(_repeats, build), crackling, workshop):
        plain, *others = np.vstack(counts).T
        for name, other in zip(ALTERATIONS, others, strict=True):
            values[f"change_{name}"] = float(
                2 * np.abs(plain - other).sum() / ((plain + other).sum() or np.nan)
            )
        medians = np.array([np.median(own, axis=0) for own in counts if len(own) >= 3]).reshape(
            -1, 1 + len(others)
        )
        first, again = medians[:, :1], medians[:, 1:]
        enough = first + again >= 2 * _SITE_COUNT
        shares = 2 * np.abs(first - again)[enough] / (first + again)[enough]
        values["site_change_p95"] = float(np.percentile(shares, 95)) if len(shares) else np.nan
    return values


def _each(
    work: Callable[[tuple[int, Recording]], Array], recordings: list[Recording], workshop: Workshop
) -> list[Array]:
    chosen = list(enumerate(recordings[:: -(-len(recordings) // MOST_RECORDINGS) or 1]))
    with workers.progress("Counting again", len(chosen)) as advance:
        rows = []
        for _, own in workers.each(work, chosen, workshop.jobs):
            rows += [own] if len(own) else []
            advance()
    return rows


def _counts(build: Build, recording: Recording, sound: Array, spans: Array) -> Array:
    pipeline, result = build(recording, RATE), Result({}, "")
    collect(result, pipeline.push(sound) + pipeline.finish())
    return np.diff(np.searchsorted(counted_times(result), spans)).ravel()


def _showers(build: Build, task: tuple[int, Recording]) -> Array:
    """A row for each breath: its count with each number of fine crackles, at 6 to 14 times its RMS."""
    rng, recording = np.random.default_rng(task[0]), task[1]
    plain = np.nan_to_num(read_sound(recording.path))
    breath, last = synthetic.in_band(plain), len(plain) / RATE - 0.3
    starts = np.array([a + _FROM for a, b, _ in recording.cycles or () if min(b, last) - a >= 0.8])
    columns = []
    for count in COUNTS if len(starts) else ():
        sound = plain.copy()
        for start in starts:
            level = breath[int(start * RATE) : int((start + _SECONDS) * RATE)].std()
            for time in spaced(rng, start, start + _SECONDS, count, _CLOSEST):
                wave = showers.any_crackle(rng, rng.uniform(4, 8))
                add(sound, wave * level * rng.uniform(6, 14), int(time * RATE))
        columns.append(_counts(build, recording, sound, starts[:, None] + (-0.01, _SECONDS + 0.02)))
    return np.transpose(columns)


def _repeats(build: Build, task: tuple[int, Recording]) -> Array:
    """A row for each crackling breath: its count as recorded, and after each alteration."""
    rng, recording = np.random.default_rng(task[0]), task[1]
    sound = np.nan_to_num(read_sound(recording.path))
    spans = np.array([cycle[:2] for cycle in recording.cycles or () if cycle.crackling])
    copies = [(sound, 0), *(alter(rng, sound) for alter in ALTERATIONS.values())]
    return np.transpose(
        [_counts(build, recording, copy, spans + late / RATE) for copy, late in copies]
    )
