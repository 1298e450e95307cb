"""Tells sound files from others, by their ending or else by their first bytes."""

from pathlib import Path
from typing import BinaryIO

from devices.plain.layout import AS_IT_SAYS, TEXT, Layout
from devices.plain.printed import looks_printed

_LOSSLESS = (".wav", ".wave", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc", ".au", ".caf")
_LOSSY = (".ogg", ".oga", ".opus", ".mp3", ".m4a", ".aac", ".3ga", ".amr", ".weba", ".mka", ".wma")
SUFFIXES = frozenset((*_LOSSLESS, *_LOSSY, ".mp4", ".mov", ".3gp", ".webm"))
_TABLES = (".txt", ".csv", ".tsv", ".log")
_LONG_TABLE = 32 * 1024  # bytes: a few seconds of printed samples
_MAGIC = (
    b"fLaC",
    b"OggS",
    b"ID3",
    b"#!AMR",
    b"caff",
    b".snd",
    b"riff.\x91",
    b"\x1aE\xdf\xa3",
    b"0&\xb2u",
)
_IMAGE_BRANDS = (
    b"heic",
    b"heix",
    b"hevc",
    b"mif1",
    b"msf1",
    b"avif",
    b"crx ",
)  # they share MP4's box


def looks_like_audio(path: Path, layout: Layout = AS_IT_SAYS) -> bool:
    """Labels and notes are text too. So a table counts only if `layout` says that sound is text, or
    if it gives a rate and the table is a long list of numbers.
    """
    suffix = path.suffix.lower()
    if suffix in SUFFIXES or suffix in (".raw", ".pcm", ".edf", ".bdf"):
        return True
    if layout and suffix in (_TABLES if layout.encoding == TEXT else (".bin", ".dat")):
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(_LONG_TABLE if layout.rate and suffix in _TABLES else 12)
    except OSError:
        return False
    if suffix == ".rec" and head.startswith(b"0       "):  # the first name of EDF files
        return True
    if len(head) == _LONG_TABLE:
        return looks_printed(head)
    is_mp4 = head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide") and head[8:] not in _IMAGE_BRANDS
    # The sync word of MP3 or AAC. UTF-16's byte-order mark would pass for that of MP1.
    has_sync_word = (
        len(head) > 1 and head[0] == 0xFF and (head[1] & 0xE6 == 0xE2 or head[1] & 0xF6 == 0xF0)
    )
    return (
        head.startswith(_MAGIC)
        or head[8:] in (b"WAVE", b"AIFF", b"AIFC")
        or is_mp4
        or has_sync_word
    )


def after_tags(file: BinaryIO) -> int:
    """Where the file proper begins: taggers put ID3 in front of any format, and some pad it."""
    at = 0
    while True:
        file.seek(at)
        head = file.read(10)
        if len(head) < 10 or not head.startswith(b"ID3"):
            return at
        # ID3 writes its size with seven bits to a byte.
        size = sum(
            (byte & 0x7F) << shift for byte, shift in zip(head[6:], (21, 14, 7, 0), strict=True)
        )
        footer = 10 if head[5] & 0x10 else 0
        at += 10 + size + footer
        file.seek(at)
        padding = file.read(4096)
        rest = padding.lstrip(b"\0")
        if rest[:4] in (b"RIFF", b"RF64", b"fLaC", b"FORM"):
            at += len(padding) - len(rest)
