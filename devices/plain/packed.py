"""Samples as bytes, with any headers and boot text among them."""

from collections.abc import Callable, Iterator

from devices.plain.binary import Binary
from devices.plain.checks import Checks
from devices.plain.framing import Framing, Header
from devices.plain.layout import Layout, Unreadable
from devices.plain.signs import RESTARTED, Piece, Sign


class Packed:
    def __init__(self, given: Layout, said: Layout, warn: Callable[[str], None]) -> None:
        self._said, self._warn = said, warn
        self.rate, self.channels = said.rate, given.channels or said.channels or 1
        encoding = given.encoding or said.encoding or "s16le"
        self._framing = Framing()
        self._binary = Binary(encoding, self.channels, warn)
        self._checks = Checks(encoding, self.channels, given)
        self._has_sound = False

    def push(self, data: bytes, last: bool) -> Iterator[Piece]:
        parts = list(self._framing.push(data, last))
        for part in parts:  # all of them first, so that what is refused gives no sound
            if isinstance(part, bytes):
                self._checks.push(part)
            elif part is Sign.BREAK:
                self._checks.start_again()
        for part in parts:
            if isinstance(part, bytes):
                for piece in self._binary.push(part):
                    self._has_sound = True
                    yield piece
            elif isinstance(part, Header):
                if self._said and part.layout != self._said:
                    raise Unreadable("changes its format. Send one rate and one encoding.")
                yield from self._binary.start_again(in_step=True)
                yield Sign.FRAME_START
            else:
                yield from self._binary.start_again(in_step=False)
                if self._has_sound:
                    self._warn(RESTARTED)
                    yield Sign.BREAK
        if last:
            self._checks.finish()
            yield from self._binary.push(b"", last=True)

    def start_again(self) -> Iterator[Piece]:
        self._framing = Framing()
        self._checks.start_again()
        yield from self._binary.start_again(in_step=False)
        yield Sign.BREAK
