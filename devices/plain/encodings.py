"""Bytes as numbers, and how much the numbers look like sound."""

import numpy as np

from dsp.samples import Array, Samples

_TYPES = {
    "s16le": "<i2",
    "s16be": ">i2",
    "u16le": "<u2",
    "u16be": ">u2",
    "u8": "u1",
    "s8": "i1",
    "s24le": "<i4",  # once it is padded
    "s32le": "<i4",
    "s32be": ">i4",
    "f32le": "<f4",
    "f32be": ">f4",
    "f64le": "<f8",
}
WIDTHS = {name: np.dtype(kind).itemsize for name, kind in _TYPES.items()} | {"s24le": 3}  # bytes
WINDOW = 64  # frames: the fewest that tell sound from noise
NOISE = 0.25  # a mean step of so much of full scale is no chest: random bytes give 0.67
_FAINTEST, _LOUDEST = 1e-20, 1e10  # floats beyond these are integers that were misread
_OUT_OF_STEP_BITS = 2  # a sample that is read out of step costs at least so many more

Bytes = bytes | bytearray


def decoded(data: Bytes, encoding: str, channels: int) -> Samples:
    """The whole frames in `data`, by channels, with a full scale of 1."""
    return _in_frames(full_scale(_numbers(data, encoding)), channels)


def full_scale(numbers: Array) -> Samples:
    """Integers of up to 32 bits as floats from -1 to 1. Other numbers keep their size."""
    kind, width = numbers.dtype.kind, numbers.dtype.itemsize
    scale = np.float32(1 if kind == "f" or width > 4 else 2 ** (8 * width - 1))
    rest = scale if kind == "u" else 0
    with np.errstate(invalid="ignore", over="ignore"):
        floats = numbers.astype(np.float32)
        return floats if scale == 1 else (floats - rest) / scale


def _numbers(data: Bytes, encoding: str) -> Array:
    width = WIDTHS[encoding]
    samples = _in_frames(np.frombuffer(bytes(data), np.uint8), width)
    if width == 3:
        samples = np.pad(samples, ((0, 0), (1, 0)))
    return samples.ravel().view(_TYPES[encoding])


def _in_frames(values: Array, size: int) -> Array:
    return values[: len(values) // size * size].reshape(-1, size)


def steps(frames: Samples) -> Array:
    """The step from each frame to the next. What is no number, or far too loud, is a leap."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.fmin(np.abs(np.diff(frames, axis=0)), 2).mean(axis=1)


def roughness(frames: Samples) -> float:
    """The mean step over the mean deviation: 1.4 for white noise, and far less for a chest."""
    if len(frames) <= WINDOW:
        return 2
    with np.errstate(invalid="ignore", over="ignore"):
        values = frames.astype(np.float64)
        spread = np.abs(values - np.median(values, axis=0)).mean()
        return float(np.fmin(np.abs(np.diff(values, axis=0)).mean() / spread, 2))


def is_unsigned(frames: Samples) -> bool:
    """Unsigned samples that were read as signed stay near both ends of the scale, and leap between them."""
    far = np.abs(frames) > 0.5
    clipped = np.abs(frames) > 0.9999
    unwrapped = frames - np.sign(frames)
    smoother = len(frames) > WINDOW and steps(unwrapped).mean() < 0.3 * steps(frames).mean()
    return bool(far.mean() > 0.9 and clipped.mean() < 0.3 and smoother)


def bits_per_byte(data: Bytes, encoding: str, channels: int) -> float:
    """How far a lossless coder could pack `data`, were it read this way. The true way packs best.

    As in FLAC, low bits that never change cost nothing, each sample is predicted from the two before
    it, and the errors cost the entropy of a Laplace distribution. Random bytes cost 8.
    """
    frames = _in_frames(_integers(_numbers(data, encoding)), channels)
    if len(frames) <= WINDOW:
        return 8
    errors = np.diff(frames.T.copy(), 2)
    used_bits = np.bitwise_or.reduce(errors, axis=1)
    lowest_bit = np.maximum(used_bits & -used_bits, 1)
    entropy = np.log2(1 + 2 * np.e * np.abs(errors).mean(axis=1) / lowest_bit)
    return float(np.minimum(entropy / WIDTHS[encoding], 8).mean())


def _integers(numbers: Array) -> Array:
    """Floats are counted in the last digit of their median. If it is absurd, there are none."""
    if numbers.dtype.kind != "f":
        return numbers.astype(np.int64)
    with np.errstate(invalid="ignore", over="ignore"):
        numbers = np.nan_to_num(numbers)
        sizes = np.abs(numbers[numbers != 0])
        if not len(sizes) or not _FAINTEST < (usual := np.median(sizes)) < _LOUDEST:
            return np.zeros(0, np.int64)
        return np.clip(numbers / np.spacing(usual), -(2**60), 2**60).astype(np.int64)


def first_whole_sample(data: Bytes, encoding: str, channels: int) -> int:
    """How many bytes come before the first whole sample. If in doubt, none."""
    width = WIDTHS[encoding]
    bits = [width * bits_per_byte(data[skip:], encoding, channels) for skip in range(width)]
    skip = int(np.argmin(bits))
    if bits[skip] > bits[0] - _OUT_OF_STEP_BITS:
        return 0
    # Sound that clips packs better a byte later too, since its limits then lie close together.
    clips = np.abs(decoded(data, encoding, channels)) > 0.9999
    return 0 if width == 2 and clips.mean() > 0.5 else skip
