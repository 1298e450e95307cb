"""From bytes, as they come, to frames. What the user or a WAV header says of them is believed."""

from collections.abc import Callable, Iterator

from devices.limits import MAX_FILE_CHANNELS
from devices.plain.binary import Binary
from devices.plain.checks import OPENING_BYTES
from devices.plain.chunk import Chunk
from devices.plain.framing import WAV_START, layout_of, whole_header
from devices.plain.layout import AS_IT_SAYS, NO_RATE, TEXT, Layout, Unreadable
from devices.plain.printed import Printed, looks_printed
from dsp.stages.resample import HIGHEST_RATE, LOWEST_RATE

BOOT_BYTES = 8192  # a header is sought this far
_MAX_TEXT = 64 * 1024  # bytes of words, before they are no longer taken for boot text


class SampleReader:
    """`rate` and `channels` are 0 until the opening has shown them. Raises Unreadable."""

    def __init__(self, given: Layout, warn: Callable[[str], None], joined: bool = False) -> None:
        """`warn` takes words that follow the source's name. A stream that was `joined` may begin anywhere."""
        self.rate = self.channels = 0
        self._given, self._warn, self._joined = given, warn, joined
        self._opening = bytearray()
        self._samples: Printed | Binary | None = None

    def push(self, data: bytes, last: bool = False) -> Iterator[Chunk]:
        if not self._samples:
            self._opening += data
            self._samples = self._choose(last)
            data = bytes(self._opening)
        if not self._samples:
            return
        for chunk in self._samples.push(data, last):
            if not self.rate:
                self._settle(self._samples.rate, chunk.frames.shape[1])
            yield chunk

    def start_again(self) -> None:
        """The link was lost. What comes next is in the same format, and may begin anywhere."""
        self._opening.clear()
        if self._samples:
            self._samples.start_again()

    def _choose(self, last: bool) -> Printed | Binary | None:
        given, opening = self._given, self._opening
        if len(opening) < (1 if last else OPENING_BYTES):
            return None
        if given.encoding == TEXT or (not given.encoding and looks_printed(opening[:_MAX_TEXT])):
            return Printed(given, self._joined, self._warn)
        is_text = _is_text(opening[:_MAX_TEXT][-OPENING_BYTES:])
        sought = len(opening) if _is_text(opening[:BOOT_BYTES]) else BOOT_BYTES
        if start := WAV_START.search(opening, 0, sought):
            if not (header := whole_header(opening[start.start() :])):
                return None
            del opening[: start.start()]
            return Binary(given, layout_of(header), self._warn)
        may_be_booting = len(opening) < (_MAX_TEXT if is_text else BOOT_BYTES)
        if may_be_booting and not last and (is_text or not given.rate):
            return None
        if is_text and not given.encoding:
            return Printed(given, self._joined, self._warn)
        if not given.rate:
            raise Unreadable(NO_RATE)
        return Binary(given, AS_IT_SAYS, self._warn)

    def _settle(self, rate: int | None, channels: int) -> None:
        if not (rate := self._given.rate or rate):
            raise Unreadable(NO_RATE)
        check_limits(rate, channels)
        self.rate, self.channels = rate, channels


def check_limits(rate: int, channels: int) -> None:
    if not 1 <= channels <= MAX_FILE_CHANNELS:
        raise Unreadable(
            f"has {channels} channels, and the limit is {MAX_FILE_CHANNELS}. If they are samples of one "
            "channel, add: --channels 1"
        )
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise Unreadable(
            f"claims a rate of {rate} Hz. The limits are {LOWEST_RATE} to {HIGHEST_RATE} Hz. If "
            "that is wrong, give the true one with --rate."
        )


def _is_text(data: bytearray) -> bool:
    """Quiet samples can be printable too, but have no spaces, commas or line ends between them."""
    printable = sum(32 <= byte < 127 or byte in b"\t\r\n\x1b" for byte in data)
    return printable > 0.97 * len(data) and 100 * sum(map(data.count, b" ,;\t\r\n")) > len(data)
