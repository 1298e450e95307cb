"""Does a spot read the same after another? Real recordings, joined by each kind of made-up move."""

from collections.abc import Callable
from functools import partial

import numpy as np

from devices.simulator.sounds import add
from dsp.samples import RATE, Array
from streamer.lab.data.datasets import Recording, read_sound
from streamer.lab.scoring.steadiness import Build
from streamer.lab.sounds import augmentations, synthetic, voices
from streamer.lab.sounds.moves import Moves, at_unit_level
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.workshop import Workshop
from streamer.monitor import Monitor
from streamer.store.result import Result, collect, spot_summaries, summarise
from streamer.words.tables import Table

_MOST_RECORDINGS = 30  # that crackle, and as many that don't
_SECONDS = 10  # at each spot
_SLACK = 1.0  # seconds by which a spot's start may be off
_MOVES = Moves().kinds


def _with(make: Callable[[Rng, int], Array], rng: Rng, sound: Array) -> None:
    burst = synthetic.muffle(rng, make(rng, RATE))
    add(sound, scaled(burst, log_uniform(rng, 3, 20)), len(sound) // 2)


_NO_MOVES: dict[str, Callable[[Rng, Array], None]] = {
    "cough": partial(_with, voices.voiced_coughs),
    "word": partial(_with, synthetic.voice),
    "held breath": lambda rng, sound: augmentations.hold_breath(rng, sound, 3 * RATE, 7 * RATE),
}


def measure(recordings: list[Recording], build: Build, workshop: Workshop) -> list[Table]:
    """Each crackling recording is followed by a clear one, and each clear one by a crackling one."""
    kinds = [_some(recordings, crackling) for crackling in (True, False)]
    pairs = [own for pair in zip(*kinds, strict=False) for own in (pair, pair[::-1])]
    if not pairs:
        return []
    rows = workshop.map("Walking", partial(_walk, build), list(enumerate(pairs)))
    shares = np.mean(rows, axis=0).tolist()
    return [
        Table(
            "A second spot, after something made up",
            ["before it", "new spot found", "verdict as alone"],
            [[name, *own] for name, own in zip([*_MOVES, *_NO_MOVES], shares, strict=True)],
            "The last three are no move: they lie within one recording, and should give no new spot.",
        )
    ]


def _some(recordings: list[Recording], crackling: bool) -> list[Recording]:
    own = [recording for recording in recordings if recording.plainly_crackles is crackling]
    return own[:: len(own) // _MOST_RECORDINGS + 1]


def _walk(build: Build, task: tuple[int, tuple[Recording, ...]]) -> list[tuple[bool, bool]]:
    rng, recordings = np.random.default_rng(task[0]), task[1]
    before, chest = (
        at_unit_level(np.nan_to_num(read_sound(own.path))[: _SECONDS * RATE]) for own in recordings
    )

    def heard(sound: Array) -> Result:
        monitor = Monitor(RATE, pipeline=build(recordings[1], RATE))
        result = Result({}, "")
        collect(result, monitor.push(sound) + monitor.finish())
        return result

    alone, rows = heard(chest), []
    verdict = summarise(alone).verdict
    for make in _MOVES.values():
        move = make(rng)
        if move.any() and rng.random() < 0.5:
            move = scaled(augmentations.with_spectrum_of(move, chest), in_band(move).std())
        start = (len(before) + len(move)) / RATE
        spots = spot_summaries(heard(np.r_[before, move, chest]))
        own = [each.summary for each in spots if abs(each.spot.start - start) < _SLACK]
        rows.append((bool(own), bool(own) and own[-1].verdict == verdict))
    for disturb in _NO_MOVES.values():
        disturb(rng, sound := chest.copy())
        result = heard(sound)
        rows.append(
            (len(result.spots) > max(len(alone.spots), 1), summarise(result).verdict == verdict)
        )
    return rows
