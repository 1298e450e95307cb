"""Samples as bytes. A byte that is lost turns all the rest into noise, so that is watched for."""

import numpy as np

from devices.plain.layout import BINARY, Unreadable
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
OPENING_BYTES = 3072  # by which the encoding is checked
_WINDOW = 64  # frames
_NOISE = 0.25  # a mean step of so much of full scale is no chest: random bytes give 0.67


def decoded(data: bytes | bytearray, encoding: str, channels: int) -> Samples:
    """Its whole frames, by channels, with a full scale of 1."""
    width, kind, rest, full = _FORMS[encoding]
    raw = np.frombuffer(bytes(data[: len(data) // (width * channels) * width * channels]), np.uint8)
    if width == 3:
        raw = np.pad(raw.reshape(-1, 3), ((0, 0), (1, 0))).ravel()
    with np.errstate(invalid="ignore"):
        values: Samples = (raw.view(kind).astype(np.float32) - np.float32(rest)) / np.float32(full)
    return values.reshape(-1, channels)


def _steps(frames: Samples) -> Array:
    """From each frame to the next. What is no number, or far beyond full scale, counts as a leap."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.fmin(np.abs(np.diff(frames, axis=0)), 2).mean(axis=1)


def _roughness(frames: Samples) -> float:
    """The mean step over the mean distance from the middle: 1.4 for white noise, and far less for a chest."""
    with np.errstate(invalid="ignore", over="ignore"):
        values = frames.astype(np.float64)
        spread = np.abs(values - np.median(values, axis=0)).mean()
        rough = float(np.abs(np.diff(values, axis=0)).mean() / spread)
        wrapped = is_unsigned(frames)  # its few leaps would be small beside its spread
    return rough if np.isfinite(rough) and len(frames) > _WINDOW and not wrapped else 2


def best_fit(opening: bytes | bytearray, channels: int) -> tuple[float, str, int]:
    """The roughness of the smoothest way to read these bytes, its encoding and the bytes to skip."""
    return min(
        (_roughness(decoded(opening[skip:], encoding, channels)), encoding, skip)
        for encoding in BINARY
        for skip in range(_FORMS[encoding][0])
    )


def is_unsigned(frames: Samples) -> bool:
    """Unsigned samples that were read as signed stay near both ends of the scale, and leap between them."""
    far = np.abs(frames) > 0.5
    clipped = np.abs(frames) > 0.9999
    unwrapped = frames - np.sign(frames)
    smoother = len(frames) > _WINDOW and _steps(unwrapped).mean() < 0.3 * _steps(frames).mean()
    return bool(far.mean() > 0.9 and clipped.mean() < 0.3 and smoother)


UNSIGNED = "holds unsigned samples, which make no sense as signed ones. Add: --encoding {}"


class Binary:
    def __init__(self, encoding: str, channels: int, chosen: bool) -> None:
        """An encoding that was `chosen` by the user or a header is believed unless it gives sheer noise."""
        self.encoding, self.channels, self._chosen = encoding, channels, chosen
        self.slips = 0  # how often bytes were lost
        self._width = _FORMS[encoding][0]
        self._frame = self._width * channels
        self._bytes, self._checked = bytearray(), False
        self._before = np.zeros((0, channels), np.float32)  # the last frames that were given

    def push(self, data: bytes, last: bool = False) -> Samples:
        self._bytes += data
        if not self._checked and (last or len(self._bytes) >= OPENING_BYTES):
            self._checked = True
            self._check_opening()
        parts = [self._before[:0]]
        while self._checked and len(part := self._next(last)):
            parts.append(part)
        return np.concatenate(parts)

    def _check_opening(self) -> None:
        opening = self._bytes[:OPENING_BYTES]
        frames = decoded(opening, self.encoding, self.channels)
        if self.encoding == "s16le" and not self._chosen and is_unsigned(frames):
            in_bytes = _steps(decoded(opening, "u8", self.channels)).mean() < _NOISE
            raise Unreadable(UNSIGNED.format("u8" if in_bytes else "u16le"))
        if (ours := _roughness(frames)) < 0.6 or len(opening) < OPENING_BYTES:
            return
        rough, encoding, _ = best_fit(opening, self.channels)
        own = [
            _roughness(decoded(opening[n:], self.encoding, self.channels))
            for n in range(self._width)
        ]
        if min(own) < ours / 3 and min(own) < 1.1 * rough:  # it began within a sample
            del self._bytes[: own.index(min(own))]
        elif self.channels == 1 and _roughness(decoded(opening, self.encoding, 2)) < min(
            ours / 3, 1.2 * rough
        ):
            raise Unreadable("seems to hold two channels. Add: --channels 2")
        elif rough < ours / 3 and (not self._chosen or _steps(frames).mean() > _NOISE):
            raise Unreadable(
                f"is noise when read as {self.encoding}, but sound as {encoding}. Add: --encoding {encoding}"
            )

    def _next(self, last: bool) -> Samples:
        """As many frames as are known to be good."""
        frames = decoded(self._bytes[: 4096 * self._frame], self.encoding, self.channels)
        at = self._noise_at(frames)
        if at is None or (last and len(frames) - at <= _WINDOW):
            return self._give(frames)
        if len(frames) - at <= _WINDOW:  # more must come before the noise can be judged
            return self._give(frames[:at])
        after = self._bytes[at * self._frame :][: (_WINDOW + 1) * self._frame]
        steps = [
            _steps(decoded(after[n:], self.encoding, self.channels)).mean()
            for n in range(self._width)
        ]
        if min(steps) > steps[0] / 4 or steps[0] < _NOISE:
            return self._give(frames[: at + _WINDOW])
        # As few bytes as possible are taken to be lost, so that the channels keep their order.
        self.slips += 1
        frames = frames[: at + 1]
        frames[max(at - _WINDOW, 0) :] = np.nan
        del self._bytes[: (at + 1) * self._frame - (self._width - int(np.argmin(steps)))]
        self._before = self._before[:0]
        return frames

    def _noise_at(self, frames: Samples) -> int | None:
        """The first frame at which the last `_WINDOW` steps are those of noise."""
        steps = _steps(np.concatenate([self._before, frames]))
        if steps.sum() < _NOISE * _WINDOW:
            return None
        sums = np.convolve(steps, np.ones(_WINDOW))[: len(steps)]
        noisy = np.flatnonzero(sums[max(len(self._before) - 1, 0) :] > _NOISE * _WINDOW)
        return int(noisy[0]) if len(noisy) else None

    def _give(self, frames: Samples) -> Samples:
        del self._bytes[: len(frames) * self._frame]
        self._before = np.concatenate([self._before, frames[-_WINDOW:]])[-_WINDOW:]
        return frames
