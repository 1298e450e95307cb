"""Compressed sound, decoded by FFmpeg. What is missing keeps its place in time, as a gap."""

from collections.abc import Iterator
from itertools import chain
from typing import Any, BinaryIO

import numpy as np

from devices.blocks import side_by_side
from devices.files.decoders.base import DecodeError, UnknownFormat, Window
from dsp.samples import Samples

# No playlist format is here: FFmpeg would follow one to other files, or to the network.
_CONTAINERS = "mov,mp4,m4a,3gp,aac,mp3,ogg,flac,matroska,webm,amr,asf,caf,wav,w64,aiff,au"
_TELEPHONE_CODECS = ("pcm_mulaw", "pcm_alaw")
_SPEECH_CODECS = (
    "amr",
    "gsm",
    "speex",
    "g72",
    "ilbc",
    "qcelp",
    "evrc",
    "wmavoice",
    *_TELEPHONE_CODECS,
)
_LOSSLESS_CODECS = ("pcm", "flac", "alac", "wavpack", "tta", "wmalossless")
# Bits a second and channel, below which a codec counts as one for voice.
_MIN_BIT_RATES = {"opus": 24_000, "aac": 20_000, "wmav2": 20_000, "mp3": 14_000}
_PAUSE_BYTES = 6  # AMR codes a pause in frames no larger than this
_LONGEST_GAP_SECONDS = 60
_TIMESTAMP_SLACK_SECONDS = 1 / 12  # more than a coder's own delay


def open_container(file: BinaryIO) -> Any:
    """The one place where PyAV is given bytes to read."""
    import av

    # Tags in a legacy code page are an error before PyAV 19, which has dropped this argument.
    old = int(av.__version__.split(".")[0]) < 19
    lenient: dict[str, Any] = {"metadata_errors": "replace"} if old else {}
    try:
        return av.open(Window(file), "r", options={"format_whitelist": _CONTAINERS}, **lenient)
    except (av.FFmpegError, ValueError, EOFError) as error:
        raise UnknownFormat("it is in no known audio format, or its header is damaged") from error


class Ffmpeg:
    """One sound track of a file, counted from 0. By default it keeps its own rate."""

    def __init__(self, file: BinaryIO, track: int = 0, rate: int | None = None) -> None:
        file.seek(0)
        head = file.read(200)
        self._container = open_container(file)
        streams = [
            stream
            for stream in self._container.streams.audio
            if stream.codec_context and stream.codec_context.sample_rate
        ]
        if not streams:
            raise DecodeError("it holds no sound that can be decoded")
        self.tracks = len(streams)
        self.unread_tracks = len(self._container.streams.audio) - len(streams)
        self._stream = stream = streams[track]
        self.rate = rate or stream.codec_context.sample_rate
        self.channels = stream.codec_context.channels
        self._codec = stream.codec_context.name.removeprefix("lib").removesuffix("float")
        self.lossy = not self._codec.startswith(_LOSSLESS_CODECS)
        # A lossy coder keeps only the bass of these, and the rest of the band is its own clicks.
        places = stream.codec_context.layout.channels if self.lossy else ()
        self.subwoofers = [n for n, place in enumerate(places) if place.name.startswith("LFE")]
        # A bare stream has no clock, and its length is a guess unless a first frame states it.
        self._bare = self._container.format.name in ("mp3", "aac", "amr")
        stated = not self._bare or any(mark in head for mark in (b"Xing", b"Info", b"VBRI"))
        self.sample_count: int | None = None
        if stream.duration and stream.time_base and stated:
            self.sample_count = round(stream.duration * stream.time_base * self.rate)
        self.cut_short = False
        self.voice_codec: str | None = None

    def blocks(self) -> Iterator[Samples]:
        import av

        count = total_bytes = 0
        try:
            for block, packet_bytes in self._decoded():
                count += len(block)
                total_bytes += packet_bytes
                yield block
        except (av.FFmpegError, ValueError) as error:
            raise DecodeError("its sound is damaged") from error
        bit_rate = 8 * total_bytes * self.rate / max(count, 1) / self.channels
        if self._codec.startswith(_SPEECH_CODECS) or bit_rate < _MIN_BIT_RATES.get(self._codec, 0):
            self.voice_codec = f"{self._codec} at {bit_rate / 1000:.0f} kbit/s"

    def _decoded(self) -> Iterator[tuple[Samples, int]]:
        """Each block, and the bytes that it took."""
        import av

        stream = self._stream
        layout = stream.codec_context.layout
        count = 0  # frames given out, with those of gaps
        origin = None  # the timestamp of the first of them
        usual_size = 0.0  # a running mean of the packets' bytes
        timed = True  # whether timestamps can be trusted
        form: tuple[int, str, str] | None = None
        # Packed, because older releases of PyAV read past the end of eight planes.
        resampler = av.AudioResampler("flt", layout, self.rate)
        for packet in self._container.demux(stream):
            try:
                frames = packet.decode()
            except av.FFmpegError:
                pause = self._codec.startswith("amr") and packet.size <= _PAUSE_BYTES
                self.cut_short |= not pause
                # In a bare stream, all the frames that damage ran over come as one packet.
                packets = (
                    max(1, round(packet.size / usual_size)) if self._bare and usual_size else 1
                )
                missing = round(
                    packets * (packet.duration or 0) * (stream.time_base or 0) * self.rate
                )
                count += missing
                yield from self._gap(missing)
                continue
            size = packet.size
            usual_size += (size - usual_size) / (16 if usual_size else 1)
            for frame in frames:
                before = form
                form = (frame.sample_rate, frame.layout.name, frame.format.name)
                if before and form != before:  # another recording was joined on
                    resampler = av.AudioResampler("flt", layout, self.rate)
                    count += 1
                    timed = False  # its timestamps may be in the first one's unit
                    yield from self._gap(1)
                if frame.time is not None and timed:  # timestamps jump where damage was passed over
                    if origin is None:
                        late = max(self._lateness(frame.time) - count, 0)
                        count += late
                        yield from self._gap(late)
                        origin = frame.time - count / self.rate
                    missing = round((frame.time - origin) * self.rate) - count
                    if missing > _TIMESTAMP_SLACK_SECONDS * self.rate:
                        self.cut_short = True
                        count += missing
                        yield from self._gap(missing)
                for converted in resampler.resample(frame):
                    count += converted.samples
                    block = np.array(converted.to_ndarray(), np.float32).reshape(-1, self.channels)
                    block[:, self.subwoofers] = 0
                    yield block, size
                    size = 0

    def _lateness(self, first_time: float) -> int:
        """By how many frames this track begins after the file does."""
        late = first_time - (self._container.start_time or 0) / 1e6
        among_others = len(self._container.streams) > 1
        return round(late * self.rate) if late > _TIMESTAMP_SLACK_SECONDS and among_others else 0

    def _gap(self, frames: int) -> Iterator[tuple[Samples, int]]:
        frames = min(frames, _LONGEST_GAP_SECONDS * self.rate)
        for at in range(0, frames, 4096):
            yield np.full((min(4096, frames - at), self.channels), np.nan, np.float32), 0


class Tracks:
    """A file with several sound tracks, read as one with all their channels."""

    def __init__(self, file: BinaryIO, first: Ffmpeg) -> None:
        self.parts = [first, *(Ffmpeg(file, n, first.rate) for n in range(1, first.tracks))]
        self.rate, self.sample_count = first.rate, first.sample_count
        self.channels = sum(part.channels for part in self.parts)
        self.cut_short = False
        self.voice_codec: str | None = None

    def blocks(self) -> Iterator[Samples]:
        parts = self.parts
        yield from side_by_side(
            [part.blocks() for part in parts], [part.channels for part in parts]
        )
        self.cut_short |= any(part.cut_short for part in parts)
        self.voice_codec = next((part.voice_codec for part in parts if part.voice_codec), None)

    def surround_warnings(self) -> Iterator[str]:
        """Warnings to follow the file's name."""
        before = 0
        for part in self.parts:
            if part.lossy and part.channels > 2:
                yield (
                    "is compressed as surround sound, which may change the order of its channels. "
                    "Check which is which site, or export the recording as WAV or FLAC."
                )
            for n in part.subwoofers:
                yield f"has channel {before + n + 1} as a subwoofer's, with only its bass. It gets no count."
            before += part.channels


def resampled(blocks: Iterator[Samples], channels: int, rate: int, to: int) -> Iterator[Samples]:
    if rate == to:
        yield from blocks
        return

    import av

    converters = [av.AudioResampler("flt", "mono", to) for _ in range(channels)]

    def convert(channel: int, block: Samples | None) -> Samples:
        frame = None
        if block is not None:
            samples = np.ascontiguousarray(block.T[[channel]])
            frame = av.AudioFrame.from_ndarray(samples, "flt", "mono")
            frame.sample_rate = rate
        pieces = [piece.to_ndarray()[0] for piece in converters[channel].resample(frame)]
        return np.concatenate([np.zeros(0, np.float32), *pieces])

    for block in chain(blocks, [None]):  # None asks for what was held back
        if len(out := np.stack([convert(n, block) for n in range(channels)], axis=1)):
            yield out
