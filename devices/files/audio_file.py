"""Audio files as people bring them: any format, told by content and read in bounded memory."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from devices.channels import chests_in, left_out
from devices.errors import InputError
from devices.files.decoders.base import NO_SAMPLES, DecodeError, Decoder, UnknownFormat
from devices.files.decoders.choose import DecoderChooser
from devices.files.decoders.edf import Edf
from devices.files.decoders.ffmpeg import Ffmpeg, Tracks
from devices.files.decoders.plain import Plain
from devices.files.decoders.sndfile import Sndfile
from devices.files.miscounts import can_tell_miscount, miscount
from devices.plain.checks import check_order
from devices.plain.encodings import is_unsigned
from devices.plain.layout import AS_IT_SAYS, Layout, Unreadable
from dsp.samples import Samples

_LONGEST_CAUSE = 120  # characters: a library may quote the bytes that it choked on
_IF_PLAIN = (
    " If it holds plain samples, give their --rate, and their --encoding unless it is s16le."
)
_UNSIGNED = "holds unsigned samples, which make no sense as signed ones. Add: --encoding u16le"
_IF_A_STREAM = " For a pipe or a port, use: cracklescope listen --stream"


class AudioFile:
    """One channel of a file: `channel`, counted from 1, or else the one that carries the sound.

    Channels are never mixed, since an inverted copy would cancel the sound. `warnings` is complete
    once `blocks` has run to its end.
    """

    simulated = False  # only a saved recording can know
    checks_order = True  # of its samples, and is refused if neighbours have changed places
    voice_codec: str | None = None  # the codec's name, once the file has been read

    def __init__(self, path: Path, channel: int | None = None, layout: Layout = AS_IT_SAYS) -> None:
        self.path = path
        self.name = path.name
        self.layout = layout
        self.warnings: list[str] = []
        self._chooser = DecoderChooser(layout, self._warn)
        self.channel = channel or 1
        decoder = self._read_header()
        if channel is not None and not 1 <= channel <= self.channels:
            raise InputError(f"{path} has {self.channels} channel(s), so no channel {channel}.")
        if channel is None and self.channels > 1:
            self._choose_channel(_likeliest_channels(decoder))
        if channel is None and isinstance(decoder, Edf):
            self._read_header()  # each of its signals has a rate of its own
            for warning in decoder.warnings(self.channel):
                self._warn(warning)
        if self.rate < 4000:
            self._warn(
                f"is sampled at {self.rate} Hz, so it holds no sound above {self.rate // 2} Hz. "
                "Fine crackles may be missed: record at 4000 Hz or more. If its header is wrong, give "
                "the true rate with --rate."
            )

    def blocks(self) -> Iterator[Samples]:
        for block in self.all_channels():
            yield np.ascontiguousarray(block[:, self.channel - 1])

    def read(self, most: int | None = None) -> Samples:
        """The whole file, or only as much as gives its first `most` samples."""
        parts = []
        count = 0
        for block in self.blocks():
            parts.append(block)
            count += len(block)
            if most is not None and count >= most:
                break
        return np.concatenate(parts)[:most]

    def stretches(self, spans: Sequence[tuple[float, float]]) -> Iterator[Samples]:
        """The sound between each pair of times, in one pass. They must be in order, and apart."""
        blocks = self.blocks()
        block = np.zeros(0, np.float32)
        block_start = 0
        for start, end in spans:
            first, last = round(start * self.rate), round(end * self.rate)
            parts = [block[max(first - block_start, 0) : max(last - block_start, 0)]]
            while block_start + len(block) < last and (following := next(blocks, None)) is not None:
                block_start += len(block)
                block = following
                if block_start + len(block) > first:
                    parts.append(block[max(first - block_start, 0) : last - block_start])
            yield np.concatenate(parts)

    def all_channels(self) -> Iterator[Samples]:
        """Yields blocks with a column for each channel."""
        count = 0
        with self._opened() as (file, decoder):
            # EDF keeps its signals apart and states their range, so neither can be misread.
            interleaved = not isinstance(decoder, Edf)
            check_channels = interleaved and not self.layout.channels
            check_sign = interleaved and not self.layout.encoding
            try:
                for block in decoder.blocks():
                    if not count and check_sign and is_unsigned(block[:4096]):
                        raise Unreadable(_UNSIGNED)
                    if not count and self.checks_order:
                        check_order(block)
                        self.checks_order = False  # a further pass would find the same
                    if check_channels and can_tell_miscount(block):
                        check_channels = False
                        if warning := miscount(block):
                            self._warn(warning)
                    count += len(block)
                    yield block
            except DecodeError:
                decoder.cut_short = True
                if isinstance(decoder, Sndfile):
                    for block in _salvage(file, count):
                        count += len(block)
                        yield block
        if not count:
            raise InputError(f"{self.path} {NO_SAMPLES}")
        if isinstance(decoder, Plain):
            for warning in decoder.reader.warnings:
                self._warn(warning)
        if decoder.voice_codec:
            self.voice_codec = decoder.voice_codec
            self._warn(
                f"went through a voice codec ({decoder.voice_codec}), which smears and drops crackles. "
                "Record as WAV or FLAC, or at 64 kbit/s or more."
            )
        if decoder.cut_short or count < (self.sample_count or 0) - self.rate // 5:
            self._warn(
                f"is cut short or damaged. "
                f"It gave {count / self.rate:.2f} s, with gaps where sound is missing."
            )

    def _read_header(self) -> Decoder:
        with self._opened() as (_, decoder):
            self.rate = self.layout.rate or decoder.rate
            self.channels = decoder.channels
            self.sample_count = decoder.sample_count
            return decoder

    def _choose_channel(self, among: Sequence[int]) -> None:
        chosen, others = chests_in(self.all_channels(), self.rate, among)
        self.channel = chosen + 1
        if others:
            self._warn(
                f"{left_out(others)} Choose one with --channel. To hear them all, run: "
                "cracklescope replay FILE --channel all --save DIR"
            )

    @contextlib.contextmanager
    def _opened(self) -> Iterator[tuple[BinaryIO, Decoder]]:
        """All reading happens within this, so whatever goes wrong with a file is an InputError."""
        try:
            if not self.path.exists():
                raise InputError(f"{self.path} does not exist.")
            if not self.path.is_file():
                cure = " Name a recording in it." if self.path.is_dir() else _IF_A_STREAM
                raise InputError(f"{self.path} is not a file.{cure}")
            with self.path.open("rb") as whole:
                yield self._chooser.open(whole, self.channel)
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


def _likeliest_channels(decoder: Decoder) -> Sequence[int]:
    """The channels on which a chest is sought, counted from 0."""
    if isinstance(decoder, Edf):
        return decoder.likeliest_channels()
    if isinstance(decoder, Tracks):
        return range(decoder.parts[0].channels)
    return range(decoder.channels)


def _salvage(file: BinaryIO, skip: int) -> Iterator[Samples]:
    """libsndfile drops the whole block in which a file goes bad. FFmpeg reads around the damage."""
    with contextlib.suppress(DecodeError):
        for block in Ffmpeg(file).blocks():
            if len(block) > skip:
                yield block[skip:]
            skip = max(0, skip - len(block))
