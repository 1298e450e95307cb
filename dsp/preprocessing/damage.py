"""The first stage: finds missing, flat, clipped and spliced samples while they are still as captured."""

import numpy as np

from dsp.jit import inner, kernel
from dsp.preprocessing.splices import BACK_MS, has_splice
from dsp.samples import HOP, RATE, Array, Samples
from dsp.stages.delay_line import DelayLine
from dsp.stages.simd import from_bits, to_bits

# The bits of a hop's flags.
GAP = 1  # it has a sample that is missing or broken
FLAT = 2  # the input is dead: CONSTANT, and not on top of a clipped peak
CLIPPED = 4
CONSTANT = 8  # in a run of equal samples
DROPOUT = 16  # up to `DROPOUT_LATE_HOPS` after a splice, or after the start of a short flat stretch
EXTREME = 32  # it reaches about as far as the sound ever does, clipped or not
BRIDGED = 64  # set later, where a prediction begins to take the place of an electrical pulse
PADDING = 128  # the only flag of what is added after the input has ended

DROPOUT_LATE_HOPS = 2
FLAT_HOPS = 5  # so many hops of equal samples are silence, however quiet the recording
LARGEST = 1e12  # a sample beyond this is as broken as a NaN

STUCK_HOPS = 70  # a clipped peak that stays flat for 0.2 s is a dead input
_LEVELS = 16  # sound of fewer levels than this has plateaus by chance
_PLATEAU_MS = 30  # the longest look back from a clipped peak
_RAIL_DECAY = HOP / RATE / 5  # the extremes are forgotten over about 5 s
_SWING_DECAY = 0.9  # in a hop
_MIN_JUMP = 0.1  # of the swing: a smaller one makes no click that could pass for a crackle
_ALL_BUT_THE_SIGN = 2**31 - 1  # bits of a float32
_STATE = np.dtype(
    [
        ("started", "?"),
        ("zero", "f4"),  # the first sample, taken off all others so that DC makes no step
        ("last", "f4"),
        ("top", "f4"),
        ("bottom", "f4"),
        ("flat_hops", "i8"),
        ("lsb", "f4"),  # the least change seen: about one bit of the converter
        ("plateau", "f4"),
        ("plateau_samples", "i8"),
        ("clipped", "?"),
        ("swing", "f4"),  # the range of a hop lately
    ],
    align=True,
)


class Damage:
    """Passes input on in whole hops, with flags for each. A NaN is replaced by the last good sample.

    Clipping is told by shape, not by full scale, so it is found after a change of gain or rate too:
    it is a plateau near the recent extreme, reached far more steeply than a round peak would be.
    """

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._past = DelayLine(
            rate * (HOP + 1) // RATE + rate * max(_PLATEAU_MS, BACK_MS) // 1000 + 2
        )
        self._state = np.zeros(1, _STATE)
        self.hops = 0

    def last_input(self, sample: int) -> int:
        """Index of the last sample that must be in before `sample` is passed on."""
        hop = sample * RATE // (HOP * self._rate)
        return _hop_start(hop + 1, self._rate) - 1

    def push(self, block: Samples) -> tuple[Samples, Array]:
        x = self._past.extend(block)
        first = self.hops
        self.hops = self._past.count * RATE // (HOP * self._rate)
        return _flag_hops(x, self._past.count - len(x), first, self.hops, self._rate, self._state)


@inner
def _hop_start(hop: int, rate: int) -> int:
    """A hop's first input sample. The division rounds up."""
    return (hop * HOP * rate + RATE - 1) // RATE


@kernel
def _flag_hops(
    x: Samples, origin: int, first: int, last: int, rate: int, states: Array
) -> tuple[Samples, Array]:
    """The samples and flags of the hops from `first` up to `last`. x begins at the input sample `origin`."""
    state = states[0]
    offset = _hop_start(first, rate) - origin
    out = np.empty(_hop_start(last, rate) - origin - offset, np.float32)
    flags = np.empty(last - first, np.uint8)
    stop = offset
    for n in range(last - first):
        start, stop = stop, _hop_start(first + n + 1, rate) - origin
        hop, passed = x[start:stop], out[start - offset : stop - offset]
        low, high = _extremes(hop)
        if not (low > -LARGEST and high < LARGEST):
            _hold_last_good(hop, passed, states)
            flags[n] = GAP
            state.flat_hops = state.plateau_samples = 0
            continue
        if not state.started:
            state.started = True
            state.zero = state.last = state.top = state.bottom = hop[0]
            state.lsb = np.inf
        zero = state.zero
        for i in range(len(hop)):
            passed[i] = hop[i] - zero

        state.flat_hops = state.flat_hops + 1 if low == high == state.last else 0
        state.last = hop[-1]
        shrink = (state.top - state.bottom) * _RAIL_DECAY / 2
        state.top, state.bottom = max(state.top - shrink, high), min(state.bottom + shrink, low)
        margin = (state.top - state.bottom) / 20
        extreme = high > state.top - margin or low < state.bottom + margin
        if extreme:
            _update_lsb(x[start - 1 : stop], states)
        else:
            state.plateau_samples = 0
        clipped = extreme and _has_clipped_plateau(x, start, stop, rate, states)
        dead = state.flat_hops >= (STUCK_HOPS if clipped else FLAT_HOPS)
        min_swing = _LEVELS / 2 * state.lsb
        halted = low == high and state.flat_hops <= 1 and state.swing > min_swing
        min_jump = max(min_swing, _MIN_JUMP * state.swing)

        flags[n] = EXTREME if extreme else 0
        if dead:
            flags[n] |= FLAT
        elif clipped:
            flags[n] |= CLIPPED
        if state.flat_hops >= FLAT_HOPS:
            flags[n] |= CONSTANT
        if not extreme and (halted or has_splice(x, start, stop, rate, min_jump)):
            flags[n] |= DROPOUT
        state.swing = max(high - low, _SWING_DECAY * state.swing)
    return out, flags


@inner
def _extremes(x: Samples) -> tuple[np.float32, np.float32]:
    """Least and greatest, compared as integers: that vectorises, and puts any NaN at an end."""
    low = high = _ordered(to_bits(x[0]))
    for n in range(len(x)):
        key = _ordered(to_bits(x[n]))
        low, high = min(low, key), max(high, key)
    return from_bits(_ordered(low)), from_bits(_ordered(high))


@inner
def _ordered(bits: np.int32) -> np.int32:
    """Turns a float's bits into an integer that sorts as the float does, and back again."""
    return np.int32(bits ^ _ALL_BUT_THE_SIGN) if bits < 0 else bits


@inner
def _hold_last_good(hop: Samples, passed: Samples, states: Array) -> None:
    state = states[0]
    for i in range(len(hop)):
        if state.started and abs(hop[i]) < LARGEST:
            state.last = hop[i]
        passed[i] = state.last - state.zero


@inner
def _update_lsb(x: Samples, states: Array) -> None:
    state = states[0]
    for i in range(1, len(x)):
        if 0 < abs(x[i] - x[i - 1]) < state.lsb:
            state.lsb = abs(x[i] - x[i - 1])


@inner
def _has_clipped_plateau(x: Samples, start: int, stop: int, rate: int, states: Array) -> bool:
    state = states[0]
    span = state.top - state.bottom
    tolerance = span / 200
    shortest = max(4, rate // 4000)
    longest = rate * _PLATEAU_MS // 2000
    upper, lower = state.top - span / 20, state.bottom + span / 20
    found = False
    for i in range(start, stop):
        if state.plateau_samples == 0 or abs(x[i] - state.plateau) > tolerance:
            state.plateau, state.plateau_samples, state.clipped = x[i], 0, False
        state.plateau_samples += 1
        run = state.plateau_samples
        if shortest <= run <= longest and not lower < x[i] < upper and span > _LEVELS * state.lsb:
            # One plateau's length earlier, a round peak is only about 11 tolerances lower.
            state.clipped |= abs(x[i] - x[i - 2 * run]) > 30 * tolerance
        found |= state.clipped
    return found


@inner
def flagged(flags: Array, first: int, last: int, bits: int) -> bool:
    """Whether a hop from `first` up to `last` has any of `bits`."""
    for hop in range(max(first, 0), last):  # noqa: SIM110 - numba has no generators
        if flags[hop] & bits:
            return True
    return False
