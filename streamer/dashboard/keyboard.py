"""Keeps bytes that are no keys of ours from Textual, whose reader fails on any that are not UTF-8."""

import re
import sys

# An old mouse report; and letters of any other encoding, with a space that came in the same breath.
_NO_KEYS = re.compile(rb"\x1b\[M...|[\x80-\xff]+ ?", re.DOTALL)


class _Decoder:
    def decode(self, data: bytes, final: bool = False) -> str:
        return _NO_KEYS.sub(b"", data).decode("ascii")


def ignore_stray_bytes() -> None:
    """Windows delivers keys, not bytes."""
    if sys.platform != "win32":
        from textual.drivers import linux_driver

        vars(linux_driver)["getincrementaldecoder"] = lambda _: _Decoder
