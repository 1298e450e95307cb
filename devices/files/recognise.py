"""Tells sound files from others, by their ending or their first bytes, and finds where each begins."""

import re
from pathlib import Path
from typing import BinaryIO

from devices import wav
from devices.files.decoding import window
from devices.plain.layout import AS_IT_SAYS, TEXT, Layout
from devices.plain.printed import looks_printed

_LOSSLESS = (".wav", ".wave", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc", ".au", ".caf")
_LOSSY = (".ogg", ".oga", ".opus", ".mp3", ".m4a", ".aac", ".3ga", ".amr", ".weba", ".mka", ".wma")
SUFFIXES = frozenset((*_LOSSLESS, *_LOSSY, ".mp4", ".mov", ".3gp", ".webm"))
_TABLES = (".txt", ".csv", ".tsv", ".log")
_LONG_TABLE = 32 * 1024  # bytes: a few seconds of printed samples

# How a file of each kind begins. Each is long enough not to turn up in sound by chance.
_SIGNATURES = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rb"R(IFF|IFX|F64)....WAVE",
        rb"OggS\0\x02\0{8}",
        rb"fLaC[\0\x80]\0\0\x22",
        rb"FORM....AIF[FC]",
        rb"\0\0\0.ftyp[ -~]{4}",
        rb"\x1aE\xdf\xa3.{1,40}B\x82.{1,8}(webm|matroska)",
        rb"caff\0\x01\0\0desc",
        rb"\.snd\0\0\0[\x18-\xff]....\0\0\0[\x01-\x1b]",
        rb"riff\.\x91\xcf\x11\xa5\xd6",
        rb"0&\xb2u\x8ef\xcf\x11\xa6\xd9",
        rb"#!AMR(-WB)?\n",
    )
]
_OLD_QUICKTIME = re.compile(rb"....(moov|mdat|wide)", re.DOTALL)
_IMAGE = re.compile(rb"....ftyp(heic|heix|hevc|mif1|msf1|avif|crx )", re.DOTALL)  # in MP4's box
_MP3 = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")
_ID3_TAG = re.compile(rb"ID3[\x02-\x04]\0[\0\x10\x40\x80][\0-\x7f]{4}")
_AAC = re.compile(rb"\xff[\xf0\xf1\xf8\xf9]")
_SIGNATURE_BYTES = 64

MAX_JOINED = 1000
_SEARCHED_AT_A_TIME = 4 * 2**20  # bytes
_SHORTEST = 256  # bytes: an Ogg file with several streams begins with a page for each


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
            head = file.read(_LONG_TABLE if layout.rate and suffix in _TABLES else _SIGNATURE_BYTES)
    except OSError:
        return False
    if suffix == ".rec" and head.startswith(b"0       "):  # the first name of EDF files
        return True
    if len(head) == _LONG_TABLE:
        return looks_printed(head)
    if has_signature(head):
        return not _IMAGE.match(head)
    return bool(head.startswith(b"ID3") or _MP3.match(head) or _AAC.match(head))


def has_signature(head: bytes) -> bool:
    return any(signature.match(head) for signature in (*_SIGNATURES, _OLD_QUICKTIME))


def beginnings(file: BinaryIO) -> list[int]:
    """The offset of each file that was joined end to end, up to one more than `MAX_JOINED`."""
    file.seek(0)
    head = file.read(_SIGNATURE_BYTES)
    found = [0]
    signature = next((pattern for pattern in _SIGNATURES if pattern.match(head)), None)
    if _MP3.match(head):  # each of its frames begins so, and only a tag tells of another file
        signature = _ID3_TAG
    if signature is None:
        return found
    header = wav.read_header(file)
    first = header.end if header else 0
    for at in range(first, file.seek(0, 2), _SEARCHED_AT_A_TIME):
        file.seek(at)
        for match in signature.finditer(file.read(_SEARCHED_AT_A_TIME + _SIGNATURE_BYTES)):
            offset = at + match.start() - found[-1]  # within the last file that was found
            if offset >= _SHORTEST and not wav.is_in_other_chunk(window(file, found[-1]), offset):
                found.append(at + match.start())
            if len(found) > MAX_JOINED:
                return found
    return found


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
