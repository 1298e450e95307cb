"""A simulated patient who is examined spot by spot, with one chest piece."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from devices.simulator.patient import Lungs, Patient
from devices.simulator.sounds import add, band_noise, heart_sound
from dsp.samples import Samples

# Both bases, which crackle, and then up the back, left before right.
SPOTS = [Lungs(fine=fine, breaths_per_min=20) for fine in (9, 6, 0, 0, 0, 0)]
SPOT_SECONDS, LIFT_SECONDS = 11, 2


def walk(seed: int, rate: int, spots: Sequence[Lungs] = SPOTS) -> Iterator[Samples]:
    """Yields each spot's sound and the lift after it, round and round without end."""
    rng = np.random.default_rng(seed)
    for n in count():
        chest = Patient(spots[n % len(spots)], seed * 1000 + n, rate).read(SPOT_SECONDS * rate)
        from_an_end = np.minimum(np.arange(len(chest)), np.arange(len(chest))[::-1]) / rate
        yield (chest * np.minimum(from_an_end / 0.02, 1)).astype(np.float32)
        yield lift(rng, rate)


def lift(rng: np.random.Generator, rate: int) -> Samples:
    """A quiet room, between the thump of leaving and the thump of landing."""
    sound = band_noise(rng, rate, LIFT_SECONDS * rate, 40, 1500, 1) * 2e-4
    for at, height in ((0, 0.2), (len(sound) - rate // 5, 0.4)):
        boom = heart_sound(rate, rng.uniform(50, 90), 0.16)
        slap = band_noise(rng, rate, len(boom), 80, 900, 1) * np.geomspace(0.2, 1e-4, len(boom))
        add(sound, height * (boom + slap), at)
    return sound.astype(np.float32)
