"""Short-time power spectra, by a radix-2 FFT that holds one frame in each lane of a vector.

NumPy's FFT takes up to twice as long on such short frames, and doesn't promise that a frame rounds
alike whether it comes alone or with others.
"""

from functools import cache

import numpy as np

from dsp.jit import kernel
from dsp.samples import Array, Samples
from dsp.stages.simd import LANES, broadcast, empty_aligned, full, load, store


def power_spectra(sound: Samples, window: Samples, hop: int) -> Samples:
    """By frame and bin. The first frame begins with the sound. The window's length is a power of 2."""
    sound = np.ascontiguousarray(sound, np.float32)
    out = np.empty(((len(sound) - len(window)) // hop + 1, len(window) // 2 + 1), np.float32)
    _power_spectra(sound, window, hop, *_tables(len(window)), out)
    return out


@cache
def _tables(size: int) -> tuple[Array, Samples, Samples]:
    """The bit-reversed order of half so many points, and the two parts of the twiddle factors."""
    order = np.zeros(1, np.int64)
    while len(order) < size // 2:
        order = np.concatenate([2 * order, 2 * order + 1])
    twiddles = np.exp(-2j * np.pi * np.arange(size) / size)
    return order, twiddles.real.astype(np.float32), twiddles.imag.astype(np.float32)


@kernel
def _power_spectra(
    sound: Samples,
    window: Samples,
    hop: int,
    order: Array,
    cos: Samples,
    sin: Samples,
    out: Samples,
) -> None:
    """The even samples are the real part of a transform of half the size, and the odd ones the imaginary."""
    half = len(order)
    real, imag = empty_aligned(half * LANES), empty_aligned(half * LANES)
    power = empty_aligned((half + 1) * LANES)
    for first in range(0, len(out), LANES):
        frames = min(LANES, len(out) - first)
        for n in range(half):
            place, even, odd = order[n] * LANES, window[2 * n], window[2 * n + 1]
            store(real, place, full(0))  # for the lanes that have no frame
            store(imag, place, full(0))
            for lane in range(frames):
                at = (first + lane) * hop + 2 * n
                real[np.uintp(place + lane)] = sound[np.uintp(at)] * even
                imag[np.uintp(place + lane)] = sound[np.uintp(at + 1)] * odd

        span = 1
        while span < half:
            turn = half // span
            for start in range(0, half, 2 * span):
                for k in range(span):
                    a, b = (start + k) * LANES, (start + k + span) * LANES
                    c, s = broadcast(cos, k * turn), broadcast(sin, k * turn)
                    a_real, a_imag = load(real, a), load(imag, a)
                    b_real = load(real, b) * c - load(imag, b) * s
                    b_imag = load(real, b) * s + load(imag, b) * c
                    store(real, a, a_real + b_real)
                    store(imag, a, a_imag + b_imag)
                    store(real, b, a_real - b_real)
                    store(imag, b, a_imag - b_imag)
            span *= 2

        # A bin and its mirror image give twice the transforms of the even and of the odd samples.
        for k in range(half + 1):
            a, b = (k if k < half else 0) * LANES, (half - k if k else 0) * LANES
            even_real, even_imag = load(real, a) + load(real, b), load(imag, a) - load(imag, b)
            odd_real, odd_imag = load(imag, a) + load(imag, b), load(real, b) - load(real, a)
            c, s = broadcast(cos, k), broadcast(sin, k)
            x = even_real + odd_real * c - odd_imag * s
            y = even_imag + odd_real * s + odd_imag * c
            store(power, k * LANES, (x * x + y * y) * full(1 / 4))
        for lane in range(frames):
            for k in range(half + 1):
                out[np.uintp(first + lane), k] = power[np.uintp(k * LANES + lane)]
