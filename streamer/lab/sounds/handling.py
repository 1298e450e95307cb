"""What a restless hand adds: real clicks, cut from clear chests and put in at any time."""

import numpy as np
from scipy import ndimage, signal

from devices.simulator.sounds import add
from dsp.samples import RATE, Array, samples_in
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform

_HALF = samples_in(18)  # of a click that is cut out
_TAPER = signal.windows.tukey(2 * _HALF, 0.6)
_MIN_PROMINENCE = 9  # a click's peak over the median magnitude of the sound around it
_MAX_CLICKS = 12  # clicks from one recording


def cut_clicks(sound: Array) -> list[Array]:
    """Its most prominent clicks, each with a peak of 1."""
    band = in_band(sound)
    step = samples_in(2)
    size = np.abs(band)
    around = ndimage.median_filter(size[::step], 75)
    peaks = signal.find_peaks(size[_HALF:-_HALF], distance=2 * _HALF)[0] + _HALF
    prominence = size[peaks] / (around[peaks // step] + 1e-12)
    most_prominent = np.argsort(-prominence)[
        : min(_MAX_CLICKS, (prominence > _MIN_PROMINENCE).sum())
    ]
    return [band[at - _HALF : at + _HALF] * _TAPER / size[at] for at in peaks[most_prominent]]


def scatter(rng: Rng, sound: Array, clicks: list[Array]) -> tuple[Array, Array]:
    """The sound with some of the clicks in it, and the times of their peaks."""
    sound, level = sound.copy(), np.median(np.abs(in_band(sound)))
    count = rng.poisson(log_uniform(rng, 0.6, 7) * len(sound) / RATE)
    height = level * log_uniform(rng, 7, 25)
    spread = rng.uniform(0.2, 0.6)
    places = rng.integers(len(sound), size=count)
    # A hand may make one sound again and again, so that recurrence alone is no sign of a crackle.
    kinds = rng.integers(len(clicks), size=round(log_uniform(rng, 4, 200)))
    for at in places:
        add(sound, clicks[rng.choice(kinds)] * height * np.exp(rng.normal(0, spread)), int(at))
    return sound, (places + _HALF) / RATE
