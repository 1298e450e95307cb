"""`lab explain`: every stage of a method over a few seconds of sound, one above the other."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from devices.errors import InputError
from dsp.bands import CENTRES_HZ
from dsp.bedside import Bedside
from dsp.detector import Detection, FractalChain
from dsp.fir import Fir
from dsp.front import Front, Sound
from dsp.papers import du, mendes, wu, zhang
from dsp.papers.modes import FitError
from dsp.papers.windows import Windows
from dsp.pinho import Pinho
from dsp.samples import RATE, TICK, Array, samples_in
from dsp.taps import bandpass
from dsp.teager import Teager
from dsp.verify import AFTER, BEFORE, largest_peak, mean_absolute, measure
from streamer.saving.documents import replacing
from streamer.saving.recording import open_sound
from streamer.text import printable

_CONTEXT_SECONDS = 15  # more than any stage remembers
_INK, _ACCENT, _MUTED = "#1f4e79", "#d1495b", "#8d99a6"
_RULES = ("i", "ii", "iii", "iv", "v")


@dataclass
class Sheet:
    """A column of panels on one time axis. Positions are in samples of `sound`."""

    figure: Figure
    sound: Sound
    origin: float  # time of the first sample of `sound`
    first: int
    last: int
    rows: int = 1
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

    def curve(self, title: str, values: Array, delay: int = 0, limit: float | None = None) -> Any:
        axes, shown = self.panel(title), values[self.first + delay : self.last + delay]
        axes.plot(self.time(self.first + np.arange(len(shown))), shown, color=_INK, linewidth=0.6)
        if limit is not None:
            axes.axhline(limit, color=_ACCENT, linewidth=0.8, linestyle="--")
        return axes

    def image(
        self, title: str, rows: Array, first: int, last: int, labels: Any, **look: Any
    ) -> None:
        axes = self.panel(title)
        axes.imshow(
            rows, origin="lower", aspect="auto", extent=(*self.time([first, last]), 0, 1), **look
        )
        axes.set_yticks([0, 0.5, 1], [f"{labels[n]:.4g}" for n in (0, len(labels) // 2, -1)])
        axes.set_xlim(*self.time([self.first, self.last]))

    def band(self) -> Array:
        filtered = Fir(bandpass()).push(
            np.pad(self.sound.samples, (0, len(bandpass()) // 2), "edge")
        )
        return filtered[len(bandpass()) // 2 :]

    def crackles(self, found: list[Detection]) -> None:
        shown = [each for each in found if self.first <= each.peak < self.last]
        axes = self.curve(f"Band-passed sound, with the {len(shown)} crackles found", self.band())
        for each in shown:
            axes.axvspan(*self.time([each.start, each.end]), color=_ACCENT, alpha=0.25, linewidth=0)

    def windows(self, length: int, hop: int) -> list[Any]:
        every = Windows(length, hop).push(self.sound)
        return [window for window in every if self.first - length < window.start < self.last]


def explain(path: Path, method: str, start: float, seconds: float, out: Path) -> None:
    file = open_sound(path)
    origin, parts, count = max(0, int(start) - _CONTEXT_SECONDS), [], 0
    for block in file.blocks():
        parts.append(block[max(0, origin * file.rate - count) :].copy())
        if (count := count + len(block)) > (start + seconds + 1) * file.rate:
            break
    if count <= start * file.rate + file.rate // 10:
        raise InputError(f"{path} ends at {count / file.rate:.1f} s. Choose an earlier --start.")
    sound = Front(file.rate).push(np.concatenate(parts))
    first = round((start - origin) * RATE)
    figure = Figure(figsize=(13, 9), layout="constrained")
    figure.suptitle(printable(f"{file.name}: {method}"), parse_math=False)
    sheet = Sheet(
        figure, sound, origin, first, min(first + round(seconds * RATE), len(sound.samples))
    )
    METHODS[method](sheet)
    figure.axes[-1].set_xlabel("seconds")
    with replacing(out) as draft:
        figure.savefig(draft, format=out.suffix[1:].lower(), dpi=110)


def _chain(sheet: Sheet, chain: FractalChain, threshold: float) -> tuple[Array, Array]:
    sheet.curve("Input at 11025 Hz", sheet.sound.samples)
    smooth, dimension, contrast = chain.push(sheet.sound.samples)
    delay = chain.delay + chain.fractal.delay
    sheet.curve("Sevcik FD − 1", dimension, delay)
    sheet.curve(
        "FD − 1 over its trend, and the threshold", contrast, delay + chain.box.delay, threshold
    )
    return smooth, contrast[chain.fractal.delay + chain.box.delay :]


def _pinho(sheet: Sheet) -> None:
    sheet.rows, detector = 5, Pinho()
    chain, settings = detector.chain, detector.settings
    delay = chain.delay
    smooth, contrast = _chain(sheet, chain, settings.threshold)
    found = Pinho().push(sheet.sound)
    axes = sheet.curve(
        "Smoothed sound. Each rejected window shows the rules it breaks: i falling peaks, ii widening, "
        "iii zero crossings, iv loudness, v first width",
        smooth,
        delay,
    )
    edges = np.flatnonzero(np.diff(contrast > settings.threshold, prepend=False, append=False))
    for n, (a, b) in enumerate(edges.reshape(-1, 2)):
        peak = largest_peak(smooth, a, b)
        shown = sheet.first <= peak - delay < sheet.last and peak + AFTER < len(smooth)
        if shown and not any(each.start <= peak - delay <= each.end for each in found):
            background = mean_absolute(
                smooth[: peak - BEFORE // 2][-samples_in(settings.background_ms) :]
            )
            rules = measure(smooth, peak, background, settings.tolerance, 2.0).rules
            broken = " ".join(name for bit, name in enumerate(_RULES) if not rules >> bit & 1)
            label = "short" if b - a < samples_in(settings.shortest_ms) else broken or "settling"
            place = sheet.time(peak - delay), 0.88 - 0.11 * (n % 3)
            axes.annotate(
                label, place, xycoords=("data", "axes fraction"), fontsize=7, color=_ACCENT
            )
    sheet.crackles(found)


def _bedside(sheet: Sheet) -> None:
    sheet.rows, detector = 7, Bedside()
    chain = Bedside().candidates.chain
    smooth, _ = _chain(sheet, chain, detector.candidates.settings.threshold)
    sheet.curve("Teager energy", Teager().push(smooth), chain.delay + 1)
    bands = sheet.sound.bands[sheet.first // TICK : sheet.last // TICK]
    title = "What the judge hears: band energy over its median, by Hz"
    sheet.image(
        title,
        (bands - np.median(bands, axis=0)).T,
        sheet.first,
        sheet.last,
        CENTRES_HZ,
        vmin=-1,
        cmap="magma",
    )
    batch = detector.candidates.push(sheet.sound)
    logits = detector.judge.push(batch.evidence, batch.ticks, sheet.sound.frames).max(axis=1)
    axes, confidence = (
        sheet.panel("Each candidate's confidence; above the line it is kept"),
        1 / (1 + np.exp(-logits)),
    )
    colours = np.where(logits > 0, _ACCENT, _MUTED)
    axes.vlines(sheet.time(batch.shapes[:, 0]), 0, confidence, colours, linewidth=1)
    axes.scatter(sheet.time(batch.shapes[:, 0]), confidence, 9, colours)
    axes.axhline(0.5, color=_ACCENT, linewidth=0.8, linestyle="--")
    sheet.crackles(Bedside().push(sheet.sound))


def _du(sheet: Sheet) -> None:
    sheet.rows, length = 5, len(sheet.sound.samples)
    sheet.curve("Input at 11025 Hz", sheet.sound.samples)
    whole, kept, height = (
        np.zeros((len(du.SCALES), length)),
        np.zeros((len(du.SCALES), length)),
        np.zeros(length),
    )
    for window in sheet.windows(du.LENGTH, du.HOP):
        coefficients, softened, best, _ = du.stages(window.samples)
        centre, there = (
            slice(du.HOP, 2 * du.HOP),
            slice(window.start + du.HOP, window.start + 2 * du.HOP),
        )
        whole[:, there], kept[:, there] = coefficients[:, centre], softened[:, centre]
        height[there] = du.envelope(softened[best])[centre]
    for title, rows in (
        ("Matched wavelet transform, by scale", whole),
        ("After the soft thresholds", kept),
    ):
        sheet.image(
            title,
            np.abs(rows[:, sheet.first : sheet.last]) ** 0.5,
            sheet.first,
            sheet.last,
            du.SCALES,
            cmap="magma",
        )
    sheet.curve("Envelope at each window's best scale", height)
    sheet.crackles(du.Du().push(sheet.sound))


def _scores(sheet: Sheet, scored: list[tuple[int, int, int, float]]) -> None:
    axes = sheet.panel("Each segment's score; above the line it crackles")
    for _, first, last, score in scored:
        axes.plot(
            sheet.time([first, last]), [score, score], color=_ACCENT if score > 0.5 else _MUTED
        )
    axes.axhline(0.5, color=_ACCENT, linewidth=0.8, linestyle="--")


def _mendes(sheet: Sheet) -> None:
    sheet.rows = 2 + len(mendes.FEATURES)
    sheet.curve("Band-passed sound", sheet.band())
    segments = [
        (w.start, mendes.Curves(w.samples)) for w in sheet.windows(mendes.LENGTH, mendes.LENGTH)
    ]
    for name in mendes.FEATURES:
        values, failed = np.full(len(sheet.sound.samples), np.nan), 0
        for start, curves in segments:
            try:
                values[start : start + mendes.LENGTH] = curves[name]
            except FitError:
                failed += 1
        sheet.curve(name + (f" (the fit failed on {failed} segments)" if failed else ""), values)
    _scores(sheet, mendes.Mendes().push(sheet.sound))


def _zhang(sheet: Sheet) -> None:
    sheet.rows = 3 + len(zhang.TRANSFORMS)
    sheet.curve("Band-passed sound", sheet.band())
    windows = sheet.windows(zhang.LENGTH, zhang.LENGTH)
    first, count = (
        sheet.first // zhang.LENGTH * zhang.LENGTH,
        -(-sheet.last // zhang.LENGTH) - sheet.first // zhang.LENGTH,
    )
    power, marks = (
        np.full((33, count, 122), np.nan),
        np.zeros((len(zhang.TRANSFORMS), 33, count, 122)),
    )
    for window in windows:
        images = zhang.spectrograms(zhang.transforms(window.samples))
        at = (window.start - first) // zhang.LENGTH
        power[:, at], marks[:, :, at] = (
            np.log10(images[0] + 1e-3),
            zhang.bitmaps(images).sum(axis=1),
        )
    place = first, first + count * zhang.LENGTH, np.arange(33) * zhang.HZ_PER_ROW
    sheet.image("Spectrogram of the signal, by Hz", power.reshape(33, -1), *place, cmap="magma")
    for name, mark in zip(zhang.TRANSFORMS, marks, strict=True):
        sheet.image(
            f"{name}: equalised, over 0.875 (grey) and 0.984 (black)",
            mark.reshape(33, -1),
            *place,
            cmap="Greys",
        )
    _scores(sheet, zhang.Zhang().push(sheet.sound))


def _wu(sheet: Sheet) -> None:
    """The stretch that was asked for is taken as one breath."""
    sheet.rows = 2 + wu.MODES
    prepared = wu.prepare(sheet.sound.samples)
    spans = wu.phase_spans(sheet.first / RATE, sheet.last / RATE)
    axes = sheet.curve("Input, taken as one breath, with the paper's phases", sheet.sound.samples)
    for name in ("EIP", "LIP"):
        axes.axvline(sheet.origin + spans[name][1], color=_ACCENT, linewidth=0.8)
        axes.annotate(
            name,
            (sheet.origin + np.mean(spans[name]), 0.85),
            xycoords=("data", "axes fraction"),
            color=_ACCENT,
        )
    try:
        modes = wu.modes_of(prepared, *spans["RC"])
    except FitError as error:
        raise InputError(f"This stretch can't be decomposed: {error}.") from error
    count = modes.shape[1]
    windowed = prepared[round(spans["RC"][0] * wu.WU_RATE) :][:count] * np.hamming(count)
    titles = ["120-1800 Hz at 4 kHz, Hamming window", *(f"IMF {n + 1}" for n in range(wu.MODES))]
    for title, wave in zip(titles, [windowed, *modes], strict=True):
        sheet.panel(title).plot(
            sheet.time(sheet.first) + np.arange(count) / wu.WU_RATE, wave, color=_INK, linewidth=0.6
        )


METHODS: dict[str, Callable[[Sheet], None]] = {
    "bedside": _bedside,
    "pinho": _pinho,
    "du": _du,
    "mendes": _mendes,
    "zhang": _zhang,
    "wu": _wu,
}
