"""The stages of the methods that classify a stretch of sound."""

import math

import numpy as np

from devices.errors import InputError
from dsp.papers import mendes, wu, zhang
from dsp.papers.modes import FitError
from dsp.samples import RATE
from streamer.lab.explain.sheet import ACCENT, INK, MUTED, Sheet, draw_threshold


def _draw_scores(sheet: Sheet, scored: list[tuple[int, int, int, float]]) -> None:
    axes = sheet.panel("Each segment's score; above the line it crackles")
    for _, first, last, score in scored:
        axes.plot(sheet.time([first, last]), [score, score], color=ACCENT if score > 0.5 else MUTED)
    draw_threshold(axes, 0.5)


def draw_mendes(sheet: Sheet) -> None:
    sheet.rows = 2 + len(mendes.FEATURES)
    sheet.curve("Band-passed sound", sheet.band())
    segments = [
        (window.start, mendes.Curves(window.samples))
        for window in sheet.windows(mendes.LENGTH, mendes.LENGTH)
    ]
    for name in mendes.FEATURES:
        values = np.full(len(sheet.sound.samples), np.nan)
        failed = 0
        for start, curves in segments:
            try:
                values[start : start + mendes.LENGTH] = curves[name]
            except FitError:
                failed += 1
        sheet.curve(name + (f" (the fit failed on {failed} segments)" if failed else ""), values)
    _draw_scores(sheet, mendes.Mendes().push(sheet.sound))


def draw_zhang(sheet: Sheet) -> None:
    sheet.rows = 3 + len(zhang.TRANSFORMS)
    sheet.curve("Band-passed sound", sheet.band())
    windows = sheet.windows(zhang.LENGTH, zhang.LENGTH)
    first = sheet.first // zhang.LENGTH * zhang.LENGTH
    count = math.ceil(sheet.last / zhang.LENGTH) - sheet.first // zhang.LENGTH
    transforms, bins, frames = zhang.spectrograms(
        np.zeros((len(zhang.TRANSFORMS), zhang.POINTS))
    ).shape
    power = np.full((bins, count, frames), np.nan)
    bitmaps = np.zeros((transforms, bins, count, frames))
    for window in windows:
        images = zhang.spectrograms(zhang.transforms(window.samples))
        at = (window.start - first) // zhang.LENGTH
        power[:, at] = np.log10(images[0] + 1e-3)
        bitmaps[:, :, at] = zhang.bitmaps(images).sum(axis=1)
    extent = first, first + count * zhang.LENGTH, np.arange(bins) * zhang.HZ_PER_ROW
    sheet.image("Spectrogram of the signal, by Hz", power.reshape(bins, -1), *extent, cmap="magma")
    for name, bitmap in zip(zhang.TRANSFORMS, bitmaps, strict=True):
        sheet.image(
            f"{name}: equalised, over 0.875 (grey) and 0.984 (black)",
            bitmap.reshape(bins, -1),
            *extent,
            cmap="Greys",
        )
    _draw_scores(sheet, zhang.Zhang().push(sheet.sound))


def draw_wu(sheet: Sheet) -> None:
    """The stretch that was asked for is taken as one breath."""
    sheet.rows = 2 + wu.MODES
    prepared = wu.prepare(sheet.sound.samples)
    spans = wu.phase_spans(sheet.first / RATE, sheet.last / RATE)
    axes = sheet.curve("Input, taken as one breath, with the paper's phases", sheet.sound.samples)
    for name in ("EIP", "LIP"):
        axes.axvline(sheet.origin + spans[name][1], color=ACCENT, linewidth=0.8)
        axes.annotate(
            name,
            (sheet.origin + np.mean(spans[name]), 0.85),
            xycoords=("data", "axes fraction"),
            color=ACCENT,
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
            sheet.time(sheet.first) + np.arange(count) / wu.WU_RATE, wave, color=INK, linewidth=0.6
        )
