"""Does a spot read the same after another? Real recordings, joined by each kind of made-up move."""

from collections.abc import Callable
from functools import partial

import numpy as np

from devices.simulator.sounds import add
from dsp.samples import RATE, Array
from streamer.lab.data.datasets import Recording, read_sound
from streamer.lab.scoring.steadiness import Build, result_of
from streamer.lab.sounds import augmentations, synthetic, voices
from streamer.lab.sounds.moves import Moves, at_unit_level
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.workshop import Workshop
from streamer.store.result import spot_summaries, summarise
from streamer.words.tables import Table

_MOST_RECORDINGS = 30  # that crackle, and as many that don't
_SECONDS = 10  # at each spot
_SLACK = 1.0  # seconds by which a spot's start may be off
_MOVES = Moves().kinds


def _add_burst(make: Callable[[Rng, int], Array], rng: Rng, sound: Array) -> None:
    burst = synthetic.muffle(rng, make(rng, RATE))
    add(sound, scaled(burst, log_uniform(rng, 3, 20)), len(sound) // 2)


_NO_MOVES: dict[str, Callable[[Rng, Array], None]] = {
    "cough": partial(_add_burst, voices.voiced_coughs),
    "word": partial(_add_burst, synthetic.voice),
    "held breath": lambda rng, sound: augmentations.hold_breath(rng, sound, 3 * RATE, 7 * RATE),
}


def measure(recordings: list[Recording], build: Build, workshop: Workshop) -> list[Table]:
    """Each crackling recording is followed by a clear one, and each clear one by a crackling one."""
    pairs = []
    for crackling, clear in zip(_some(recordings, True), _some(recordings, False), strict=False):
        pairs += [(crackling, clear), (clear, crackling)]
    if not pairs:
        return []
    rows = workshop.map("Walking", partial(_walk, build), list(enumerate(pairs)))
    shares = np.mean(rows, axis=0).tolist()
    return [
        Table(
            "A second spot, after something made up",
            ["before it", "new spot found", "verdict as alone"],
            [[name, *row] for name, row in zip([*_MOVES, *_NO_MOVES], shares, strict=True)],
            "The last three are no move: they lie within one recording, and should give no new spot.",
        )
    ]


def _some(recordings: list[Recording], crackling: bool) -> list[Recording]:
    alike = [recording for recording in recordings if recording.plainly_crackles is crackling]
    return alike[:: len(alike) // _MOST_RECORDINGS + 1]


def _walk(build: Build, task: tuple[int, tuple[Recording, Recording]]) -> list[tuple[bool, bool]]:
    """For each kind of move: whether a new spot was found, and whether it read as it does alone."""
    seed, (first, second) = task
    rng = np.random.default_rng(seed)
    before, chest = _start_of(first), _start_of(second)
    alone = result_of(chest, build(second, RATE))
    verdict = summarise(alone).verdict
    rows = []
    for make in _MOVES.values():
        move = make(rng)
        if move.any() and rng.random() < 0.5:
            move = scaled(augmentations.with_spectrum_of(move, chest), in_band(move).std())
        start = (len(before) + len(move)) / RATE
        walk = result_of(np.concatenate([before, move, chest]), build(second, RATE))
        new = [found for found in spot_summaries(walk) if abs(found.spot.start - start) < _SLACK]
        rows.append((bool(new), bool(new) and new[-1].summary.verdict == verdict))
    for disturb in _NO_MOVES.values():
        sound = chest.copy()
        disturb(rng, sound)
        result = result_of(sound, build(second, RATE))
        has_new_spot = len(result.spots) > max(len(alone.spots), 1)
        rows.append((has_new_spot, summarise(result).verdict == verdict))
    return rows


def _start_of(recording: Recording) -> Array:
    return at_unit_level(np.nan_to_num(read_sound(recording.path))[: _SECONDS * RATE])
