"""The sound under review: its spectrogram, and a reviewer's marks measured as the detector would."""

import math
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import signal

from dsp.crackles.bedside import measure_peaks
from dsp.crackles.measurement import kind_of, largest_peak
from dsp.equaliser.stream import Equaliser
from dsp.events import FINE_UP_TO_MS, Crackle, Kind
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import DECIMATION, HOP, RATE, Array, ms_in, samples_in
from dsp.stages.filter_design import LOW_PASS_DELAY, high_pass
from streamer.report import pictures
from streamer.store.result import Result
from streamer.store.reviews.review import sound_of

LONGEST_SECONDS = 1800
TILE_COLUMNS = 512
_AROUND = RATE // 5  # more than measuring a crackle needs
_SHIFT = samples_in(3)  # by which the equaliser may move a crackle's largest peak


class ReviewSound:
    def __init__(self, path: Path, detected: Result) -> None:
        self._path = path
        self._detected = detected
        clip = sound_of(path, detected), 0, LONGEST_SECONDS
        self.samples = pictures.joined_sound([clip], LONGEST_SECONDS)
        self.full_scale = pictures.full_scale(self.samples)

    def tile(self, level: int, index: int) -> bytes:
        """A piece of the spectrogram, with 2 ** `level` samples to a column."""
        width = TILE_COLUMNS * 2**level
        window = 64 if level < 4 else 192  # close up, time matters more than pitch
        return pictures.spectrogram(
            self.samples, index * width, width, TILE_COLUMNS, self.full_scale, window
        )

    def pitch_hz(self, start: float, end: float) -> float:
        """The loudest tone between two times."""
        sound = self.samples[max(round(start * RATE), 0) : round(end * RATE)]
        size = max(len(sound), RATE)
        spectrum = np.abs(np.fft.rfft(sound * np.hanning(len(sound)), size))
        return round(float(spectrum.argmax()) * RATE / size, 1)

    def crackle_at(self, time: float) -> Crackle:
        """The crackle whose largest peak, as the page draws it, lies at this time."""
        if not (math.isfinite(time) and 0 <= time <= self._detected.duration):
            raise ValueError("a mark lies outside the sound")
        equalised = self._detected.detector == "bedside" and self._detected.rules.equalises
        band = self._equalised if equalised else self.samples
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
            time,
            start,
            end,
            kind,
            idw,
            ldw,
            two_cycle,
            end,
            pitch_hz=pitch_hz,
            loudness_db=loudness_db,
        )

    @cached_property
    def _equalised(self) -> Array:
        """The sound as the default detector has it: equalised and band-passed."""
        file = sound_of(self._path, self._detected)
        preprocessor = Preprocessor(file.rate)
        equaliser = Equaliser()
        parts = []
        for block in file.blocks():
            sound = equaliser.push(preprocessor.push(block))
            parts.append(sound.samples)
            if sound.last * HOP > LONGEST_SECONDS * RATE:
                break
        taps = signal.upfirdn([1], high_pass(), DECIMATION)
        return signal.oaconvolve(np.concatenate(parts), taps)[LOW_PASS_DELAY:].astype(np.float32)
