"""Refuses samples that are not what they were said to be, and names the cause. It mends nothing.

One fact serves for all causes: the sound of a chest is smooth. So the true way to read the samples is
far smoother than any other, and a value that leaps out of the sound and back is no sample.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from devices.plain.encodings import (
    CLIPPED,
    WIDTHS,
    WINDOW,
    Bytes,
    bits_per_byte,
    decoded,
    first_whole_sample,
    in_rows,
)
from devices.plain.layout import Layout, Noise, OtherChannels, Unreadable
from dsp.samples import Array, Samples

OPENING_BYTES = 3072
CHECKED_FRAMES = 1024, 8192, 32768
NOISE = 0.25  # a mean step of so much of full scale is no chest: random bytes give 0.67
CUT_THEM_OUT = (
    "Have the sender leave that out, or cut it out first, as docs/streams.md shows under "
    '"Packets with a marker".'
)
_WHOLE_SAMPLES = 24  # so many bytes hold whole samples of any width
_SILENCE = 4 * _WHOLE_SAMPLES  # values that only repeat
_MAX_COMPARED = 6144  # bytes that are read in every way
_MAX_CHANNELS = 8  # that are tried
# Bits a byte that another encoding must save. One that the user gave is doubted less.
_SAVING, _SAVING_IF_GIVEN = 0.5, 1.5
_NEAR_TIE = 0.05
_FEW_BITS = 2.5  # a byte: no wrong encoding packs so well
_FEWEST_FRAMES = 256  # by which two ways to read them are compared
_FAR_SMOOTHER = 1.7  # times: a wrong reading of real recordings reaches 1.5
_LONGEST_SPIKE, _FLANK = 8, 4  # frames
_WEAK_SPIKE, _STRONG_SPIKE = 2.5, 6  # times the largest step on its flanks
_FEWEST_PERIODIC, _FEWEST_STRONG = 5, 12  # spikes, of which real recordings have fewer
_COUNTED, _LONGEST_PACKET = 12, 2100  # packets by which a counter is told, and samples in each


class Opening:
    """Gathers the first values that are not silence, to be checked as they reach each of `lengths`.

    A check at once spares the user a wait, and a later one finds what is rare.
    """

    def __init__(self, lengths: Sequence[int]) -> None:
        self._lengths = list(lengths)
        self._shortest = min(lengths, default=0)
        self._values: Array = np.zeros(0)

    def push(self, values: Array, last: bool) -> Iterator[Array]:
        if not self._lengths:
            return
        values = np.concatenate([self._values, values]) if len(self._values) else values
        while len(values) >= _SILENCE + _WHOLE_SAMPLES:
            if not np.array_equal(values[:_SILENCE], values[_WHOLE_SAMPLES:][:_SILENCE]):
                break
            values = values[_SILENCE:]
        self._values = values
        while self._lengths and len(values) >= self._lengths[0]:
            yield values[: self._lengths.pop(0)]
        if last and self._lengths and len(values) > self._shortest:
            yield values

    def start_again(self) -> None:
        """What follows a break may be out of step with what came before it."""
        self._values = np.zeros(0)


def check_bytes(data: Bytes, encoding: str, channels: int, given: Layout) -> None:
    """`given` is what the user said, which is doubted less than a default."""
    recent = data[-_MAX_COMPARED:]
    best = _best_encoding(recent, encoding, channels, given)
    if best != encoding:  # it must win in both halves, since a lost byte spoils one
        middle = len(recent) // 2 // _WHOLE_SAMPLES * _WHOLE_SAMPLES
        for half in (recent[:middle], recent[middle:]):
            if _best_encoding(half, encoding, channels, given) == encoding:
                best = encoding
    frames = _in_step(recent, best, channels)
    check_order(frames)  # first, since no option cures it
    if best != encoding:
        raise Unreadable(
            f"does not read as {encoding}, but is sound as {best}. Add: --encoding {best}"
        )
    if not given.channels:
        _check_channels(frames)
    if len(data) == OPENING_BYTES and not encoding.startswith("f") and _is_noise(frames):
        raise Noise(
            f"is noise when read as {encoding}, and no other --encoding makes sound of it. "
            "Check --channels, and that it holds samples alone, with no marker between them."
        )


def check_printed(frames: Array, given: Layout) -> None:
    """The frames hold the numbers as they were printed."""
    for half in (2**15, 2**31):
        if frames.min() >= 0 and frames.max() < 2 * half and has_wrong_sign(frames / half - 1):
            raise Unreadable(
                f"has negative samples that were printed as unsigned, as {2 * half - 1} for -1. Print "
                f"them as signed numbers, or take {2 * half} from each that is over {half - 1}."
            )
    check_order(frames)
    if not given.channels:
        _check_channels(frames)


def is_sound(data: Bytes, channels: int) -> bool:
    """Whether any encoding makes something smooth of the end of `data`."""
    if len(data) < OPENING_BYTES:
        return False
    data = data[-OPENING_BYTES:]
    best = _best_encoding(data, "s16le", channels, Layout(channels=channels))
    frames = _finite(_in_step(data, best, channels))
    return len(frames) > WINDOW and _roughness(frames) < 0.4 * frames.std(axis=0).mean()


def _best_encoding(data: Bytes, encoding: str, channels: int, given: Layout) -> str:
    """The encoding that packs `data` best, unless the one that was said does about as well."""
    if bits_per_byte(data, encoding, channels) < _FEW_BITS:
        return encoding

    def cost(reading: tuple[str, int, int]) -> float:
        name, count, skip = reading
        bits = bits_per_byte(data[skip:], name, count)
        if reading == (encoding, channels, 0):
            return bits
        # A skip must earn its place too, since the wrong byte order is nearly right a byte later.
        bits += _SAVING_IF_GIVEN if given.encoding and name != encoding else _SAVING
        if (name, count) == (encoding, channels):
            bits -= _NEAR_TIE
        elif skip:
            bits += 2 * _NEAR_TIE
        if name.startswith("f"):  # integers seldom pass for floats, but floats do for integers
            bits -= 5 * _NEAR_TIE
        return bits + _NEAR_TIE * (count - 1)

    readings = [
        (name, count, skip)
        for count in ([channels] if given.channels else {channels, *range(1, _MAX_CHANNELS + 1)})
        for name, width in WIDTHS.items()
        for skip in range(width)
        # The two bytes of any 16-bit sample would pass for channels.
        if width > 1 or name == encoding or count == channels
    ]
    return min(readings, key=cost)[0]


def _in_step(data: Bytes, encoding: str, channels: int) -> Samples:
    return decoded(data[first_whole_sample(data, encoding, channels) :], encoding, channels)


def steps(frames: Samples) -> Array:
    """The step from each frame to the next. What is no number, or far too loud, is a leap."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.fmin(np.abs(np.diff(frames, axis=0)), 2).mean(axis=1)


def _is_noise(frames: Samples) -> bool:
    """Sound that is only loud clips, or has a quiet part."""
    if len(frames) < 8 or np.mean(np.abs(frames) > CLIPPED) > 0.01:
        return False
    return all(quarter.mean() > NOISE for quarter in np.array_split(steps(frames), 4))


def _finite(frames: Samples) -> Array:
    return frames[np.isfinite(frames).all(axis=1)].astype(np.float64)


def _roughness(frames: Array) -> float:
    """The mean error when each sample is predicted from the two before it."""
    return float(np.abs(np.diff(frames, 2, axis=0)).mean())


def check_order(frames: Samples) -> None:
    samples = _finite(frames).ravel()
    if frames.shape[1] > 1 or len(samples) < _FEWEST_FRAMES:
        return
    for first in (0, 1):
        pairs = in_rows(samples[first:], 2)
        # A high whine too is smoother when swapped, but steps as far within a pair as between two.
        are_close = np.abs(np.diff(pairs)).mean() < 0.9 * np.abs(np.diff(samples)).mean()
        if are_close and _FAR_SMOOTHER * _roughness(pairs[:, ::-1].ravel()) < _roughness(samples):
            raise Unreadable(
                "has each pair of samples in the wrong order, as an ESP32's own converter gives "
                f"them. The first pair begins at sample {first}. Swap them back in the sender, or "
                'as docs/streams.md shows under "Samples in the wrong order".'
            )


def has_wrong_sign(frames: Array) -> bool:
    """Whether signed samples were taken as unsigned, or the reverse. They then leap from end to end."""
    frames = _finite(frames)
    if len(frames) < _FEWEST_FRAMES or np.isin(frames, (frames.min(), frames.max())).mean() > 0.3:
        return False  # sound that clips hard leaps too
    return _FAR_SMOOTHER * _roughness(frames - np.sign(frames)) < _roughness(frames)


def likeliest_channels(frames: Samples) -> int:
    """Finds one channel that was taken for several, and several that were taken for one."""
    frames = _finite(frames)
    said = frames.shape[1]
    if len(frames) < _FEWEST_FRAMES:
        return said
    rows = frames if said > 1 else in_rows(frames.ravel(), 2)
    within = np.abs(np.diff(rows[:-1], axis=1)).mean(axis=1)
    onward = np.abs(rows[1:, 0] - rows[:-1, -1])
    if said > 1:
        # One channel steps as far from the end of a row to the next as it does within a row.
        is_even = 0.85 * onward.mean() < within.mean() < onward.mean() / 0.85
        from_row_to_row = np.abs(np.diff(rows, axis=0)).mean()
        return 1 if is_even and within.mean() < 0.8 * from_row_to_row else said
    are_near_copies = abs(np.sign(onward - within).mean()) > 0.5
    if are_near_copies or np.count_nonzero(np.ptp(rows, axis=0)) == 1:  # or one side is silent
        return 2
    # A whine too is smoother if only every few samples are taken, but not three times.
    as_one = _roughness(frames)
    counts = range(2, _MAX_CHANNELS + 1)
    return next((n for n in counts if 3 * _roughness(in_rows(frames.ravel(), n)) < as_one), 1)


def has_every_sample_twice(frames: Samples) -> bool:
    moves = np.diff(_finite(frames).ravel()) != 0
    return bool(moves[::2].any() != moves[1::2].any())


def is_whine(frames: Samples) -> bool:
    """Whether one steady tone makes nearly all the roughness of one channel."""
    errors = np.diff(_finite(frames).ravel(), 2)
    power = np.abs(np.fft.rfft(errors * np.hanning(len(errors)))) ** 2
    peak = int(power.argmax())
    # The offset or the hum of one of two channels shows as a tone at the very top.
    return peak < 0.95 * len(power) and power[max(peak - 3, 0) : peak + 4].sum() > 0.9 * power.sum()


def _check_channels(frames: Samples) -> None:
    if (count := likeliest_channels(frames)) != (said := frames.shape[1]):
        raise OtherChannels(
            f"seems to hold {count} channel(s), and not {said}. If so, add: --channels {count}. "
            f"If not, add: --channels {said}"
        )


def check_strays(frames: Samples, width: int) -> None:
    """Strays are what a sender puts between its packets. Each would be a click."""
    counts = _finite(frames) * 2 ** (8 * width - 1)
    intervals = [counts.shape[1] * _interval_of_spikes(samples, counts) for samples in counts.T]
    if samples := max(intervals) or _interval_of_counter(counts.ravel()):
        raise Unreadable(
            "has values among its samples that are no sound, such as a packet marker, a counter or a "
            f"time stamp, about every {samples * width} bytes. {CUT_THEM_OUT}"
        )


def _interval_of_spikes(samples: Array, frames: Array) -> int:
    """0 unless a channel has more spikes than a chest makes, or has them at a strict period."""
    places, strengths = _spikes(samples, frames)
    distances = np.abs(places[-200:, None] - places[-200:])
    possible = (distances > _LONGEST_SPIKE) & (distances < len(samples) / _FEWEST_PERIODIC)
    period = int(np.bincount(distances[possible], minlength=1).argmax())
    periodic = places[np.isin(places + period, places)]
    if period and len(periodic) >= max(_FEWEST_PERIODIC, len(places) / 4):
        values = samples[periodic]
        return 0 if _are_ticks(values, values - samples[periodic - 1]) else period
    strong = places[strengths > _STRONG_SPIKE]
    return int(np.median(np.diff(strong))) if len(strong) >= _FEWEST_STRONG else 0


def _interval_of_counter(samples: Array) -> int:
    """0 if there is none. A counter begins with numbers that are too small to be spikes."""
    for size in range(_LONGEST_SPIKE, min(len(samples) // _COUNTED, _LONGEST_PACKET)):
        packets = samples[: _COUNTED * size].reshape(-1, size)
        for place in np.flatnonzero((np.diff(packets, axis=0) == 1).all(axis=0)):
            if np.ptp(packets[:, place] - packets[:, place - 1]) > _COUNTED / 2:  # so no drift
                return size
    return 0


def _spikes(samples: Array, frames: Array) -> tuple[Array, Array]:
    """Where a channel leaps away and is soon back, and by how many times the steps on either side."""
    step = np.abs(np.diff(samples))
    if len(step) < WINDOW or not step.any():
        return np.zeros(0, int), np.zeros(0)
    flank = np.maximum(sliding_window_view(step, _FLANK).max(axis=1), np.median(step[step > 0]))
    before = np.arange(_FLANK, len(flank) - _LONGEST_SPIKE - 1)
    before = before[step[before] > _WEAK_SPIKE * flank[before - _FLANK]]
    is_unclipped = np.abs(samples[before]) < CLIPPED * np.abs(samples).max()  # clipped is not calm
    before = before[is_unclipped]
    after = before[:, None] + 2 + np.arange(_LONGEST_SPIKE)
    # A stray value shifts the channels, so the sound may come back in any of them.
    missed_by = np.abs(samples[after, None] - frames[before, None]).min(axis=2)
    unrest = np.maximum(flank[after], missed_by).min(axis=1)
    strengths = step[before] / np.maximum(flank[before - _FLANK], unrest)
    return before[strengths > _WEAK_SPIKE] + 1, strengths[strengths > _WEAK_SPIKE]


def _are_ticks(values: Array, heights: Array) -> bool:
    """A radio's ticks ride on the sound, all one way. A packet's values follow from the last packet's."""
    value_error, height_error = np.median(np.abs(np.diff([values, heights], 2)), axis=1)
    return bool(abs(np.sign(heights).mean()) > 0.7 and height_error <= 2 * value_error)
