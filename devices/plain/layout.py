"""What the user says that a file or a stream holds. It overrules any header."""

from dataclasses import asdict, dataclass
from typing import Any

_INTEGERS = ("s16le", "s16be", "u16le", "u16be", "u8", "s8", "s24le", "s32le", "s32be")
TEXT = "text"
ENCODINGS = (*_INTEGERS, "f32le", "f32be", "f64le", TEXT)


@dataclass(frozen=True)
class Layout:
    rate: int | None = None
    encoding: str | None = None
    channels: int | None = None

    def __post_init__(self) -> None:
        if self.encoding not in (*ENCODINGS, None):
            raise ValueError(
                f"There is no encoding {self.encoding!r}. Choose from {', '.join(ENCODINGS)}."
            )
        for number in (self.rate, self.channels):
            if number is not None and (type(number) is not int or number < 1):
                raise ValueError(f"A rate or a number of channels can't be {number!r}.")

    def __bool__(self) -> bool:
        return bool(self.given())

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


AS_IT_SAYS = Layout()


class Unreadable(Exception):
    """The message follows the name of the file or the stream."""


class Noise(Unreadable):
    """The bytes make no sense in any way, as from a serial port at the wrong speed."""


class OtherChannels(Unreadable):
    """The samples seem to have another number of channels than was assumed."""


NO_RATE = (
    "does not say its sample rate, and a rate is never guessed. Give it with --rate, as in --rate 8000. "
    "Plain samples are taken as s16le and mono, unless --encoding and --channels say otherwise."
)
