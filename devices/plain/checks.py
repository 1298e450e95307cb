"""Refuses bytes that are not what they were said to be, and names the cause. It mends nothing."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from devices.plain.encodings import (
    NOISE,
    WIDTHS,
    WINDOW,
    Bytes,
    bits_per_byte,
    decoded,
    first_whole_sample,
    roughness,
    steps,
)
from devices.plain.layout import Layout, Noise, Unreadable
from devices.plain.markers import check_markers
from dsp.samples import Samples

OPENING_BYTES = 3072
_CHECKS_AT = (OPENING_BYTES, 16 * 1024, 64 * 1024)  # bytes: long packets take a while to show
_MOST_COMPARED = 6144  # bytes that are read in every way
_SMOOTH, _SOUND = 0.4, 0.6  # roughnesses: of channels that are not mixed up, and of any sound
_FEW_BITS = 2.5  # a byte: no wrong reading packs so well
# Bits a byte that another reading must save. An encoding that the user gave is doubted less.
_SAVING, _SAVING_IF_GIVEN = 0.25, 1.5


class Reading(NamedTuple):
    encoding: str
    channels: int


class Checks:
    """Checks the first bytes that are not silence."""

    def __init__(self, encoding: str, channels: int, given: Layout) -> None:
        self._encoding, self._channels, self._given = encoding, channels, given
        self._bytes = bytearray()
        self._due = list(_CHECKS_AT)

    def push(self, data: bytes) -> None:
        if not self._due:
            return
        self._bytes += data
        while self._due and len(self._bytes) >= self._due[0]:
            sound = self._bytes[: self._due[0]]
            if len(sound) == OPENING_BYTES and sound[24:120] == sound[:96]:  # a constant value
                del self._bytes[:96]
            else:
                del self._due[0]
                self._check(sound)

    def finish(self) -> None:
        if self._due and len(self._bytes) > OPENING_BYTES:
            self._check(self._bytes)

    def start_again(self) -> None:
        """What follows a break may be out of step with what came before it."""
        self._bytes.clear()

    def _check(self, sound: Bytes) -> None:
        encoding, channels = self._encoding, self._channels
        better = self._better_reading(sound[-_MOST_COMPARED:])
        # These come first, since no option cures them.
        check_markers(sound, WIDTHS[better.encoding if better else encoding], channels)
        frames = _in_step(sound, encoding, channels)
        check_order(frames)
        if better and better.encoding == encoding:
            raise Unreadable(
                f"seems to hold {better.channels} channels. If so, add: --channels "
                f"{better.channels}. If not, add: --channels {channels}"
            )
        if better:
            also = "" if better.channels == channels else f" --channels {better.channels}"
            raise Unreadable(
                f"does not read as {encoding}, but is sound as {better.encoding}. "
                f"Add: --encoding {better.encoding}{also}"
            )
        if len(sound) == OPENING_BYTES and not encoding.startswith("f") and _is_noise(frames):
            raise Noise(
                f"is noise when read as {encoding}, and no other --encoding makes sound of it. "
                "Check --channels, and that it holds samples alone, with no bytes between them."
            )

    def _better_reading(self, sound: Bytes) -> Reading | None:
        bits = _least_bits(sound, self._encoding, self._channels)
        if bits < _FEW_BITS:
            return None
        saving = _SAVING_IF_GIVEN if self._given.encoding else _SAVING
        is_smooth = roughness(_in_step(sound, self._encoding, self._channels)) < _SMOOTH
        counts = [self._channels] if self._given.channels or is_smooth else range(1, 9)
        return best_reading(sound, counts, bits - saving, _SOUND)


def best_reading(
    data: Bytes, channel_counts: Sequence[int], most_bits: float, roughest: float
) -> Reading | None:
    """The reading that packs `data` best, of those that make sound of it."""
    readings = [Reading(encoding, count) for count, encoding in product(channel_counts, WIDTHS)]
    if len(channel_counts) > 1:  # the two bytes of any 16-bit sample would pass for channels
        readings = [way for way in readings if WIDTHS[way.encoding] > 1 or way.channels == 1]
    bits = {reading: _least_bits(data, *reading) for reading in readings}

    def rank(reading: Reading) -> float:
        """Near a tie, fewer channels win, and so do floats, which integers seldom pass for."""
        bonus = 0.25 if reading.encoding.startswith("f") else 0
        return bits[reading] + 0.05 * reading.channels - bonus

    for reading in sorted(readings, key=rank):
        if bits[reading] < most_bits and roughness(_in_step(data, *reading)) < roughest:
            return reading
    return None


def _least_bits(data: Bytes, encoding: str, channels: int) -> float:
    return min(bits_per_byte(data[skip:], encoding, channels) for skip in range(WIDTHS[encoding]))


def _in_step(data: Bytes, encoding: str, channels: int) -> Samples:
    return decoded(data[first_whole_sample(data, encoding, channels) :], encoding, channels)


def _is_noise(frames: Samples) -> bool:
    """Sound that is only loud clips, or has a quiet part."""
    if len(frames) < 8 or (np.abs(frames) > 0.9999).mean() > 0.01:
        return False
    return all(quarter.mean() > NOISE for quarter in np.array_split(steps(frames), 4))


def _mean_step(before: Samples, after: Samples) -> float:
    """What is no number, or far beyond full scale, counts as a leap."""
    with np.errstate(invalid="ignore", over="ignore"):
        return float(np.fmin(np.abs(after - before), 2).mean())


def check_order(frames: Samples) -> None:
    """Sound only gets rougher when its neighbours change places, unless they had done so already."""
    if frames.shape[1] > 1 or len(frames) <= 8 * WINDOW:
        return
    for first in (0, 1):
        pairs = frames[first:][: (len(frames) - first) // 2 * 2].reshape(-1, 2)
        earlier, later = pairs.T
        within_pairs = _mean_step(earlier, later)
        as_sent = (within_pairs + _mean_step(later[:-1], earlier[1:])) / 2
        swapped = (within_pairs + _mean_step(earlier[:-1], later[1:])) / 2
        if max(swapped, within_pairs) < 0.8 * as_sent:
            raise Unreadable(
                "has each pair of samples in the wrong order, as an ESP32's own converter gives "
                f"them. The first pair begins at sample {first}. Swap them back in the sender, or "
                'as docs/streams.md shows under "Samples in the wrong order".'
            )
