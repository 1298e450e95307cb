"""Compressed sound, decoded by FFmpeg. What is missing keeps its place in time, as a gap."""

import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from devices.files.decoding import (
    Decoded,
    DecodeError,
    Notes,
    UnknownFormat,
    gap_blocks,
    side_by_side,
    window,
)
from devices.limits import MAX_FILE_CHANNELS
from dsp.samples import Samples

# No playlist format is here: FFmpeg would follow one to other files, or to the network.
_CONTAINERS = "mov,mp4,m4a,3gp,aac,mp3,ogg,flac,matroska,webm,amr,asf,caf,wav,w64,aiff,au"
_SPEECH_CODECS = re.compile("amr|gsm|speex|g72|ilbc|qcelp|evrc|wmavoice|pcm_mulaw|pcm_alaw")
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
        return av.open(window(file), "r", options={"format_whitelist": _CONTAINERS}, **lenient)
    except (av.FFmpegError, ValueError, EOFError) as error:
        raise UnknownFormat("it is in no known audio format, or its header is damaged") from error


def decode(file: BinaryIO, notes: Notes) -> Decoded:
    """Several sound tracks are read as one with all their channels, at the rate of the first."""
    first = _Track(file, notes)
    others = range(1, min(first.track_count, MAX_FILE_CHANNELS + 1))  # any more are refused too
    tracks = [first, *(_Track(file, notes, n, first.rate) for n in others)]
    channels = 0
    for track in tracks:
        if track.lossy and track.channels > 2:
            notes.warn(
                "is compressed as surround sound, which may change the order of its channels. "
                "Check which is which site, or export the recording as WAV or FLAC."
            )
        for n in track.subwoofers:
            notes.warn(
                f"has channel {channels + n + 1} as a subwoofer's, with only its bass. It gets no count."
            )
        channels += track.channels
    streams = [track.blocks() for track in tracks]
    blocks = side_by_side(streams, [track.channels for track in tracks]) if others else streams[0]
    return Decoded(first.rate, channels, first.sample_count, blocks, range(first.channels))


class _Track:
    """One sound track of a file, counted from 0. By default it keeps its own rate."""

    def __init__(self, file: BinaryIO, notes: Notes, track: int = 0, rate: int = 0) -> None:
        file.seek(0)
        head = file.read(200)
        self._notes = notes
        self._container = open_container(file)
        streams = [
            stream
            for stream in self._container.streams.audio
            if stream.codec_context and stream.codec_context.sample_rate
        ]
        if not streams:
            raise DecodeError("it holds no sound that can be decoded")
        if len(streams) < len(self._container.streams.audio):
            notes.warn(
                "has a sound track that can't be decoded, and is left out. Export it as WAV."
            )
        self.track_count = len(streams)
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
        self._frames = 0  # given out so far, with those of gaps
        self._bytes = 0  # that were decoded

    def blocks(self) -> Iterator[Samples]:
        import av

        try:
            yield from self._decoded()
        except (av.FFmpegError, ValueError) as error:
            raise DecodeError("its sound is damaged") from error
        bit_rate = 8 * self._bytes * self.rate / max(self._frames, 1) / self.channels
        if _SPEECH_CODECS.match(self._codec) or bit_rate < _MIN_BIT_RATES.get(self._codec, 0):
            self._notes.voice_codec = f"{self._codec} at {bit_rate / 1000:.0f} kbit/s"

    def _decoded(self) -> Iterator[Samples]:
        import av

        layout = self._stream.codec_context.layout
        origin = None  # the timestamp of the first frame
        usual_size = 0.0  # a running mean of the packets' bytes
        timed = True  # whether timestamps can be trusted
        form: tuple[int, str, str] | None = None
        # Packed, because older releases of PyAV read past the end of eight planes.
        resampler = av.AudioResampler("flt", layout, self.rate)
        for packet in self._container.demux(self._stream):
            try:
                frames = packet.decode()
            except av.FFmpegError:
                yield from self._gap_for(packet, usual_size)
                continue
            self._bytes += packet.size
            usual_size += (packet.size - usual_size) / (16 if usual_size else 1)
            for frame in frames:
                before = form
                form = (frame.sample_rate, frame.layout.name, frame.format.name)
                if before and form != before:  # another recording was joined on
                    resampler = av.AudioResampler("flt", layout, self.rate)
                    timed = False  # its timestamps may be in the first one's unit
                    yield from self._gap(1)
                if frame.time is not None and timed:  # timestamps jump where damage was passed over
                    if origin is None:
                        yield from self._gap(max(self._lateness(frame.time) - self._frames, 0))
                        origin = frame.time - self._frames / self.rate
                    missing = round((frame.time - origin) * self.rate) - self._frames
                    if missing > _TIMESTAMP_SLACK_SECONDS * self.rate:
                        self._notes.cut_short = True
                        yield from self._gap(missing)
                for converted in resampler.resample(frame):
                    self._frames += converted.samples
                    block = np.array(converted.to_ndarray(), np.float32).reshape(-1, self.channels)
                    block[:, self.subwoofers] = 0
                    yield block

    def _lateness(self, first_time: float) -> int:
        """By how many frames this track begins after the file does."""
        late = first_time - (self._container.start_time or 0) / 1e6
        among_others = len(self._container.streams) > 1
        return round(late * self.rate) if late > _TIMESTAMP_SLACK_SECONDS and among_others else 0

    def _gap_for(self, packet: Any, usual_size: float) -> Iterator[Samples]:
        """For a packet that can't be decoded."""
        is_pause = self._codec.startswith("amr") and packet.size <= _PAUSE_BYTES
        self._notes.cut_short |= not is_pause
        # In a bare stream, all the frames that damage ran over come as one packet.
        packets = max(1, round(packet.size / usual_size)) if self._bare and usual_size else 1
        seconds = packets * (packet.duration or 0) * (self._stream.time_base or 0)
        return self._gap(round(seconds * self.rate))

    def _gap(self, frames: int) -> Iterator[Samples]:
        self._frames += frames
        return gap_blocks(min(frames, _LONGEST_GAP_SECONDS * self.rate), self.channels)
