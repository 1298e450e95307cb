"""Turns the sound that was heard into the samples that an output gets, for any device."""

import numpy as np
from scipy import signal

from devices.playback.feedback import HowlDetector, LoopbackProbe
from devices.playback.jitter_buffer import JitterBuffer, interpolate
from devices.playback.speaker import Settings
from dsp.samples import Array
from dsp.stages.filter_design import BAND_HZ

LOUDEST = 0.5  # of the output's full scale
_LOUDEST_INPUT = 0.35  # of the input's full scale: at any volume, a knock is held down to this
_INPUT_CLIP = 8  # float input can hold any number, and a huge one would ring in the filters
_FADE_SECONDS = 0.02
_RELEASE = 20  # of the limiter, in nepers a second: a 20 dB duck is over in 0.1 s
_MIN_PROBE_RATE = 4000


class _Limiter:
    """Lets no sample pass the ceiling. It doesn't look ahead, so it adds no delay."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._log_gain = 0.0

    def push(self, block: Array, ceiling: float) -> Array:
        allowed = np.log(ceiling / np.maximum(np.abs(block), ceiling))
        released = np.arange(1, len(block) + 1) * _RELEASE / self._rate
        log_gain = np.minimum(np.minimum.accumulate(allowed - released), self._log_gain) + released
        self._log_gain = log_gain[-1]
        return block * np.exp(log_gain)


class _ToneControl:
    """Gives the plain sound without its offset, or the crackle band. Both filters always run, so that a
    change is a cross-fade. They are IIR filters, since the detector's FIR would add 16 ms.
    """

    def __init__(self, rate: float) -> None:
        band = BAND_HZ[0], min(BAND_HZ[1], 0.45 * rate)
        self._filters = [
            signal.butter(1, 15, "high", fs=rate, output="sos"),
            signal.butter(3, band, "bandpass", fs=rate, output="sos"),
        ]
        self._states: list[Array] = []
        self._band_share = 0.0

    def push(self, block: Array, band: bool) -> Array:
        if not self._states:
            self._states = [signal.sosfilt_zi(sos) * block[0] for sos in self._filters]
        plain, self._states[0] = signal.sosfilt(self._filters[0], block, zi=self._states[0])
        banded, self._states[1] = signal.sosfilt(self._filters[1], block, zi=self._states[1])
        share = np.linspace(self._band_share, float(band), len(block))
        self._band_share = float(band)
        return plain + (banded - plain) * share


class Mixer:
    """The output's thread calls `read`, and one other thread calls all else."""

    def __init__(self, output_rate: int, may_loop: bool = False) -> None:
        """`may_loop` says that the sound comes from an input, which might record this output."""
        self.settings = Settings()
        self.howled = False  # the live sound is then muted until the settings change
        self.looped = False  # whether a loopback is the cause of that
        self.again_at: float | None = None  # seconds into the sound that is played again
        self._output_rate = output_rate
        self._may_loop = may_loop
        self._samples_played = 0
        self._probe: LoopbackProbe | None = None
        self._limiter = _Limiter(output_rate)
        self._howl_detector = HowlDetector(output_rate)
        self._gains = np.zeros(3)  # of the live sound, of that played again, and of both
        self._again = np.zeros(1)
        self._again_rate = self._again_speed = 1.0
        self.begin(output_rate, 1)

    def adjust(self, settings: Settings) -> None:
        if settings.on and not self.settings.on:
            self._probe = None
        self.settings = settings
        self.howled = self.looped = False

    def begin(self, rate: int, speed: float) -> None:
        self._rate = rate
        self._tone = _ToneControl(rate)
        self._buffer = JitterBuffer(rate * speed, self._output_rate)

    def write(self, block: Array | None) -> None:
        """None, or a block with lost samples, is a break in the sound."""
        if block is None or not np.isfinite(block).all():
            self._buffer.write(None)
            return
        clipped = block.clip(-_INPUT_CLIP, _INPUT_CLIP)
        self._buffer.write(self._tone.push(clipped, self.settings.band))
        audible = self.settings.on and self._samples_played > self._output_rate // 2
        if self._may_loop and audible and self._rate >= _MIN_PROBE_RATE:
            self._probe = self._probe or LoopbackProbe(self._output_rate, self._rate)
            if self._probe.came_back(block):
                self.looped = self.howled = True

    def play_again(self, sound: Array, speed: float) -> None:
        heard = np.flatnonzero(np.isfinite(sound))
        if len(heard):  # lost samples are bridged, since a step to 0 would click
            sound = np.interp(np.arange(len(sound)), heard, sound[heard])
        sound = np.nan_to_num(sound).clip(-_INPUT_CLIP, _INPUT_CLIP)
        tone = _ToneControl(self._rate)
        tone.push(sound[:1], self.settings.band)  # so that the cross-fade is over
        self._again = tone.push(sound, self.settings.band) * signal.windows.tukey(len(sound), 0.02)
        self._again_rate = self._rate
        self._again_speed = speed
        self.again_at = 0.0

    def read(self, count: int) -> Array:
        # The other thread may change these meanwhile.
        settings, again_at, probe = self.settings, self.again_at, self._probe
        volume = 10 ** (settings.volume_db / 20)
        ceiling = min(_LOUDEST_INPUT, LOUDEST / volume)
        live = self._buffer.read(count)
        is_live = settings.on and not self.howled and again_at is None
        self.howled |= self._howl_detector.howls(live if is_live else np.zeros(count), ceiling)

        wanted = np.array([is_live, again_at is not None, volume])
        live_gain, again_gain, output_gain = self._fade_towards(wanted, count)
        out = live * live_gain
        if again_at is not None:
            out += self._read_again(again_at, count) * again_gain
        out = self._limiter.push(out, ceiling) * output_gain
        if probe:
            out += probe.play(count)
        self._samples_played += count
        return out.clip(-LOUDEST, LOUDEST)

    def _fade_towards(self, wanted: Array, count: int) -> Array:
        """Returns a ramp for each of the three gains."""
        share = min(count / self._output_rate / _FADE_SECONDS, 1)
        before = self._gains
        self._gains = before + share * (wanted - before)
        return np.linspace(before, self._gains, count).T

    def _read_again(self, start: float, count: int) -> Array:
        rate = self._again_rate
        step = self._again_speed / self._output_rate  # seconds
        end = start + count * step
        self.again_at = end if end * rate < len(self._again) else None
        return interpolate(self._again, start * rate, step * rate, count)
