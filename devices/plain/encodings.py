"""Bytes as numbers, and how predictable the numbers are."""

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
WINDOW = 32  # frames: about the fewest that tell sound from noise
CLIPPED = 0.9999
_FAINTEST, _LOUDEST = 1e-20, 1e10  # floats beyond these are integers that were misread
_OUT_OF_STEP_BITS = 2  # a sample that is read out of step costs at least so many more

Bytes = bytes | bytearray


def decoded(data: Bytes, encoding: str, channels: int) -> Samples:
    """The whole frames in `data`, by channels, with a full scale of 1."""
    return in_rows(full_scale(_numbers(data, encoding)), channels)


def full_scale(numbers: Array) -> Samples:
    """Integers of up to 32 bits as floats from -1 to 1. Other numbers keep their size."""
    kind, width = numbers.dtype.kind, numbers.dtype.itemsize
    scale = np.float32(1 if kind == "f" or width > 4 else 2 ** (8 * width - 1))
    rest = scale if kind == "u" else 0
    with np.errstate(invalid="ignore", over="ignore"):
        floats = numbers.astype(np.float32)
        return floats if scale == 1 else (floats - rest) / scale


def in_rows(values: Array, size: int) -> Array:
    """As many whole rows of `size` as the values fill."""
    return values[: len(values) // size * size].reshape(-1, size)


def bits_per_byte(data: Bytes, encoding: str, channels: int) -> float:
    """How far a lossless coder could pack `data`, were it read this way. The true way packs best.

    As in FLAC, low bits that never change cost nothing, each sample is predicted from the two before
    it, and the errors cost the entropy of a Laplace distribution. Random bytes cost 8.
    """
    frames = in_rows(_integers(_numbers(data, encoding)), channels)
    if len(frames) < WINDOW // 2:
        return 8
    errors = np.diff(frames.T.copy(), 2)
    used_bits = np.bitwise_or.reduce(errors, axis=1)
    lowest_bit = np.maximum(used_bits & -used_bits, 1)
    entropy = np.log2(1 + 2 * np.e * np.abs(errors).mean(axis=1) / lowest_bit)
    return float(np.minimum(entropy / WIDTHS[encoding], 8).mean())


def first_whole_sample(data: Bytes, encoding: str, channels: int) -> int:
    """How many bytes come before the first whole sample. If in doubt, none."""
    width = WIDTHS[encoding]
    bits = [width * bits_per_byte(data[skip:], encoding, channels) for skip in range(width)]
    skip = int(np.argmin(bits))
    if bits[skip] > bits[0] - _OUT_OF_STEP_BITS:
        return 0
    # Sound that clips packs better a byte later too, since its limits then lie close together.
    clips = np.abs(decoded(data, encoding, channels)) > CLIPPED
    return 0 if width == 2 and clips.mean() > 0.5 else skip


def _numbers(data: Bytes, encoding: str) -> Array:
    width = WIDTHS[encoding]
    samples = in_rows(np.frombuffer(bytes(data), np.uint8), width)
    if width == 3:
        samples = np.pad(samples, ((0, 0), (1, 0)))
    return samples.ravel().view(_TYPES[encoding])


def _integers(numbers: Array) -> Array:
    """Floats are counted in the last digit of their median. If their sizes are absurd, there are none."""
    if numbers.dtype.kind != "f":
        return numbers.astype(np.int64)
    with np.errstate(invalid="ignore", over="ignore"):
        numbers = np.nan_to_num(numbers)
        sizes = np.abs(numbers[numbers != 0])
        if not len(sizes) or np.mean((sizes > _FAINTEST) & (sizes < _LOUDEST)) < 0.9:
            return np.zeros(0, np.int64)
        last_digit = np.spacing(np.median(sizes))
        return np.clip(numbers / last_digit, -(2**60), 2**60).astype(np.int64)
