"""Refuses samples that have a packet's marker or counter among them, since each would be a click."""

import numpy as np

from devices.plain.encodings import Bytes
from devices.plain.layout import Unreadable
from dsp.samples import Array

CUT_THEM_OUT = (
    "Have the sender leave that out, or cut it out first, as docs/streams.md shows under "
    '"Packets with a marker".'
)
_PACKET_BYTES = range(16, 4200)
_FEWEST_MARKERS = 6  # by which two bytes are told from chance
_FEWEST_PACKETS, _MOST_PACKETS = 12, 24  # by which one byte is, or uneven packets are
_OF_LIMITS = b"\x00\x7f\x80\xff"  # the bytes of zero and of full scale
_NEAR = 3  # bytes that differ by no more are alike


def check_markers(sound: Bytes, width: int, channels: int) -> None:
    data = np.frombuffer(bytes(sound), np.uint8)
    if found := _recurring_pair(data, width, channels) or _steady_byte(data, width, channels):
        raise Unreadable(f"has a packet marker among its samples: {found}. {CUT_THEM_OUT}")


def _recurring_pair(data: Array, width: int, channels: int) -> str | None:
    """Two bytes that come far more often than their like, at even intervals or by a leap."""
    pairs = data[:-1] + 256 * data[1:].astype(np.uint16)
    keys = pairs + 2**16 * (np.arange(len(pairs)) % 2)  # those at odd places are counted apart
    counts = np.bincount(keys, minlength=2**17)
    of_their_like = sum(np.roll(counts, 256 * shift) for shift in (-2, -1, 1, 2))
    frame = width * channels
    for key in np.flatnonzero(counts >= _FEWEST_MARKERS + 2 * of_their_like):
        places = np.flatnonzero(keys == key)
        marker = data[places[0] :][:2].tobytes()
        intervals = np.diff(places)
        usual = int(np.median(intervals))
        # A row for each place: the pair, and those at its place in the four frames before it.
        lead_ups = pairs.take(places[:, None] - frame * np.arange(5), mode="wrap")
        _, repeats = np.unique(lead_ups[:, 1], return_counts=True)
        if usual < _PACKET_BYTES.start or repeats.max() > 0.4 * len(places):
            continue  # as in silence, or in a tone
        is_even = intervals[np.abs(intervals - usual) <= 2 * width].sum() > 0.7 * len(data)
        steps = np.abs(np.diff(lead_ups).view(np.int16).astype(int))
        leaps = np.mean(steps[:, 0] > 3 * steps[:, 1:].max(axis=1) + 256) > 0.7
        # Sound leaps too: to where it clips or drops out, and in single bytes of other widths.
        may_be_sound = marker[0] in _OF_LIMITS or width != 2 or np.ptp(places) < len(data) / 2
        if is_even or (leaps and len(places) >= _FEWEST_PACKETS and not may_be_sound):
            return f"the bytes {marker.hex(' ')} come back about every {usual} bytes"
    return None


def _steady_byte(data: Array, width: int, channels: int) -> str | None:
    """A byte of each packet that counts up or stays the same, and is unlike the sound before it."""
    stands_out = _distance(data, np.roll(data, width * channels)) > _NEAR
    for size in _PACKET_BYTES:
        count = min(len(data) // size, _MOST_PACKETS)
        if count < _FEWEST_PACKETS:
            break
        packets = data[-count * size :].reshape(count, size)
        rise, rise_before = packets[-1] - packets[-2], packets[-2] - packets[-3]
        if not ((rise <= 1) & (rise == rise_before) & stands_out[-size:]).any():
            continue  # which saves time on most sizes
        times_out = stands_out[-count * size :].reshape(count, size).sum(axis=0, dtype=np.uint8)
        is_steady = _distance(packets[1:], packets[:-1]).max(axis=0) <= _NEAR
        steady = packets.T[is_steady & (times_out > 0.7 * count)]
        if len(steady) > min(size // 4, 8):  # as in a tone
            continue
        for column in steady:
            if (np.diff(column) == 1).all():
                return f"a counter goes up by one every {size} bytes"
            # Where whole samples fit the packet, a constant may be the upper byte of a hum.
            if not np.ptp(column) and (size % width or width == 1):
                return f"the byte {column[0]:02x} comes back every {size} bytes"
    return None


def _distance(one: Array, other: Array) -> Array:
    """How far bytes are apart, the shorter way round: 255 is next to 0."""
    return np.minimum(one - other, other - one)
