"""The ways in for a stream: standard input, a named pipe, a serial port and a socket."""

import contextlib
import os
import re
import socket
import stat
import sys
from typing import Protocol
from urllib.parse import urlsplit

from devices.errors import InputError

USUAL_BAUD = 115_200
_MOST_BYTES = 1 << 16
_CONNECT_SECONDS = 3
_DEAD_SECONDS = 10  # a peer that loses its power never closes its socket


class Link(Protocol):
    name: str
    is_device: bool  # it keeps its own pace, and is sought again when it goes

    def open(self) -> None:
        """Raises OSError."""

    def read(self) -> bytes:
        """Waits for bytes. Empty at the end. Raises OSError."""

    def close(self) -> None: ...


def link_to(source: str, baud: int | None) -> Link:
    if source.startswith("socket://"):
        link: Link = Socket(source)
    elif "://" in source:
        raise InputError(f"{source} is no stream that can be read. Write socket://HOST:PORT.")
    elif source != "-" and _is_port(source):
        return Port(source, baud or USUAL_BAUD)
    else:
        link = Pipe(source)
    if baud:
        raise InputError(f"--baud is for a serial port, and {link.name} is none.")
    return link


def _is_port(source: str) -> bool:
    if re.fullmatch(r"(\\\\\.\\)?COM\d+", source, re.IGNORECASE):
        return True
    return os.path.exists(source) and stat.S_ISCHR(os.stat(source).st_mode)


class Pipe:
    is_device = False

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else path
        self._path, self._file = path, _standard_input() if path == "-" else -1

    def open(self) -> None:
        if self._path != "-":
            self._file = os.open(self._path, os.O_RDONLY | getattr(os, "O_BINARY", 0))

    def read(self) -> bytes:
        return os.read(self._file, _MOST_BYTES)

    def close(self) -> None:
        os.close(self._file)


def _standard_input() -> int:
    """The samples move to a descriptor of their own, and the terminal takes their place for the keys."""
    if os.isatty(0):
        raise InputError(
            "Standard input is the terminal. Pipe samples in, as in: sox … | cracklescope …"
        )
    samples = os.dup(0)
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            import msvcrt

            msvcrt.setmode(samples, os.O_BINARY)
            terminal = os.open("CONIN$", os.O_RDWR)
        else:
            terminal = os.open(
                os.ttyname(2) if os.isatty(2) else os.devnull, os.O_RDWR | os.O_NOCTTY
            )
        os.dup2(terminal, 0)
        os.close(terminal)
    return samples


class Socket:
    is_device = True

    def __init__(self, address: str) -> None:
        self.name, parts = address, urlsplit(address)
        with contextlib.suppress(ValueError):
            if parts.hostname and parts.port:
                self._address = parts.hostname, parts.port
                return
        raise InputError(
            f"{address} lacks a host or a port. Write it as in socket://192.168.4.1:8080."
        )

    def open(self) -> None:
        self._socket = socket.create_connection(self._address, _CONNECT_SECONDS)
        self._socket.settimeout(_DEAD_SECONDS)

    def read(self) -> bytes:
        return self._socket.recv(_MOST_BYTES)

    def close(self) -> None:
        self._socket.close()


class Port:
    is_device = True

    def __init__(self, name: str, baud: int) -> None:
        self.name, self.baud = name, baud

    def open(self) -> None:
        import serial

        try:
            self._port = serial.Serial(self.name, self.baud, exclusive=True)
        except ValueError as error:
            raise OSError(0, str(error)) from error
        if sys.platform == "win32":
            self._port.set_buffer_size(1 << 20)

    def read(self) -> bytes:
        return self._port.read(max(self._port.in_waiting, 1))

    def close(self) -> None:
        self._port.close()
