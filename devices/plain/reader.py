"""From bytes, as they come, to frames. What the user or a WAV header says of them is believed."""

from collections.abc import Iterator

from devices.limits import MOST_IN_A_FILE
from devices.plain.checks import OPENING_BYTES
from devices.plain.framing import WAV_START, read_header
from devices.plain.layout import AS_IT_SAYS, NO_RATE, TEXT, Layout, Unreadable
from devices.plain.packed import Packed
from devices.plain.printed import Printed, looks_printed
from devices.plain.signs import Piece
from dsp.stages.resample import HIGHEST_RATE, LOWEST_RATE

BOOT_BYTES = 8192  # a header is sought this far
_MOST_TEXT = 64 * 1024  # bytes of words, before they are no longer taken for boot text


class SampleReader:
    """`rate` and `channels` are 0 until the opening has shown them. Raises Unreadable."""

    def __init__(self, given: Layout, joined: bool = False) -> None:
        """A stream that was `joined` may begin anywhere."""
        self.rate = self.channels = 0
        self.warnings: list[str] = []  # words that follow the source's name
        self._given, self._joined = given, joined
        self._opening = bytearray()
        self._samples: Printed | Packed | None = None

    def push(self, data: bytes, last: bool = False) -> Iterator[Piece]:
        if not self._samples:
            self._opening += data
            self._samples = self._choose(last)
            data = bytes(self._opening)
        for piece in self._samples.push(data, last) if self._samples else ():
            if not self.rate and self._samples and self._samples.channels:
                self._settle(self._samples.rate, self._samples.channels)
            yield piece

    def start_again(self) -> Iterator[Piece]:
        """The link was lost. What comes next is in the same format, and may begin anywhere."""
        self._opening.clear()
        if self._samples:
            yield from self._samples.start_again()

    def _choose(self, last: bool) -> Printed | Packed | None:
        given, opening = self._given, self._opening
        if len(opening) < (1 if last else OPENING_BYTES):
            return None
        if given.encoding == TEXT or (not given.encoding and looks_printed(opening[:_MOST_TEXT])):
            return Printed(given, self._joined, self.warn)
        is_text = _is_text(opening[:_MOST_TEXT][-OPENING_BYTES:])
        sought = len(opening) if _is_text(opening[:BOOT_BYTES]) else BOOT_BYTES
        if start := WAV_START.search(opening, 0, sought):
            if not (header := read_header(opening[start.start() :])):
                return None
            del opening[: start.start()]
            return Packed(given, header.layout, self.warn)
        if not last and len(opening) < (_MOST_TEXT if is_text else 0 if given.rate else BOOT_BYTES):
            return None
        if is_text and not given.encoding:
            return Printed(given, self._joined, self.warn)
        if not given.rate:
            raise Unreadable(NO_RATE)
        return Packed(given, AS_IT_SAYS, self.warn)

    def _settle(self, rate: int | None, channels: int) -> None:
        if not (rate := self._given.rate or rate):
            raise Unreadable(NO_RATE)
        check_rate(rate)
        if channels > MOST_IN_A_FILE:
            raise Unreadable(
                f"has {channels} channels, and the limit is {MOST_IN_A_FILE}. If they are samples of one "
                "channel, add: --channels 1"
            )
        self.rate, self.channels = rate, channels

    def warn(self, words: str) -> None:
        if words not in self.warnings:
            self.warnings.append(words)


def check_rate(rate: int) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise Unreadable(
            f"claims a rate of {rate} Hz. The limits are {LOWEST_RATE} to {HIGHEST_RATE} Hz. If "
            "that is wrong, give the true one with --rate."
        )


def _is_text(data: bytearray) -> bool:
    """Quiet samples can be printable too, but have no spaces, commas or line ends between them."""
    printable = sum(32 <= byte < 127 or byte in b"\t\r\n\x1b" for byte in data)
    return printable > 0.97 * len(data) and 100 * sum(map(data.count, b" ,;\t\r\n")) > len(data)
