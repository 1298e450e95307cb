"""The ways in for a stream: standard input, a named pipe, a serial port and a socket."""

import contextlib
import os
import queue
import re
import socket
import stat
import sys
import threading
from typing import Protocol
from urllib.parse import urlsplit

from devices.errors import InputError

try:
    import termios
except ImportError:  # as on Windows
    _PORT_ERRORS: tuple[type[Exception], ...] = (ValueError,)
else:
    # pyserial lets these through when a port goes away while it is being opened.
    _PORT_ERRORS = (ValueError, termios.error)

USUAL_BAUD = 115_200
_MAX_BYTES = 64 * 1024
_CONNECT_SECONDS = 3
_READ_SECONDS = 0.05
_BACKLOG_SECONDS = 120  # that the sender on a pipe or a socket may still deliver
_PROBE_SECONDS = 2
_FETCHERS = {  # programs that turn what is at an address into a pipe
    "http": "curl -sN '{address}'",
    "https": "curl -sN '{address}'",
    "udp": "socat -u UDP-RECV:{port} -",
}


class Link(Protocol):
    name: str
    is_device: bool  # it keeps its own pace, and is sought again when it goes
    backlog_seconds: float  # of silence, after which its sound is no longer expected

    def open(self) -> None:
        """Raises OSError."""

    def read(self) -> bytes | None:
        """Waits a moment for bytes. None if none came, and empty at the end. Raises OSError."""

    def close(self) -> None: ...


def link_to(source: str, baud: int | None) -> Link:
    if source.startswith("socket://"):
        link: Link = Socket(source)
    elif "://" in source:
        raise InputError(f"{source} can't be read directly. {_way_to_read(source)}")
    elif source != "-" and _is_port(source):
        return Port(source, baud or USUAL_BAUD)
    elif source != "-" and not os.path.exists(source):
        raise InputError(f"{source} does not exist. {_ports_at_hand()}")
    else:
        link = Pipe(source)
    if baud:
        raise InputError(f"--baud is for a serial port, and {link.name} is none.")
    return link


def _way_to_read(address: str) -> str:
    scheme, _, place = address.partition("://")
    if scheme.lower() == "tcp":
        return f"Write socket://{place}."
    port = re.search(r":(\d+)", place)
    fetcher = _FETCHERS.get(scheme.lower(), "PROGRAM").format(
        address=address.replace("'", "%27"), port=port[1] if port else "PORT"
    )
    if sys.platform == "win32":
        fetcher = fetcher.replace("'", '"')
    return (
        "Pipe its bytes in, and add your --rate and other options at the end: "
        f"{fetcher} | cracklescope listen --stream -"
    )


def _is_port(source: str) -> bool:
    if re.fullmatch(r"(\\\\\.\\)?COM\d+", source, re.IGNORECASE):
        return True
    return os.path.exists(source) and stat.S_ISCHR(os.stat(source).st_mode)


def _ports_at_hand() -> str:
    from serial.tools.list_ports import comports

    ports = ", ".join(sorted(port.device for port in comports())) or "none"
    return f"If it is a serial port, plug the device in. The ports that are there now: {ports}."


class Pipe:
    """A thread of its own reads it, since on Windows a pipe can't be read with a time limit."""

    is_device = False
    backlog_seconds: float = _BACKLOG_SECONDS

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else path
        self._path, self._file = path, _standard_input() if path == "-" else -1
        self._chunks: queue.Queue[bytes] = queue.Queue(1)

    def open(self) -> None:
        if self._path != "-":
            self._file = os.open(self._path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        threading.Thread(target=self._pump, name="pipe", daemon=True).start()

    def read(self) -> bytes | None:
        try:
            return self._chunks.get(timeout=_READ_SECONDS)
        except queue.Empty:
            return None

    def close(self) -> None:
        """The pipe's thread closes it at its end. Before that, a read may still be waiting on it."""

    def _pump(self) -> None:
        with contextlib.suppress(OSError):
            while data := os.read(self._file, _MAX_BYTES):
                self._chunks.put(data)
        os.close(self._file)
        self._chunks.put(b"")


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
    """A silent peer is probed, not dropped: one that stalled keeps its backlog, and one that
    restarted answers with a reset.
    """

    is_device = True
    backlog_seconds: float = _BACKLOG_SECONDS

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
        self._socket.settimeout(_READ_SECONDS)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        if sys.platform == "darwin":
            first_probe = socket.TCP_KEEPALIVE
        else:
            first_probe = socket.TCP_KEEPIDLE
        for option, value in (
            (first_probe, _PROBE_SECONDS),
            (socket.TCP_KEEPINTVL, _PROBE_SECONDS),
            (socket.TCP_KEEPCNT, _BACKLOG_SECONDS // _PROBE_SECONDS),
        ):
            self._socket.setsockopt(socket.IPPROTO_TCP, option, value)

    def read(self) -> bytes | None:
        try:
            return self._socket.recv(_MAX_BYTES)
        except TimeoutError:
            return None

    def close(self) -> None:
        self._socket.close()


class Port:
    is_device = True
    backlog_seconds: float = 10  # a board keeps little, and a port can go mute without an error

    def __init__(self, name: str, baud: int) -> None:
        self.name, self.baud = name, baud

    def open(self) -> None:
        import serial

        try:
            self._port = serial.Serial(self.name, self.baud, timeout=_READ_SECONDS, exclusive=True)
        except _PORT_ERRORS as error:
            raise OSError(0, str(error)) from error
        if sys.platform == "win32":
            self._port.set_buffer_size(1024 * 1024)

    def read(self) -> bytes | None:
        return self._port.read(max(self._port.in_waiting, 1)) or None

    def close(self) -> None:
        self._port.close()
