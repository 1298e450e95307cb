"""The page that a method's stages are drawn on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from dsp.crackles.detection import Detection
from dsp.events import Event
from dsp.papers.windows import Windows
from dsp.preprocessing.sound import Sound
from dsp.samples import RATE, Array
from dsp.stages.filter_design import bandpass
from dsp.stages.fir import Fir

INK, ACCENT, MUTED = "#1f4e79", "#d1495b", "#8d99a6"


class Found(NamedTuple):
    peak: float
    start: float
    end: float


@dataclass
class Sheet:
    """A column of panels on one time axis. Positions are in samples of `sound`."""

    figure: Figure
    sound: Sound
    origin: float  # time of the first sample of `sound`
    first: int
    last: int
    monitored: Callable[[], list[Event]]  # runs the whole monitor on the same stretch
    rows: int = 1  # how many panels there will be
    used: int = 0

    def time(self, position: Any) -> Any:
        return self.origin + np.asarray(position) / RATE

    def panel(self, title: str) -> Any:
        if not self.used:
            self._grid = self.figure.add_gridspec(self.rows, 1)
            self.figure.set_figheight(0.6 + 1.45 * self.rows)
        axes = self.figure.add_subplot(self._grid[self.used])
        self.used += 1
        axes.set_title(title, loc="left", fontsize=10)
        axes.set_xlim(*self.time([self.first, self.last]))
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        return axes

    def curve(
        self, title: str, values: Array, delay: int = 0, threshold: float | None = None
    ) -> Any:
        axes = self.panel(title)
        shown = values[self.first + delay : self.last + delay]
        axes.plot(self.time(self.first + np.arange(len(shown))), shown, color=INK, linewidth=0.6)
        if threshold is not None:
            draw_threshold(axes, threshold)
        return axes

    def image(
        self, title: str, rows: Array, first: int, last: int, labels: Any, **style: Any
    ) -> None:
        axes = self.panel(title)
        axes.imshow(
            rows, origin="lower", aspect="auto", extent=(*self.time([first, last]), 0, 1), **style
        )
        axes.set_yticks([0, 0.5, 1], [f"{labels[n]:.4g}" for n in (0, len(labels) // 2, -1)])
        axes.set_xlim(*self.time([self.first, self.last]))

    def band(self) -> Array:
        """The band-passed sound, with the filter's delay taken off."""
        fir = Fir(bandpass())
        return fir.push(np.pad(self.sound.samples, (0, fir.delay), "edge"))[fir.delay :]

    def crackles(self, found: Sequence[Detection | Found]) -> None:
        shown = [crackle for crackle in found if self.first <= crackle.peak < self.last]
        axes = self.curve(f"Band-passed sound, with the {len(shown)} crackles found", self.band())
        for crackle in shown:
            axes.axvspan(
                *self.time([crackle.start, crackle.end]), color=ACCENT, alpha=0.25, linewidth=0
            )

    def windows(self, length: int, hop: int) -> list[Any]:
        every = Windows(length, hop).push(self.sound)
        return [window for window in every if self.first - length < window.start < self.last]


def draw_threshold(axes: Any, height: float) -> None:
    axes.axhline(height, color=ACCENT, linewidth=0.8, linestyle="--")
