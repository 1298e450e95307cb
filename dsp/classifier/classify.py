"""The classifier: a pure function from a breath's sound to whether it crackles, and where it wheezes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dsp.classifier.muffling import MAX_FALL_DB, fall_db
from dsp.classifier.network import COLUMN_HOPS, CRACKLES_HERE, CRACKLES_THROUGHOUT, WHEEZE_HERE
from dsp.classifier.ridges import Ridge, Tone
from dsp.classifier.spectrogram import SHORT_HOP, blanked, decimated, spectrogram
from dsp.equaliser.inverse import equalised, log_spectra
from dsp.samples import LOW_RATE, Array, Samples

Network = Callable[[Samples], Samples]  # from a spectrogram to three logits for each column of it

COLUMN_SECONDS = COLUMN_HOPS * SHORT_HOP / LOW_RATE
SHORTEST_SECONDS = 16 * COLUMN_SECONDS  # 1.4 s: it has learnt from nothing shorter
# Hysteresis: a wheeze has one logit above the high threshold, and all above the low one.
WHEEZE_HIGH, WHEEZE_LOW = -0.25, -1.5
# Wheezes come back with each breath. So for two breaths after a plain one, a bias is added to all logits.
PLAIN_WHEEZE_LOGIT, EXPECTED_WHEEZE_BIAS = 0.0, 2.25
LOWEST_WHEEZE_HZ = 80  # a lower tone is a heart sound, which the equaliser may have lifted
_SHORTEST_WHEEZE = 2  # columns


class Classification(NamedTuple):
    crackle_logit: float
    wheezes: list[Tone]
    wheezes_plainly: bool  # so the next breaths are expected to wheeze
    muffled: bool  # the stethoscope cut away too much of the crackle band


def classify(
    network: Network,
    samples: Samples,
    expects_wheezes: bool = False,
    dropouts: Sequence[float] = (),
) -> Classification:
    """`dropouts` are the seconds at which the preprocessor noticed one. They click, and are blanked out."""
    recorded = decimated(samples)
    spectra = log_spectra(recorded)
    outputs = network(blanked(spectrogram(equalised(recorded, spectra)), dropouts))
    logits = outputs[:, WHEEZE_HERE]
    spans = wheezing_spans(logits + EXPECTED_WHEEZE_BIAS if expects_wheezes else logits)
    tones = list(map(Ridge(recorded).tone, spans)) if spans else []
    wheezes = [tone for tone in tones if tone.pitch_hz >= LOWEST_WHEEZE_HZ]
    plainly = bool(wheezes and logits.max() > PLAIN_WHEEZE_LOGIT)
    muffled = fall_db(spectra) > MAX_FALL_DB
    return Classification(crackle_logit(outputs), wheezes, plainly, muffled)


def crackle_logit(outputs: Array) -> float:
    """Adds the mean of `CRACKLES_THROUGHOUT` to a soft maximum of `CRACKLES_HERE`, over the columns."""
    here = np.logaddexp.reduce(outputs[:, CRACKLES_HERE]) - np.log(len(outputs))
    return float(outputs[:, CRACKLES_THROUGHOUT].mean() + here)


def wheezing_spans(logits: Array) -> list[tuple[float, float]]:
    """The start and end of each wheeze in seconds, from a logit for each column."""
    if logits.max() <= WHEEZE_HIGH:  # as in most breaths
        return []
    edges = np.flatnonzero(np.diff(logits > WHEEZE_LOW, prepend=False, append=False))
    return [
        (first * COLUMN_SECONDS, last * COLUMN_SECONDS)
        for first, last in edges.reshape(-1, 2).tolist()
        if last - first >= _SHORTEST_WHEEZE and logits[first:last].max() > WHEEZE_HIGH
    ]
