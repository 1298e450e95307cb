"""Bytes as numbers, and how much the numbers look like sound."""

import numpy as np

from dsp.samples import Array, Samples

# Bytes in a sample, its NumPy type, its value at rest, and its full scale.
_FORMS = {
    "s16le": (2, "<i2", 0, 2**15),
    "u8": (1, "u1", 2**7, 2**7),
    "u16le": (2, "<u2", 2**15, 2**15),
    "s16be": (2, ">i2", 0, 2**15),
    "s24le": (3, "<i4", 0, 2**31),
    "s32le": (4, "<i4", 0, 2**31),
    "f32le": (4, "<f4", 0, 1),
}
WIDTHS = {encoding: form[0] for encoding, form in _FORMS.items()}
WINDOW = 64  # frames: the fewest that tell sound from noise
NOISE = 0.25  # a mean step of so much of full scale is no chest: random bytes give 0.67
_FAINTEST = 1e-20  # fainter floats are integers that were misread

Bytes = bytes | bytearray


def decoded(data: Bytes, encoding: str, channels: int) -> Samples:
    """Its whole frames, by channels, with a full scale of 1."""
    width, kind, rest, full = _FORMS[encoding]
    raw = np.frombuffer(bytes(data[: len(data) // (width * channels) * width * channels]), np.uint8)
    if width == 3:
        raw = np.pad(raw.reshape(-1, 3), ((0, 0), (1, 0))).ravel()
    with np.errstate(invalid="ignore"):
        values: Samples = (raw.view(kind).astype(np.float32) - np.float32(rest)) / np.float32(full)
    return values.reshape(-1, channels)


def steps(frames: Samples) -> Array:
    """From each frame to the next. What is no number, or far beyond full scale, counts as a leap."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.fmin(np.abs(np.diff(frames, axis=0)), 2).mean(axis=1)


def roughness(frames: Samples) -> float:
    """The mean step over the mean distance from the middle: 1.4 for white noise, and far less for a chest."""
    if len(frames) <= WINDOW:
        return 2
    with np.errstate(invalid="ignore", over="ignore"):
        values = frames.astype(np.float64)
        spread = np.abs(values - np.median(values, axis=0)).mean()
        rough = float(np.abs(np.diff(values, axis=0)).mean() / spread)
        wrapped = is_unsigned(frames)  # its few leaps would be small beside its spread
    return rough if spread > _FAINTEST and np.isfinite(rough) and not wrapped else 2


def is_unsigned(frames: Samples) -> bool:
    """Unsigned samples that were read as signed stay near both ends of the scale, and leap between them."""
    far = np.abs(frames) > 0.5
    clipped = np.abs(frames) > 0.9999
    unwrapped = frames - np.sign(frames)
    smoother = len(frames) > WINDOW and steps(unwrapped).mean() < 0.3 * steps(frames).mean()
    return bool(far.mean() > 0.9 and clipped.mean() < 0.3 and smoother)


def first_whole_sample(data: Bytes, encoding: str, channels: int) -> int:
    """How many bytes come before it. Out of step, a sample's fine bits take the place of its coarse ones."""
    readings = [decoded(data[skip:], encoding, channels) for skip in range(WIDTHS[encoding])]
    if len(readings[-1]) <= WINDOW:
        return 0
    if len(readings) == 2:
        if not any(data[::2]):  # 8 bits, in the upper byte
            return 0
        scores = [steps(own).mean() for own in readings]
    else:  # wider samples often have a byte to spare, so a wrong reading can have smaller steps
        scores = [max(roughness(own), 0.2) for own in readings]
    return int(np.argmin(scores)) if min(scores) < scores[0] / 4 else 0
