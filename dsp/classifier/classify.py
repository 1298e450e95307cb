"""The classifier: a pure function from a breath's sound to whether it crackles, and where it wheezes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dsp.classifier.muffling import MOST_FALL_DB, fall_db
from dsp.classifier.network import COLUMN_HOPS, CRACKLES_HERE, CRACKLES_THROUGHOUT, WHEEZE_HERE
from dsp.classifier.ridges import Ridge, Tone
from dsp.classifier.spectrogram import SHORT_HOP, blanked, decimated, spectrogram
from dsp.equaliser.inverse import equalised, log_spectra
from dsp.samples import LOW_RATE, Array, Samples

Network = Callable[[Samples], Samples]  # from a spectrogram to its answers

COLUMN_SECONDS = COLUMN_HOPS * SHORT_HOP / LOW_RATE
SHORTEST_SECONDS = 16 * COLUMN_SECONDS  # 1.4 s: it has learnt from nothing shorter
# Hysteresis: a wheeze has one logit above the first, and all above the second.
SURE, GOES_ON = -0.25, -1.5
# Wheezes come back with each breath. So for two breaths after a logit above the first of these, the
# second is added to all.
PLAIN, EXPECTED = 0.0, 2.25
LOWEST_WHEEZE_HZ = 80  # a lower tone is a heart sound, which the equaliser may have lifted
_SHORTEST_WHEEZE = 2  # columns


class Answer(NamedTuple):
    crackles: float  # a logit
    wheezes: list[Tone]
    wheezes_plainly: bool
    muffled: bool


def classify(
    network: Network,
    samples: Samples,
    expects_wheezes: bool = False,
    dropouts: Sequence[float] = (),
) -> Answer:
    """`dropouts` are the seconds at which the preprocessor noticed one. They click, and are blanked out."""
    recorded = decimated(samples)
    spectra = log_spectra(recorded)
    answers = network(blanked(spectrogram(equalised(recorded, spectra)), dropouts))
    logits = answers[:, WHEEZE_HERE]
    spans = wheezing_spans(logits + EXPECTED if expects_wheezes else logits)
    tones = list(map(Ridge(recorded).tone, spans)) if spans else []
    wheezes = [tone for tone in tones if tone.pitch_hz >= LOWEST_WHEEZE_HZ]
    plainly = bool(wheezes and logits.max() > PLAIN)
    muffled = fall_db(spectra) > MOST_FALL_DB
    return Answer(crackle_logit(answers), wheezes, plainly, muffled)


def crackle_logit(answers: Array) -> float:
    """Adds the mean of `CRACKLES_THROUGHOUT` to a soft maximum of `CRACKLES_HERE`, over the columns."""
    here = np.logaddexp.reduce(answers[:, CRACKLES_HERE]) - np.log(len(answers))
    return float(answers[:, CRACKLES_THROUGHOUT].mean() + here)


def wheezing_spans(logits: Array) -> list[tuple[float, float]]:
    """In seconds."""
    if logits.max() <= SURE:  # as in most breaths
        return []
    edges = np.flatnonzero(np.diff(logits > GOES_ON, prepend=False, append=False))
    return [
        (first * COLUMN_SECONDS, last * COLUMN_SECONDS)
        for first, last in edges.reshape(-1, 2).tolist()
        if last - first >= _SHORTEST_WHEEZE and logits[first:last].max() > SURE
    ]
