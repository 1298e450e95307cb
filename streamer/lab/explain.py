"""`lab explain`: every stage of a method over a few seconds of sound, one above the other."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import expit

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from dsp.crackles.bedside import Bedside
from dsp.crackles.candidates import THRESHOLD
from dsp.crackles.detection_function import (
    BAND_PASSED,
    CONTRAST,
    DIMENSION,
    FRACTAL_DELAY,
    WHITENED,
)
from dsp.crackles.measurement import AFTER, BEFORE, largest_peak, measure
from dsp.crackles.verifier import CLICK_THRESHOLD
from dsp.equaliser.stream import Equaliser
from dsp.events import Crackle
from dsp.papers import du, mendes, wu, zhang
from dsp.papers.modes import FitError
from dsp.papers.pinho import Pinho
from dsp.papers.windows import Window, Windows
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, RATE, Array, samples_in
from dsp.stages.bands import CENTRES_HZ
from dsp.stages.filter_design import LOW_PASS_DELAY, bandpass
from dsp.stages.fir import Fir
from dsp.stages.teager import Teager
from dsp.stages.vectors import mean_absolute
from streamer.analysis.monitor import Monitor
from streamer.store.documents import replacing
from streamer.store.method import Method
from streamer.words.text import printable

_CONTEXT_SECONDS = 15  # more than any stage remembers, or waits for the end of a breath
_INK, _ACCENT, _MUTED = "#1f4e79", "#d1495b", "#8d99a6"
_PINHO_RULES = ("i", "ii", "iii", "iv", "v")


def explain(
    file: AudioFile, method: str, start: float, seconds: float, out: Path, counting: Method
) -> None:
    """`counting` has the calibration and the weights by which bedside counts."""
    origin = max(0, int(start) - _CONTEXT_SECONDS)
    parts = []
    count = 0
    for block in file.blocks():
        parts.append(block[max(0, origin * file.rate - count) :].copy())
        count += len(block)
        if count > (start + seconds + _CONTEXT_SECONDS) * file.rate:
            break
    if count <= start * file.rate + file.rate // 10:
        duration = count / file.rate
        raise InputError(f"{file.path} ends at {duration:.1f} s. Choose an earlier --start.")
    samples = np.concatenate(parts)
    sound = Preprocessor(file.rate).push(samples)
    first = round((start - origin) * RATE)
    last = min(first + round(seconds * RATE), len(sound.samples))

    figure = Figure(layout="constrained")
    figure.suptitle(printable(f"{file.name}: {method}"), parse_math=False)
    page = Page(figure, sound, origin, first, last)
    METHODS[method](page)
    if method == "bedside":  # which of its clicks count is decided by the whole monitor
        monitor = Monitor(file.rate, counting)
        events = monitor.push(samples) + monitor.finish()
        crackles = [event for event in events if isinstance(event, Crackle)]
        page.crackles([(c.time * RATE, c.start * RATE, c.end * RATE) for c in crackles])
    grid = figure.add_gridspec(len(figure.axes))
    for row, axes in enumerate(figure.axes):
        axes.set_subplotspec(grid[row])
    figure.axes[-1].set_xlabel("seconds")
    figure.set_size_inches(13, 0.6 + 1.45 * len(figure.axes))
    with replacing(out) as draft:
        figure.savefig(draft, format=out.suffix[1:].lower(), dpi=110)


@dataclass
class Page:
    """A column of panels on one time axis. Positions are in samples of `sound`."""

    figure: Figure
    sound: Sound
    origin: float  # the time of the first sample of `sound`
    first: int
    last: int

    def time(self, position: Any) -> Any:
        return self.origin + np.asarray(position) / RATE

    def panel(self, title: str, threshold: float | None = None) -> Any:
        axes = self.figure.add_subplot()
        axes.set_title(title, loc="left", fontsize=10)
        axes.set_xlim(*self.time([self.first, self.last]))
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        if threshold is not None:
            axes.axhline(threshold, color=_ACCENT, linewidth=0.8, linestyle="--")
        return axes

    def curve(
        self, title: str, values: Array, delay: int = 0, threshold: float | None = None
    ) -> Any:
        axes = self.panel(title, threshold)
        shown = values[self.first + delay : self.last + delay]
        axes.plot(self.time(self.first + np.arange(len(shown))), shown, color=_INK, linewidth=0.6)
        return axes

    def image(self, title: str, rows: Array, labels: Any, span: Any = None, **style: Any) -> None:
        """The columns fill the page, or else the `span`."""
        extent = *self.time(span or [self.first, self.last]), 0, 1
        axes = self.panel(title)
        axes.imshow(rows, origin="lower", aspect="auto", extent=extent, **{"cmap": "magma"} | style)
        axes.set_yticks([0, 0.5, 1], [f"{labels[n]:.4g}" for n in (0, len(labels) // 2, -1)])

    def band_passed(self, title: str = "Band-passed sound") -> Any:
        fir = Fir(bandpass())
        return self.curve(
            title, fir.push(np.pad(self.sound.samples, (0, fir.delay), "edge")), fir.delay
        )

    def crackles(self, found: Sequence[tuple[float, float, float]]) -> None:
        """Each crackle is a peak, a start and an end."""
        shown = [span for peak, *span in found if self.first <= peak < self.last]
        axes = self.band_passed(f"Band-passed sound, with the {len(shown)} crackles found")
        for span in shown:
            axes.axvspan(*self.time(span), color=_ACCENT, alpha=0.25, linewidth=0)

    def scores(self, segments: list[tuple[int, int, int, float]]) -> None:
        axes = self.panel("Each segment's score; above the line it crackles", 0.5)
        for _, *span, score in segments:
            axes.plot(self.time(span), [score, score], color=_ACCENT if score > 0.5 else _MUTED)

    def windows(self, length: int, hop: int) -> list[Window]:
        every = Windows(length, hop).push(self.sound)
        return [window for window in every if self.first - length < window.start < self.last]


def _draw_bedside(page: Page) -> None:
    detector = Bedside()
    equalised = Equaliser().push(page.sound)
    batch = detector.candidates.push(equalised)
    signals = detector.candidates.detection_function.signals
    rows = signals.rows[:, signals.end - len(page.sound.samples) : signals.end]
    delay = LOW_PASS_DELAY + FRACTAL_DELAY
    page.curve("Input at 11025 Hz", page.sound.samples)
    page.curve("Equalised and band-passed", rows[BAND_PASSED], LOW_PASS_DELAY)
    page.curve("With the emphasis", rows[WHITENED], LOW_PASS_DELAY)
    page.curve("Sevcik FD − 1", rows[DIMENSION], delay)
    axes = page.curve("FD − 1 over its trend, and the threshold", rows[CONTRAST], delay, THRESHOLD)
    axes.set_yscale("log")
    page.curve("Teager energy", Teager().push(rows[WHITENED]), LOW_PASS_DELAY + 1)
    bands = equalised.bands[page.first // HOP : page.last // HOP]
    levels = (bands - np.median(bands, axis=0)).T
    page.image("Band energy over its median, by Hz", levels, CENTRES_HZ, vmin=-1)
    title = "Each candidate's confidence; above the line it is marked as a click"
    axes = page.panel(title, expit(CLICK_THRESHOLD))
    if batch:
        logits = detector.verifier.push(batch.features)
        colours = np.where(logits > CLICK_THRESHOLD, _ACCENT, _MUTED)
        axes.vlines(page.time(batch.peaks), 0, expit(logits), colours, linewidth=1)
        axes.scatter(page.time(batch.peaks), expit(logits), 9, colours)


def _draw_pinho(page: Page) -> None:
    found = [(crackle.peak, crackle.start, crackle.end) for crackle in Pinho().push(page.sound)]
    detector = Pinho()
    chain, settings = detector.chain, detector.settings
    smooth, dimension, contrast = chain.push(page.sound.samples)
    contrast = contrast[chain.fractal.delay + chain.box.delay :]
    page.curve("Input at 11025 Hz", page.sound.samples)
    page.curve("Sevcik FD − 1", dimension, chain.delay + chain.fractal.delay)
    page.curve(
        "FD − 1 over its trend, and the threshold", contrast, chain.delay, settings.threshold
    )
    title = (
        "Smoothed sound. Each rejected window shows the rules it breaks: i falling peaks, ii widening, "
        "iii zero crossings, iv loudness, v first width"
    )
    axes = page.curve(title, smooth, chain.delay)
    edges = np.flatnonzero(np.diff(contrast > settings.threshold, prepend=False, append=False))
    for n, (start, end) in enumerate(edges.reshape(-1, 2)):
        peak = largest_peak(smooth, start, end)
        at = peak - chain.delay
        is_shown = page.first <= at < page.last and peak + AFTER < len(smooth)
        if is_shown and not any(first <= at <= last for _, first, last in found):
            before = smooth[: peak - BEFORE // 2][-samples_in(settings.background_ms) :]
            kept = measure(
                smooth, peak, mean_absolute(before), settings.tolerance, 2.0, AFTER
            ).rules
            broken = " ".join(name for bit, name in enumerate(_PINHO_RULES) if not kept >> bit & 1)
            label = (
                "short" if end - start < samples_in(settings.shortest_ms) else broken or "settling"
            )
            place = page.time(at), 0.88 - 0.11 * (n % 3)
            axes.annotate(label, place, xycoords=axes.get_xaxis_transform(), size=7, color=_ACCENT)
    page.crackles(found)


def _draw_du(page: Page) -> None:
    length = len(page.sound.samples)
    transform, thresholded = np.zeros((2, len(du.SCALES), length))
    envelope = np.zeros(length)
    for window in page.windows(du.LENGTH, du.STRIDE):
        coefficients, softened, best, _, _ = du.stages(window.samples)
        centre = slice(du.STRIDE, 2 * du.STRIDE)
        there = slice(window.start + du.STRIDE, window.start + 2 * du.STRIDE)
        transform[:, there] = coefficients[:, centre]
        thresholded[:, there] = softened[:, centre]
        envelope[there] = du.envelope(softened[best])[centre]
    shown = slice(page.first, page.last)
    page.curve("Input at 11025 Hz", page.sound.samples)
    page.image("Matched wavelet transform, by scale", np.abs(transform[:, shown]) ** 0.5, du.SCALES)
    page.image("After the soft thresholds", np.abs(thresholded[:, shown]) ** 0.5, du.SCALES)
    page.curve("Envelope at each window's best scale", envelope)
    page.crackles([(found.peak, found.start, found.end) for found in du.Du().push(page.sound)])


def _draw_mendes(page: Page) -> None:
    curves = np.full((len(mendes.FEATURES), len(page.sound.samples)), np.nan)
    windows = page.windows(mendes.LENGTH, mendes.LENGTH)
    for window in windows:
        curves[:, window.start : window.start + mendes.LENGTH] = mendes.curves(window.samples)
    page.band_passed()
    for name, curve in zip(mendes.FEATURES, curves, strict=True):
        failed = sum(np.isnan(curve[window.start]) for window in windows)
        page.curve(f"{name} (the fit failed on {failed} segments)" if failed else name, curve)
    page.scores(mendes.Mendes().push(page.sound))


def _draw_zhang(page: Page) -> None:
    first = page.first // zhang.LENGTH
    count = math.ceil(page.last / zhang.LENGTH) - first
    _, bins, frames = zhang.spectrograms(np.zeros((1, zhang.POINTS))).shape
    power = np.full((bins, count, frames), np.nan)
    bitmaps = np.zeros((len(zhang.TRANSFORMS), bins, count, frames))
    for window in page.windows(zhang.LENGTH, zhang.LENGTH):
        images = zhang.spectrograms(zhang.transforms(window.samples))
        at = window.start // zhang.LENGTH - first
        power[:, at] = np.log10(images[0] + 1e-3)
        bitmaps[:, :, at] = zhang.bitmaps(images).sum(axis=1)
    hz = np.arange(bins) * zhang.HZ_PER_ROW
    span = first * zhang.LENGTH, (first + count) * zhang.LENGTH
    page.band_passed()
    page.image("Spectrogram of the signal, by Hz", power.reshape(bins, -1), hz, span)
    for name, bitmap in zip(zhang.TRANSFORMS, bitmaps, strict=True):
        title = f"{name}: equalised, over 0.875 (grey) and 0.984 (black)"
        page.image(title, bitmap.reshape(bins, -1), hz, span, cmap="Greys")
    page.scores(zhang.Zhang().push(page.sound))


def _draw_wu(page: Page) -> None:
    """The stretch that was asked for is taken as one breath."""
    prepared = wu.prepare(page.sound.samples)
    spans = wu.phase_spans(page.first / RATE, page.last / RATE)
    axes = page.curve("Input, taken as one breath, with the paper's phases", page.sound.samples)
    for name in ("EIP", "LIP"):
        axes.axvline(page.origin + spans[name][1], color=_ACCENT, linewidth=0.8)
        place = page.origin + np.mean(spans[name]), 0.85
        axes.annotate(name, place, xycoords=axes.get_xaxis_transform(), color=_ACCENT)
    try:
        modes = wu.modes_of(prepared, *spans["RC"])
    except FitError as error:
        raise InputError(f"This stretch can't be decomposed: {error}.") from error
    count = modes.shape[1]
    times = page.time(page.first) + np.arange(count) / wu.WU_RATE
    windowed = prepared[round(spans["RC"][0] * wu.WU_RATE) :][:count] * np.hamming(count)
    titles = ["120-1800 Hz at 4 kHz, Hamming window", *(f"IMF {n + 1}" for n in range(wu.MODES))]
    for title, wave in zip(titles, [windowed, *modes], strict=True):
        page.panel(title).plot(times, wave, color=_INK, linewidth=0.6)


METHODS: dict[str, Callable[[Page], None]] = {
    "bedside": _draw_bedside,
    "pinho": _draw_pinho,
    "du": _draw_du,
    "mendes": _draw_mendes,
    "zhang": _draw_zhang,
    "wu": _draw_wu,
}
