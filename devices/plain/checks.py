"""Refuses bytes that are not what they were said to be, and names the cause. It mends nothing."""

import numpy as np

from devices.plain.encodings import (
    NOISE,
    WIDTHS,
    WINDOW,
    Bytes,
    decoded,
    first_whole_sample,
    is_unsigned,
    roughness,
    steps,
)
from devices.plain.layout import BINARY, Layout, Noise, Unreadable
from dsp.samples import Samples

UNSIGNED = "holds unsigned samples, which make no sense as signed ones. Add: --encoding {}"
MARKERS = (
    "Have the sender leave that out, or cut it out first, as docs/streams.md shows under "
    '"Packets with a marker".'
)
OPENING_BYTES = 3072  # by which the encoding is checked
_CHECKS_AT = (OPENING_BYTES, 1 << 14, 1 << 16)  # bytes: long packets take a while to show
_SOUND = 0.6  # a roughness below this is surely sound


class Checks:
    """Of the first bytes that are not silence. What the user has `given` is doubted less."""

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
            if self._due[0] == OPENING_BYTES and sound[12:96] == sound[:84]:  # a constant value
                del self._bytes[:96]
                continue
            self._check(sound, self._due.pop(0) == OPENING_BYTES)

    def finish(self) -> None:
        if self._due and len(self._bytes) > OPENING_BYTES:
            self._check(self._bytes, False)

    def start_again(self) -> None:
        """What follows a break may be out of step with what came before it."""
        self._bytes.clear()

    def _check(self, sound: Bytes, is_opening: bool) -> None:
        _check_markers(sound, WIDTHS[self._encoding])
        if is_opening:
            self._check_encoding(sound)
        in_step = sound[first_whole_sample(sound, self._encoding, self._channels) :]
        check_order(decoded(in_step, self._encoding, self._channels))

    def _check_encoding(self, opening: Bytes) -> None:
        encoding, channels, chosen = self._encoding, self._channels, self._given.encoding
        frames = decoded(opening, encoding, channels)
        if len(frames) < 8:  # of very many channels
            return
        if encoding == "s16le" and not chosen and is_unsigned(frames):
            in_bytes = steps(decoded(opening, "u8", channels)).mean() < NOISE
            raise Unreadable(UNSIGNED.format("u8" if in_bytes else "u16le"))
        in_step = opening[first_whole_sample(opening, encoding, channels) :]
        step = steps(decoded(in_step, encoding, channels)).mean()
        if encoding != "f32le" and _are_floats(opening) and step > NOISE / 20:
            raise Unreadable("holds floating-point samples. Add: --encoding f32le")
        if (rough := roughness(frames)) < _SOUND:
            return
        best, best_encoding = best_fit(opening, channels)
        if roughness(decoded(in_step, encoding, channels)) < min(rough / 3, 1.1 * best):
            return
        for count in () if self._given.channels else range(2, 9):
            if roughness(decoded(in_step, encoding, count)) < min(rough / 3, 1.2 * best):
                raise Unreadable(f"seems to hold {count} channels. Add: --channels {count}")
        is_noise = all(own.mean() > NOISE for own in np.array_split(steps(frames), 4))
        is_quiet = steps(frames).mean() < NOISE / 100  # a wrong encoding makes any sound loud
        if best < rough / 3 and (is_noise or not (chosen or is_quiet)):
            raise Unreadable(
                f"is noise when read as {encoding}, but sound as {best_encoding}. "
                f"Add: --encoding {best_encoding}"
            )
        is_only_loud = encoding == "f32le" or (np.abs(frames) > 0.9999).mean() > 0.01  # it clips
        if is_noise and not is_only_loud and best > _SOUND:
            raise Noise(
                f"is noise when read as {encoding}, and no other --encoding makes sound of it. "
                "Check --channels, and that it holds samples alone, with no bytes between them."
            )


def best_fit(opening: Bytes, channels: int) -> tuple[float, str]:
    """The roughness of the smoothest way to read these bytes, and its encoding."""
    unlike = "s32le" if _are_floats(opening) else "f32le"  # each is smooth when read as the other
    fits = [(2.0, "")]
    for encoding in set(BINARY) - {unlike}:
        for skip in range(WIDTHS[encoding]):
            frames = decoded(opening[skip:], encoding, channels)
            if len(frames) > WINDOW and (encoding == "f32le" or steps(frames).mean() < NOISE):
                fits.append((roughness(frames), encoding))
    return min(fits)


def _are_floats(data: Bytes) -> bool:
    """Integers that are read as floats soon give an absurd size, or no number at all."""
    for skip in range(4):
        sizes = np.abs(decoded(data[skip:], "f32le", 1))
        sizes = sizes[sizes != 0]
        if len(sizes) > len(data) // 16 and (sizes < 1e10).all() and np.median(sizes) > 1e-20:
            return True
    return False


def check_order(frames: Samples) -> None:
    """Sound only gets rougher when its neighbours change places, unless they had done so already."""
    samples = frames[:, 0]
    for first in (0, 1) if frames.shape[1] == 1 and len(samples) > 8 * WINDOW else ():
        pairs = samples[first:][: (len(samples) - first) // 2 * 2].reshape(-1, 2)
        as_sent, swapped = (steps(own.reshape(-1, 1)).mean() for own in (pairs, pairs[:, ::-1]))
        within_pairs = steps(pairs.T).mean()
        if max(swapped, within_pairs) < 0.8 * as_sent:
            raise Unreadable(
                "has each pair of samples in the wrong order, as an ESP32's own converter gives "
                f"them. The first pair begins at sample {first}. Swap them back in the sender, or "
                'as docs/streams.md shows under "Samples in the wrong order".'
            )


def _check_markers(sound: Bytes, width: int) -> None:
    """A marker is the very same bytes at even intervals. In a steady tone, nearly all bytes are so."""
    data = np.frombuffer(bytes(sound), np.uint8)
    words = data.astype(int)
    if width > 1:  # two bytes, and whether they stand at an odd place
        words = 256 * words[:-1] + words[1:] + 65536 * (np.arange(len(data) - 1) % 2)
    order = np.argsort(words, kind="stable")
    found = []
    for places in np.split(order, np.flatnonzero(np.diff(words[order])) + 1):
        if len(places) < 5:
            continue
        intervals = np.diff(places)
        usual = np.sort(intervals)[len(intervals) * 2 // 3]
        even = intervals[np.abs(intervals - usual) <= 2 * width]
        if usual > 16 and len(even) > 3 and even.sum() > 0.7 * len(data):
            found.append((usual, places[0]))
    if 0 < len(found) <= 24:
        period, at = min(found)
        if (data[period:] == data[:-period]).mean() < 0.9:
            marker = sound[at : at + min(width, 2)].hex(" ")
            raise Unreadable(
                f"has a packet marker among its samples: the bytes {marker} come back about every "
                f"{period} bytes. {MARKERS}"
            )
