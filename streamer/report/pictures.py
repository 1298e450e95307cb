"""A recording as the page needs it: sound to play, waveforms, spectrograms and a histogram."""

import io
import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from PIL import Image
from scipy import signal

from devices.files.audio_file import AudioFile
from dsp.preprocessing.damage import LARGEST
from dsp.samples import RATE, Array
from dsp.stages.filter_design import bandpass
from dsp.stages.resample import Resampler
from streamer.store.result import Result
from streamer.words.text import clock

LONGEST_SECONDS = 300  # of sound in the page; counts are always of the whole recording
_EXCERPT_SECONDS = 30  # at least, of each part of a long recording
MAX_PICTURED = 32  # episodes or spots of one recording
TIMING_BINS = 12
_LONGEST_STRIP_SECONDS = 30.5  # so that a recording of about 30 s is not cut in two
_TICK_MINUTES = 1, 2, 5, 10, 15, 30, 60, 120, 240
_COLUMNS = 1400
_INK = np.array([(255, 255, 255), (214, 229, 240), (110, 160, 200), (31, 78, 121), (8, 24, 46)])


@dataclass(frozen=True)
class Strip:
    start: float
    seconds: float
    outline: str  # of the waveform: an SVG path in a box of 1400 by 200
    spectrogram: bytes

    def percent(self, time: float) -> float:
        return round(min(max(100 * (time - self.start) / self.seconds, 0), 100), 3)

    def holds(self, start: float, end: float) -> bool:
        return end > self.start and start < self.start + self.seconds


def seconds_for_each(parts: int) -> int:
    """How much sound each episode or spot of a long recording gets. A few can be heard whole."""
    return min(max(2 * LONGEST_SECONDS // parts, _EXCERPT_SECONDS), LONGEST_SECONDS)


def joined_sound(clips: Iterable[tuple[AudioFile, float, float]], seconds: float) -> Array:
    """The first seconds of some clips, one after the other, band-passed and scaled to a peak of 1."""
    parts = []
    for file, start, end in clips:
        if (wanted := min(end - start, seconds)) > 0:
            parts.append(_band_passed(file.excerpt(start, start + wanted), file.rate))
            seconds -= wanted
    band = np.concatenate(parts or [np.zeros(1)])
    scaled: Array = band / (np.abs(band).max() or 1)
    return scaled


def _band_passed(sound: Array, rate: int) -> Array:
    good = np.abs(sound) < LARGEST
    sound = np.where(good, sound - (sound[good].mean() if good.any() else 0), 0)
    resampled = Resampler(rate).push(np.pad(sound, (0, rate // 10)))
    length = max(1, len(sound) * RATE // rate)
    return signal.oaconvolve(resampled, bandpass(), "same")[:length]


def playable(sound: Array) -> bytes:
    return np.rint(32767 * sound).astype("<i2").tobytes()


def full_scale(sound: Array) -> float:
    """The height that fills a picture. A knock goes beyond it, and doesn't flatten the rest."""
    return float(np.quantile(np.abs(sound), 0.9995)) * 1.5 or 1


def strips(sound: Array) -> list[Strip]:
    pieces = np.array_split(sound, math.ceil(len(sound) / RATE / _LONGEST_STRIP_SECONDS))
    starts = np.cumsum([0, *map(len, pieces)]).tolist()
    top = full_scale(sound)
    return [
        Strip(
            start / RATE,
            len(piece) / RATE,
            _outline(piece / top),
            spectrogram(sound, start, len(piece), _COLUMNS, top),
        )
        for start, piece in zip(starts, pieces, strict=False)
    ]


def _outline(sound: Array) -> str:
    edges = np.arange(_COLUMNS) * len(sound) // _COLUMNS
    heights = 100 - 98 * np.clip(sound, -1, 1)
    top = np.rint(np.minimum.reduceat(heights, edges))
    bottom = np.rint(np.maximum.reduceat(heights, edges))
    points = [*enumerate(top - 1), *reversed(list(enumerate(bottom)))]
    return "M" + " ".join(f"{x} {y:.0f}" for x, y in points) + "Z"


def spectrogram(
    sound: Array, first: int, count: int, columns: int, top: float, window: int = 192
) -> bytes:
    """A JPEG of `count` samples, up to 2 kHz and over 55 dB."""
    middles = first + (2 * np.arange(2 * columns) + 1) * count // (4 * columns)
    places = middles[:, None] + np.arange(window) - window // 2
    frames = np.where(places < len(sound), sound.take(places, mode="clip"), 0)
    frames = frames * np.hanning(window) / top
    power = np.abs(np.fft.rfft(frames, 512)[:, : 512 * 2000 // RATE]) ** 2 * 192 / window
    decibels = 10 * np.log10(power.reshape(columns, 2, -1).mean(axis=1).T[::-1] + 1e-9)
    level = np.clip((decibels - 25) / 55 + 1, 0, 1) * (len(_INK) - 1)
    pixels = np.stack([np.interp(level, np.arange(len(_INK)), ink) for ink in _INK.T], axis=-1)
    picture = io.BytesIO()
    Image.fromarray(pixels.astype(np.uint8)).save(picture, "JPEG", quality=82)
    return picture.getvalue()


def time_ticks(duration: float, began: datetime | None) -> list[tuple[float, str]]:
    """For the axis of a trend: up to eight round times, by the clock where that is known."""
    step = 60 * next((step for step in _TICK_MINUTES if duration < 8 * 60 * step), 720)
    past = (began.hour * 3600 + began.minute * 60 + began.second) if began else 0
    times = np.arange(-past % step, 0.94 * duration, step).tolist()
    return [
        (time, f"{began + timedelta(seconds=time):%H:%M}" if began else clock(time))
        for time in times
    ]


def timing_histogram(result: Result) -> dict[str, list[int]]:
    """Counted crackles of each kind by place in the breath. Each phase has half of the bins."""
    counts = {"fine": [0] * TIMING_BINS, "coarse": [0] * TIMING_BINS}
    for crackle in result.crackles:
        breath = None if crackle.breath is None else result.breaths[crackle.breath]
        if breath and breath.usable and breath.inspiration_end is not None:
            place = np.interp(
                crackle.time, (breath.start, breath.inspiration_end, breath.end), (0, 0.5, 1)
            )
            counts[crackle.kind][min(int(place * TIMING_BINS), TIMING_BINS - 1)] += 1
    return counts
