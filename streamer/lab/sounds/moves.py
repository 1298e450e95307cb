"""The sounds of handling a chest piece: real clicks and bumps, and simulated moves.

No real moves are published. The levels of these are against breathing with an RMS of 1.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage, signal

from devices.simulator.sounds import add, band_noise
from dsp.samples import RATE, Array, samples_in
from streamer.lab.sounds import synthetic
from streamer.lab.sounds.synthetic import Rng, breath_level, in_band, log_uniform, looped, scaled

# What is cut from a recording. A prominence is a peak over the median magnitude around it.
_BUMP = RATE // 3
_MIN_BUMP_PROMINENCE = 25
_HALF_CLICK = samples_in(18)
_MIN_CLICK_PROMINENCE = 9
_MAX_CLICKS = 12


def at_unit_level(chest: Array) -> Array:
    """The sound with no offset, and its breathing at an RMS of about 1."""
    chest = chest - chest.mean()
    return chest / breath_level(chest)


def cut_clicks(sound: Array) -> list[Array]:
    """A recording's most prominent clicks, each with a peak of 1."""
    band = in_band(sound)
    step = samples_in(2)
    size = np.abs(band)
    around = ndimage.median_filter(size[::step], 75)
    inner = size[_HALF_CLICK:-_HALF_CLICK]
    peaks = signal.find_peaks(inner, distance=2 * _HALF_CLICK)[0] + _HALF_CLICK
    prominence = size[peaks] / (around[peaks // step] + 1e-12)
    count = min(_MAX_CLICKS, (prominence > _MIN_CLICK_PROMINENCE).sum())
    taper = signal.windows.tukey(2 * _HALF_CLICK, 0.6)
    chosen = peaks[np.argsort(-prominence)[:count]]
    return [band[at - _HALF_CLICK : at + _HALF_CLICK] * taper / size[at] for at in chosen]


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
    return sound, (places + _HALF_CLICK) / RATE


def cut_bump(sound: Array) -> list[Array]:
    """The loudest moment of a recording, if it is so loud and so sudden that a hand must have made it."""
    size = np.abs(in_band(sound))
    at = int(size.argmax()) - _BUMP // 5
    if at < 0 or at + _BUMP > len(sound) or size.max() < _MIN_BUMP_PROMINENCE * np.median(size):
        return []
    bump = sound[at : at + _BUMP] - sound[at : at + _BUMP].mean()
    return [scaled(bump * signal.windows.tukey(_BUMP, 0.25), 1)]


def thump(rng: Rng, bumps: Sequence[Array]) -> Array:
    """The chest piece meets the skin, or leaves it."""
    kind = rng.choice(4, p=(0.5, 0.15, 0.15, 0.2))
    if kind == 3 and len(bumps):
        return bumps[int(rng.integers(len(bumps)))] * log_uniform(rng, 2, 20)
    if kind == 2:
        return scrape(rng, int(rng.uniform(0.1, 0.4) * RATE)) * log_uniform(rng, 2, 15)
    time = np.arange(RATE // 3) / RATE
    if kind == 1:  # the air in the bell is squeezed, and leaks out
        boom = np.exp(-time / log_uniform(rng, 0.02, 0.1)) - np.exp(-time / 0.004)
    else:
        boom = np.sin(2 * np.pi * log_uniform(rng, 25, 200) * time)
        boom *= np.exp(-time / log_uniform(rng, 0.01, 0.08))
    slap = band_noise(rng, RATE, len(time), 50, log_uniform(rng, 300, 5000), 1)
    slap *= np.exp(-time / log_uniform(rng, 0.003, 0.04)) * log_uniform(rng, 0.03, 0.6)
    wave = (boom + slap) * np.linspace(1, 0, len(time)) * rng.choice((-1, 1))
    if rng.random() < 0.25:  # it bounces
        add(wave, wave * rng.uniform(0.2, 1), int(rng.uniform(0.03, 0.15) * RATE))
    return wave * log_uniform(rng, 6, 120)


def scrape(rng: Rng, length: int) -> Array:
    """A scrape of RMS 1: a hiss, a grainy rasp, or skin that sticks and slips."""
    low = log_uniform(rng, 15, 250)
    top = min(low * log_uniform(rng, 2, 60), 5000)
    sound = band_noise(rng, RATE, length, low, top, 1)
    sound += band_noise(rng, RATE, length, low, 5000, 1) * rng.choice((0, 0.05, 0.3))
    if rng.random() < 0.3:
        hz = log_uniform(rng, 8, 90) * np.exp(0.3 * band_noise(rng, RATE, length, 1, 10))
        slips = synthetic.impulse_train(hz) * rng.uniform(0.3, 1, length)
        sound *= 0.1 + signal.lfilter([1], [1, -np.exp(-1 / log_uniform(rng, 20, 250))], slips)
    else:
        grain = band_noise(rng, RATE, length, 2, log_uniform(rng, 15, 200))
        sound *= np.exp(rng.uniform(0.2, 1.3) * grain)
    return scaled(sound * signal.windows.tukey(length, rng.uniform(0.05, 0.7)), 1)


def _air(rng: Rng, seconds: float, decibels: tuple[float, float], rooms: Sequence[Array]) -> Array:
    """What a chest piece hears in the hand: the device's hiss, and at times talk or clatter."""
    length = int(seconds * RATE)
    white = rng.standard_normal(length)
    sound = scaled(white if rng.random() < 0.2 else synthetic.hiss(rng, length), 1)
    if (draw := rng.random()) < 0.25 and len(rooms):
        other = looped(rng, rooms[int(rng.integers(len(rooms)))], length)
        sound += scaled(other, log_uniform(rng, 0.5, 5))
    elif draw < 0.4:
        sound += scaled(synthetic.room(rng, length), log_uniform(rng, 0.5, 5))
    return scaled(sound, 10 ** (rng.uniform(*decibels) / 20))


class Moves:
    """`bumps` are real ones, and `rooms` are real speech and household noise."""

    def __init__(self, bumps: Sequence[Array] = (), rooms: Sequence[Array] = ()) -> None:
        self._bumps, self._rooms = bumps, rooms
        self.kinds: dict[str, Callable[[Rng], Array]] = {
            "quiet lift": lambda rng: self._lift(rng, log_uniform(rng, 0.6, 4), (-45, -8), 0.75),
            "loud lift": lambda rng: self._lift(rng, log_uniform(rng, 0.6, 4), (-8, 12), 1),
            "long lift": lambda rng: self._lift(rng, rng.uniform(4, 14), (-45, 0), 0.85),
            "hop": lambda rng: self._lift(rng, rng.uniform(0.35, 0.7), (-35, 0), 1),
            "gentle lift": lambda rng: _air(rng, log_uniform(rng, 0.7, 5), (-75, -28), rooms),
            "slide": self._slide,
            "drag": self._drag,
            "mute": lambda rng: np.zeros(int(log_uniform(rng, 0.9, 5) * RATE)),
        }

    def _lift(
        self, rng: Rng, seconds: float, decibels: tuple[float, float], p_thump: float
    ) -> Array:
        """Each end has a thump, with the probability `p_thump`."""
        sound = _air(rng, seconds, decibels, self._rooms)
        if rng.random() < p_thump:
            add(sound, thump(rng, self._bumps) * rng.uniform(0.2, 1), 0)
        if rng.random() < p_thump:
            add(sound, thump(rng, self._bumps), len(sound) - int(rng.uniform(0.12, 0.33) * RATE))
        return sound

    def _slide(self, rng: Rng) -> Array:
        length = int(log_uniform(rng, 0.4, 2) * RATE)
        return scrape(rng, length) * 10 ** (rng.uniform(8, 28) / 20)

    def _drag(self, rng: Rng) -> Array:
        """Over clothes or in stages: scrapes and thumps, with moments of air between."""
        sound = _air(rng, rng.uniform(1, 3.5), (-30, 0), self._rooms)
        at = 0
        while at < len(sound) - RATE // 4:
            part = (
                self._slide(rng)[: RATE * 3 // 4] if rng.random() < 0.6 else thump(rng, self._bumps)
            )
            add(sound, part, at)
            at += len(part) + int(rng.exponential(0.2) * RATE)
        add(sound, thump(rng, self._bumps), len(sound) - RATE // 4)
        return sound
