"""The stages of the methods that locate single crackles."""

import numpy as np
from scipy.special import expit

from dsp.crackles.bedside import Bedside
from dsp.crackles.candidates import THRESHOLD
from dsp.crackles.chain import BAND, CONTRAST, DIMENSION, FRACTAL_DELAY, WHITE
from dsp.crackles.measurement import AFTER, BEFORE, largest_peak, measure
from dsp.crackles.verifier import CLICK_THRESHOLD
from dsp.equaliser.stream import Equaliser
from dsp.events import Crackle
from dsp.papers import du
from dsp.papers.pinho import FractalChain, Pinho
from dsp.samples import HOP, RATE, Array, samples_in
from dsp.stages.bands import CENTRES_HZ
from dsp.stages.filter_design import LOW_PASS_DELAY
from dsp.stages.teager import Teager
from dsp.stages.vectors import mean_absolute
from streamer.lab.explain.sheet import ACCENT, MUTED, Found, Sheet, draw_threshold

_RULES = ("i", "ii", "iii", "iv", "v")


def _draw_chain(sheet: Sheet, chain: FractalChain, threshold: float) -> tuple[Array, Array]:
    sheet.curve("Input at 11025 Hz", sheet.sound.samples)
    smooth, dimension, contrast = chain.push(sheet.sound.samples)
    delay = chain.delay + chain.fractal.delay
    sheet.curve("Sevcik FD − 1", dimension, delay)
    sheet.curve(
        "FD − 1 over its trend, and the threshold", contrast, delay + chain.box.delay, threshold
    )
    return smooth, contrast[chain.fractal.delay + chain.box.delay :]


def draw_pinho(sheet: Sheet) -> None:
    sheet.rows = 5
    detector = Pinho()
    chain, settings = detector.chain, detector.settings
    delay = chain.delay
    smooth, contrast = _draw_chain(sheet, chain, settings.threshold)
    found = Pinho().push(sheet.sound)
    axes = sheet.curve(
        "Smoothed sound. Each rejected window shows the rules it breaks: i falling peaks, ii widening, "
        "iii zero crossings, iv loudness, v first width",
        smooth,
        delay,
    )
    edges = np.flatnonzero(np.diff(contrast > settings.threshold, prepend=False, append=False))
    for n, (start, end) in enumerate(edges.reshape(-1, 2)):
        peak = largest_peak(smooth, start, end)
        shown = sheet.first <= peak - delay < sheet.last and peak + AFTER < len(smooth)
        if shown and not any(crackle.start <= peak - delay <= crackle.end for crackle in found):
            background = mean_absolute(
                smooth[: peak - BEFORE // 2][-samples_in(settings.background_ms) :]
            )
            rules = measure(smooth, peak, background, settings.tolerance, 2.0, AFTER).rules
            broken = " ".join(name for bit, name in enumerate(_RULES) if not rules >> bit & 1)
            label = (
                "short" if end - start < samples_in(settings.shortest_ms) else broken or "settling"
            )
            place = sheet.time(peak - delay), 0.88 - 0.11 * (n % 3)
            axes.annotate(
                label, place, xycoords=("data", "axes fraction"), fontsize=7, color=ACCENT
            )
    sheet.crackles(found)


def draw_bedside(sheet: Sheet) -> None:
    sheet.rows = 9
    detector = Bedside()
    equalised = Equaliser().push(sheet.sound)
    length = len(sheet.sound.samples)
    batch = detector.candidates.push(equalised)
    signals = detector.candidates.chain.signals
    low_pass_delay = LOW_PASS_DELAY
    rows = signals.rows[:, signals.end - length : signals.end]
    fractal_delay = low_pass_delay + FRACTAL_DELAY
    sheet.curve("Input at 11025 Hz", sheet.sound.samples)
    sheet.curve("Equalised and band-passed", rows[BAND], low_pass_delay)
    sheet.curve("With the emphasis", rows[WHITE], low_pass_delay)
    sheet.curve("Sevcik FD − 1", rows[DIMENSION], fractal_delay)
    sheet.curve(
        "FD − 1 over its trend, and the threshold", rows[CONTRAST], fractal_delay, THRESHOLD
    ).set_yscale("log")
    sheet.curve("Teager energy", Teager().push(rows[WHITE]), low_pass_delay + 1)
    bands = equalised.bands[sheet.first // HOP : sheet.last // HOP]
    title = "Band energy over its median, by Hz"
    levels = (bands - np.median(bands, axis=0)).T
    sheet.image(title, levels, sheet.first, sheet.last, CENTRES_HZ, vmin=-1, cmap="magma")
    axes = sheet.panel("Each candidate's confidence; above the line it is marked as a click")
    if batch:
        logits = detector.verifier.push(batch.features)
        confidence = expit(logits)
        colours = np.where(logits > CLICK_THRESHOLD, ACCENT, MUTED)
        axes.vlines(sheet.time(batch.peaks), 0, confidence, colours, linewidth=1)
        axes.scatter(sheet.time(batch.peaks), confidence, 9, colours)
    draw_threshold(axes, expit(CLICK_THRESHOLD))
    crackles = [event for event in sheet.monitored() if isinstance(event, Crackle)]
    sheet.crackles(
        [
            Found(crackle.time * RATE, crackle.start * RATE, crackle.end * RATE)
            for crackle in crackles
        ]
    )


def draw_du(sheet: Sheet) -> None:
    sheet.rows = 5
    length = len(sheet.sound.samples)
    sheet.curve("Input at 11025 Hz", sheet.sound.samples)
    transform = np.zeros((len(du.SCALES), length))
    thresholded = np.zeros((len(du.SCALES), length))
    envelope = np.zeros(length)
    for window in sheet.windows(du.LENGTH, du.STRIDE):
        coefficients, softened, best, _, _ = du.stages(window.samples)
        centre = slice(du.STRIDE, 2 * du.STRIDE)
        there = slice(window.start + du.STRIDE, window.start + 2 * du.STRIDE)
        transform[:, there] = coefficients[:, centre]
        thresholded[:, there] = softened[:, centre]
        envelope[there] = du.envelope(softened[best])[centre]
    for title, rows in (
        ("Matched wavelet transform, by scale", transform),
        ("After the soft thresholds", thresholded),
    ):
        sheet.image(
            title,
            np.abs(rows[:, sheet.first : sheet.last]) ** 0.5,
            sheet.first,
            sheet.last,
            du.SCALES,
            cmap="magma",
        )
    sheet.curve("Envelope at each window's best scale", envelope)
    sheet.crackles(du.Du().push(sheet.sound))
