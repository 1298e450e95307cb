"""A seeded simulated patient whose breaths and crackles are known."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from devices.simulator.sounds import add, airflow, band_noise, crackle, heart_sound, spaced, wheeze
from dsp.samples import Samples

_LEVEL = 0.02  # RMS of the breath sound at its loudest
_REMEMBERED_BREATHS = 2_000

_CROSSTALK = 0.45  # of a site's sound, which reaches its neighbour
_TRAVEL_SECONDS = 0.001


@dataclass(frozen=True)
class Lungs:
    """Mean crackles per breath: fine ones late in inspiration, coarse ones early in it."""

    fine: float = 0
    coarse: float = 0
    breaths_per_min: float = 15
    beats_per_min: float = 72
    wheeze_hz: float = 0  # of one wheeze in each expiration


PATIENTS = {
    "mixed": Lungs(fine=5, coarse=2, breaths_per_min=16),
    "fine": Lungs(fine=9, breaths_per_min=20, beats_per_min=84),
    "fibrosis": Lungs(fine=30, breaths_per_min=20, beats_per_min=88),
    "coarse": Lungs(coarse=4, breaths_per_min=14),
    "wheezing": Lungs(breaths_per_min=18, beats_per_min=90, wheeze_hz=380),
    "healthy": Lungs(breaths_per_min=14, beats_per_min=64),
}


@dataclass(frozen=True)
class TrueBreath:
    start: float
    inspiration_end: float
    end: float
    crackles: list[tuple[float, float]]  # time of the peak, and two-cycle duration in ms


class Patient:
    """Endless chest sound. `breaths` holds the truth, which runs a little ahead of what was read."""

    channels = 1

    def __init__(
        self,
        lungs: Lungs = PATIENTS["mixed"],
        seed: int = 0,
        rate: int = 44100,
        rhythm: np.random.Generator | None = None,
    ) -> None:
        """Patients whose `rhythm` has the same seed breathe in step."""
        self.lungs, self.rate = lungs, rate
        self.breaths: deque[TrueBreath] = deque(maxlen=_REMEMBERED_BREATHS)
        self._rng = np.random.default_rng(seed)
        self._rhythm = rhythm or self._rng
        self._pitch_hz = self._rng.uniform(230, 330)
        self._rumble = band_noise(self._rng, rate, 2048 * 128, 20, 120, 1) * _LEVEL / 7  # it loops
        self._samples_made = 0
        self._next_beat = 0.2
        self._beat_tail = np.zeros(0)  # what a heart beat adds to the next breath
        self._ready = self._with_background(np.zeros(round(0.6 * rate)))

    def read(self, count: int) -> Samples:
        parts = [self._ready]
        held = len(self._ready)
        while held < count:
            parts.append(self._with_background(self._breath()))
            held += len(parts[-1])
        sound = np.concatenate(parts) if len(parts) > 1 else self._ready
        self._ready = sound[count:]
        return sound[:count]

    def _breath(self) -> np.ndarray:
        rng, rhythm, rate = self._rng, self._rhythm, self.rate
        length = round(rate * 60 / self.lungs.breaths_per_min * rhythm.uniform(0.93, 1.07))
        inhale = round(min(length * rhythm.uniform(0.35, 0.42), 3 * rate))
        exhale = round(length * rhythm.uniform(0.4, 0.5))
        sound = np.zeros(length)
        depth = _LEVEL * rng.uniform(0.85, 1.15)
        noise = band_noise(rng, rate, inhale, 110, self._pitch_hz, 3)
        add(sound, depth * noise * airflow(inhale, 0.55), 0)
        noise = band_noise(rng, rate, exhale, 90, 0.75 * self._pitch_hz, 3)
        add(sound, 0.4 * depth * noise * airflow(exhale, 0.25), inhale)
        if self.lungs.wheeze_hz:
            tone = wheeze(rng, rate, round(0.6 * exhale), self.lungs.wheeze_hz)
            add(sound, depth * tone, inhale + exhale // 10)

        crackles = []
        # The mean count, the part of inspiration in which they lie, and their two-cycle durations in ms.
        coarse = self.lungs.coarse, (0.08, 0.44), (11.5, 15)
        fine = self.lungs.fine, (0.55, 0.95), (4, 8)
        for mean, (first, last), widths in (coarse, fine):
            count = round(mean * rng.uniform(0.7, 1.3))
            room = (last - first) * inhale
            closest = rate * (0.009 if mean > 12 else 0.025)
            count = min(count, int(room / closest))
            for place in spaced(rng, first * inhale, last * inhale, count, closest):
                at = round(place)
                width = rng.uniform(*widths)
                wave = crackle(rate, width, rng.uniform(0.65, 0.8), rng.uniform(0.28, 0.38))
                add(sound, wave * depth * rng.uniform(7, 12) * rng.choice((-1, 1)), at)
                crackles.append(
                    ((self._samples_made + at + int(np.abs(wave).argmax())) / rate, width)
                )
        start, turn, end = ((self._samples_made + n) / rate for n in (0, inhale, length))
        self.breaths.append(TrueBreath(start, turn, end, sorted(crackles)))
        return sound

    def _with_background(self, sound: np.ndarray) -> Samples:
        rate, length = self.rate, len(sound)
        sound = np.concatenate([sound, np.zeros(rate)])
        add(sound, self._beat_tail, 0)
        while (at := round(self._next_beat * rate) - self._samples_made) < length:
            add(sound, 4 * _LEVEL * heart_sound(rate, 45, 0.13), at)
            add(sound, 3 * _LEVEL * heart_sound(rate, 65, 0.09), at + round(0.3 * rate))
            self._next_beat += 60 / self.lungs.beats_per_min * self._rhythm.uniform(0.96, 1.04)
        sound, self._beat_tail = sound[:length], sound[length:]
        sound += self._rumble[
            np.arange(self._samples_made, self._samples_made + length) % len(self._rumble)
        ]
        self._samples_made += length
        return sound.astype(np.float32)


class Chest:
    """A patient who is heard at several sites in the same breath, so all `lungs` must share their rates.

    `neighbours` maps a site to the one whose sound carries to it.
    """

    def __init__(
        self, lungs: Sequence[Lungs], neighbours: dict[int, int], seed: int = 0, rate: int = 44100
    ) -> None:
        self.rate = rate
        self.channels = len(lungs)
        self._neighbours = neighbours
        self.sites = [
            Patient(site_lungs, seed * 100 + n + 1, rate, rhythm=np.random.default_rng(seed))
            for n, site_lungs in enumerate(lungs)
        ]
        self._delay_line = np.zeros((round(_TRAVEL_SECONDS * rate), len(lungs)), np.float32)

    def read(self, count: int) -> Samples:
        """Returns a column for each site."""
        sound = np.stack([site.read(count) for site in self.sites], axis=1)
        delayed = np.concatenate([self._delay_line, sound])
        self._delay_line = delayed[count:]
        for site, origin in self._neighbours.items():
            sound[:, site] += _CROSSTALK * delayed[:count, origin]
        return sound
