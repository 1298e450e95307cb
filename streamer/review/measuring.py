"""Measures a reviewer's mark as the detector would have."""

import numpy as np
from scipy import signal

from devices.files.audio_file import AudioFile
from dsp.crackles.bedside import measure_peaks
from dsp.crackles.measurement import kind_of, largest_peak
from dsp.equaliser.stream import Equaliser
from dsp.events import FINE_UP_TO_MS, Crackle, Kind
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import DECIMATION, HOP, RATE, Array, ms_in, samples_in
from dsp.stages.filter_design import LOW_PASS_DELAY, high_pass

_AROUND = RATE // 5  # more than measuring a crackle needs
_SHIFT = samples_in(3)  # by which the equaliser may move a crackle's largest peak


def equalised_band(file: AudioFile, seconds: float) -> Array:
    """The start of a recording, equalised and band-passed."""
    preprocessor, equaliser, parts = Preprocessor(file.rate), Equaliser(), []
    for block in file.blocks():
        sound = equaliser.push(preprocessor.push(block))
        parts.append(sound.samples)
        if sound.last * HOP > seconds * RATE:
            break
    taps = signal.upfirdn([1], high_pass(), DECIMATION)
    return signal.oaconvolve(np.concatenate(parts), taps)[LOW_PASS_DELAY:].astype(np.float32)


def measured(band: Array, time: float, equalised: bool) -> Crackle:
    """The crackle whose largest peak, as the page draws it, lies at this time."""
    places = round(time * RATE) + np.arange(-_AROUND, _AROUND)
    around = band.take(places, mode="clip").astype(np.float32)
    peak = largest_peak(around, _AROUND - _SHIFT, _AROUND + _SHIFT) if equalised else _AROUND
    [shape] = measure_peaks(around, np.array([peak], np.int64)).tolist()
    before, after, *deflections, pitch_hz, loudness_db, centroid_hz = shape
    idw, ldw, two_cycle = (round(ms_in(width), 2) for width in deflections)
    start, end = round(max(time - before / RATE, 0), 6), round(time + after / RATE, 6)
    by_width: Kind = "fine" if two_cycle <= FINE_UP_TO_MS else "coarse"
    kind = kind_of(centroid_hz) if equalised else by_width
    return Crackle(
        time, start, end, kind, idw, ldw, two_cycle, end, pitch_hz=pitch_hz, loudness_db=loudness_db
    )
