"""From the sound that was heard to the samples that an output gets. It knows no device."""

import numpy as np
from scipy import signal

from devices.playback.elastic import Elastic, between
from devices.playback.guards import HowlWatch, Limiter
from devices.playback.probe import Probe
from devices.playback.settings import Settings
from dsp.samples import Array
from dsp.stages.filter_design import BAND_HZ

LOUDEST = 0.5  # of the output's full scale
_KNOCK = 0.35  # of the input's: at any volume, nothing is played louder than this would be
_GLIDE_SECONDS = 0.02


class _Tone:
    """The plain sound without its offset, or the crackle band. Both filters always run, so that a
    change is a cross-fade. They are recursive, since the detector's would add 16 ms.
    """

    def __init__(self, rate: float) -> None:
        band = BAND_HZ[0], min(BAND_HZ[1], 0.45 * rate)
        self._filters = [
            signal.butter(1, 15, "high", fs=rate, output="sos"),
            signal.butter(3, band, "bandpass", fs=rate, output="sos"),
        ]
        self._states: list[Array] = []
        self._share = 0.0

    def push(self, block: Array, band: bool) -> Array:
        states = self._states or [signal.sosfilt_zi(each) * block[0] for each in self._filters]
        (plain, first), (banded, second) = (
            signal.sosfilt(each, block, zi=state)
            for each, state in zip(self._filters, states, strict=True)
        )
        before, self._share, self._states = self._share, float(band), [first, second]
        return plain + (banded - plain) * np.linspace(before, self._share, len(block))


class Mixer:
    """`read` is for the output's thread, and all else for one other."""

    def __init__(self, output_rate: int, may_loop: bool = False) -> None:
        """`may_loop` says that the sound comes from an input, which might record this output."""
        self.settings, self._may_loop = Settings(), may_loop
        self.looped = False  # that is why it counts as `howled`
        self._probe: Probe | None = None
        self.howled = False  # it then stays silent until the settings change
        self.again_at: float | None = None  # seconds into the sound that is played again
        self._output_rate, self._read = output_rate, 0
        self._limiter, self._watch = Limiter(output_rate), HowlWatch(output_rate)
        self._levels = np.zeros(3)  # of the live sound, of that played again, and of both
        self._again, self._again_rate, self._again_speed = np.zeros(1), 1.0, 1.0
        self.begin(output_rate, 1)

    def adjust(self, settings: Settings) -> None:
        if settings.on and not self.settings.on:
            self._probe = None
        self.settings, self.howled, self.looped = settings, False, False

    def begin(self, rate: int, speed: float) -> None:
        self._rate, self._tone = rate, _Tone(rate)
        self._elastic = Elastic(rate * speed, self._output_rate)

    def write(self, block: Array | None) -> None:
        """None, or a block with lost samples, is a break in the sound."""
        if block is None or not np.isfinite(block).all():
            self._elastic.write(None)
            return
        self._elastic.write(self._tone.push(block.clip(-8, 8), self.settings.band))
        if (
            self._may_loop
            and self.settings.on
            and self._read > self._output_rate // 2
            and self._rate >= 4000
        ):
            self._probe = self._probe or Probe(self._output_rate, self._rate)
            if self._probe.came_back(block):
                self.looped = self.howled = True

    def play_again(self, sound: Array, speed: float) -> None:
        tone = _Tone(self._rate)
        heard = np.flatnonzero(np.isfinite(sound))
        if len(heard):  # lost samples are bridged, since a step to 0 would click
            sound = np.interp(np.arange(len(sound)), heard, sound[heard])
        sound = np.nan_to_num(sound).clip(-8, 8)
        tone.push(sound[:1], self.settings.band)
        sound = tone.push(sound, self.settings.band)
        self._again = sound * signal.windows.tukey(len(sound), 0.02)
        self._again_rate, self._again_speed, self.again_at = self._rate, speed, 0.0

    def read(self, count: int) -> Array:
        settings, at = self.settings, self.again_at
        live, gain = self._elastic.read(count), 10 ** (settings.volume_db / 20)
        ceiling = min(_KNOCK, LOUDEST / gain)
        is_live = settings.on and not self.howled and at is None
        self.howled |= self._watch.howls(live * is_live, ceiling)

        wanted = np.array([is_live, at is not None, gain])
        share = min(count / self._output_rate / _GLIDE_SECONDS, 1)
        before, self._levels = self._levels, self._levels + share * (wanted - self._levels)
        levels = np.linspace(before, self._levels, count).T
        out = live * levels[0]
        if at is not None:
            rate, step = self._again_rate, self._again_speed / self._output_rate
            out += between(self._again, at * rate, step * rate, count) * levels[1]
            at += count * step
            self.again_at = at if at * rate < len(self._again) else None
        out = self._limiter.push(out, ceiling) * levels[2]
        probe = self._probe
        self._read += count
        return (out + probe.play(count) if probe else out).clip(-LOUDEST, LOUDEST)
