"""Audio files as people bring them: any format, told by content and read in bounded memory."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from devices.channels import chests_in, left_out
from devices.errors import InputError
from devices.files.choose import decode
from devices.files.decoding import NO_SAMPLES, Decoded, DecodeError, Notes, UnknownFormat
from devices.plain.checks import (
    check_order,
    has_every_sample_twice,
    has_wrong_sign,
    is_whine,
    likeliest_channels,
)
from devices.plain.layout import AS_IT_SAYS, Layout, Unreadable
from dsp.samples import Samples

_LONGEST_CAUSE = 120  # characters: a library may quote the bytes that it choked on
_IF_PLAIN = (
    " If it holds plain samples, give their --rate, and their --encoding unless it is s16le."
)
_UNSIGNED = "holds unsigned samples, which make no sense as signed ones. Add: --encoding u16le"
_IF_A_STREAM = " For a pipe or a port, use: cracklescope listen --stream"
_FEWEST_TO_COUNT, _MAX_CHECKED = 4000, 8192  # frames
_MONO_AS_STEREO = (
    "seems to hold one channel though its header says two, so it plays twice as fast: breathing "
    "seems quick, and crackles fine. Add --channels 1, or mend the recorder's header."
)
_STEREO_AS_MONO = (
    "seems to hold two channels though its header says one, so it plays at half speed: breathing "
    "seems slow, and crackles coarse. Add --channels 2, or mend the recorder's header."
)
_TWICE_OVER = (
    "has every sample twice. If its length is right, the recorder repeats its samples, and the counts hold. "
    "If it plays at half speed, it holds two channels though its header says one: add --channels 2."
)


class AudioFile:
    """One channel of a file: `channel`, counted from 1, or else the one that carries the sound.

    Channels are never mixed, since an inverted copy would cancel the sound. `warnings` is complete
    once `blocks` has run to its end.
    """

    simulated = False  # only a saved recording can know
    checks_order = True  # so that it is refused if its samples are swapped, or have the wrong sign

    def __init__(self, path: Path, channel: int | None = None, layout: Layout = AS_IT_SAYS) -> None:
        self.path = path
        self.name = path.name
        self.layout = layout
        self.warnings: list[str] = []
        self._notes = Notes(self._warn)
        self.channel = channel or 1
        decoded = self._read_header()
        if channel is not None and not 1 <= channel <= self.channels:
            raise InputError(f"{path} has {self.channels} channel(s), so no channel {channel}.")
        if channel is None and self.channels > 1:
            self._choose_channel(decoded)
        if self.rate < 4000:
            self._warn(
                f"is sampled at {self.rate} Hz, so it holds no sound above {self.rate // 2} Hz. "
                "Fine crackles may be missed: record at 4000 Hz or more. If its header is wrong, give "
                "the true rate with --rate."
            )

    @property
    def voice_codec(self) -> str | None:
        """The codec's name, if it keeps too little. It is known once the file has been read."""
        return self._notes.voice_codec

    def blocks(self) -> Iterator[Samples]:
        for block in self.all_channels():
            yield np.ascontiguousarray(block[:, self.channel - 1])

    def read(self, most: int = sys.maxsize) -> Samples:
        """The whole file, or only its first `most` samples."""
        return self._samples(0, most)

    def excerpt(self, start: float, end: float) -> Samples:
        """The sound between two times, in seconds."""
        return self._samples(round(start * self.rate), round(end * self.rate))

    def _samples(self, first: int, last: int) -> Samples:
        parts = []
        count = 0
        for block in self.blocks():
            if count + len(block) > first:
                parts.append(block[max(first - count, 0) : last - count])
            count += len(block)
            if count >= last:
                break
        return np.concatenate([np.zeros(0, np.float32), *parts])

    def all_channels(self) -> Iterator[Samples]:
        """Yields blocks with a column for each channel."""
        count = 0
        with self._opened() as decoded:
            # EDF keeps its signals apart and states their range, so neither can be misread.
            is_checked = bool(decoded.signal_names)
            try:
                for block in decoded.blocks:
                    is_checked = is_checked or self._check(block)
                    count += len(block)
                    yield block
            except DecodeError:
                self._notes.cut_short = True
        if not count:
            raise InputError(f"{self.path} {NO_SAMPLES}")
        if self.voice_codec:
            self._warn(
                f"went through a voice codec ({self.voice_codec}), which smears and drops crackles. "
                "Record as WAV or FLAC, or at 64 kbit/s or more."
            )
        if self._notes.cut_short or count < (self.sample_count or 0) - self.rate // 5:
            self._warn(
                f"is cut short or damaged. "
                f"It gave {count / self.rate:.2f} s, with gaps where sound is missing."
            )

    def _check(self, block: Samples) -> bool:
        """Whether the header fits the samples. Returns False if these are too few or too still to tell."""
        frames = block[max(len(block) - _MAX_CHECKED, 0) // 2 :][:_MAX_CHECKED]  # from its middle
        if len(frames) < _FEWEST_TO_COUNT or not np.fmin.reduce(frames, None) < np.fmax.reduce(
            frames, None
        ):
            return False
        if self.checks_order and not self.layout.encoding and has_wrong_sign(frames):
            raise Unreadable(_UNSIGNED)
        if self.checks_order:
            check_order(frames)
        if not self.layout.channels and (doubt := _doubt_of_channels(frames)):
            self._warn(doubt)
        return True

    def _read_header(self) -> Decoded:
        with self._opened() as decoded:
            self.rate = self.layout.rate or decoded.rate
            self.channels = decoded.channels
            self.sample_count = decoded.sample_count
            return decoded

    def _choose_channel(self, decoded: Decoded) -> None:
        among = decoded.likeliest or range(self.channels)
        chosen, others = chests_in(self.all_channels(), self.rate, among)
        self.channel = chosen + 1
        if others:
            self._warn(
                f"{left_out(others)} Choose one with --channel. To hear them all, run: "
                "cracklescope replay FILE --channel all --save DIR"
            )
        if names := decoded.signal_names:
            self._read_header()  # for the rate of the chosen one
            listed = ", ".join(f"{n} is {name}" for n, name in enumerate(names, 1))
            self._warn(
                f"has {self.channels} signals that may be sound: {listed}. "
                f"Channel {self.channel} was read. Choose another with --channel."
            )

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Decoded]:
        """All reading happens within this, so whatever goes wrong with a file is an InputError."""
        try:
            if not self.path.exists():
                raise InputError(f"{self.path} does not exist.")
            if not self.path.is_file():
                cure = " Name a recording in it." if self.path.is_dir() else _IF_A_STREAM
                raise InputError(f"{self.path} is not a file.{cure}")
            with self.path.open("rb") as file:
                yield decode(file, self.layout, self.channel, self._notes)
        except InputError:
            raise
        except DecodeError as error:
            cure = _IF_PLAIN if isinstance(error, UnknownFormat) else ""
            raise InputError(f"{self.path} can't be read as audio: {error}.{cure}") from error
        except Unreadable as error:
            raise InputError(f"{self.path} {error}") from error
        except OSError as error:
            raise InputError(f"{self.path} can't be read: {error.strerror or error}.") from error
        except Exception as error:  # on a damaged file, a library may raise anything
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_CAUSE]
            raise InputError(
                f"{self.path} can't be read as audio: its decoder failed ({cause}). "
                "Copy it again, or export it as WAV."
            ) from error

    def _warn(self, problem: str) -> None:
        if (warning := f"{self.name} {problem}") not in self.warnings:
            self.warnings.append(warning)


def _doubt_of_channels(frames: Samples) -> str | None:
    """A warning if the header seems to say two channels for one, or one for two."""
    if frames.shape[1] == 2 and likeliest_channels(frames) == 1:
        return _MONO_AS_STEREO
    if frames.shape[1] > 1:
        return None
    if has_every_sample_twice(frames):
        return _TWICE_OVER
    return _STEREO_AS_MONO if likeliest_channels(frames) == 2 and not is_whine(frames) else None
