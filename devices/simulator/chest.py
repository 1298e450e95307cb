"""A simulated patient, heard at several sites in the same breath."""

from collections.abc import Sequence

import numpy as np

from devices.simulator.patient import Lungs, Patient
from dsp.samples import Samples

_CROSSTALK = 0.45  # of a site's sound, which reaches its neighbour
_TRAVEL_SECONDS = 0.001


class Chest:
    """`neighbours` maps a site to the one whose sound carries to it. All lungs must share their rates."""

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
