"""Serves the page and the named recordings, to this machine alone and only to who has the address."""

import json
import re
import secrets
import socket
import socketserver
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any

from devices.errors import InputError
from streamer.report import pictures
from streamer.review.desk import Desk, Overtaken
from streamer.review.worklist import Worklist
from streamer.store.documents import MISSHAPEN, parsed
from streamer.words.text import printable

USUAL_PORT = 48250  # a browser keeps unsent edits by port, so the next run should have the same
_LARGEST_PATCH = 20_000_000
_OWN, _SHARED = files("streamer.review") / "page", files("streamer.report") / "templates"
_FILES = {
    **{file.name: file for file in _OWN.iterdir()},
    **{name: _SHARED / name for name in ("report.css", "sound.js")},
}
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_GUARDS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

Answer = tuple[str, bytes]


class Server(ThreadingHTTPServer):
    allow_reuse_address = sys.platform != "win32"  # there it would let two programs share a port
    request_queue_size = socket.SOMAXCONN  # a browser opens many connections at once

    def __init__(self, worklist: Worklist, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.worklist = worklist
        self.token = secrets.token_urlsafe(24)
        self.hosts = [f"{name}:{self.server_address[1]}" for name in ("127.0.0.1", "localhost")]
        self.url = f"http://{self.hosts[0]}/{self.token}/"

    def server_bind(self) -> None:
        socketserver.TCPServer.server_bind(self)  # HTTPServer's own would ask DNS for a name

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # as when a tab is closed
            super().handle_error(request, client_address)


def start_server(worklist: Worklist, port: int | None) -> Server:
    for attempt in [port] if port is not None else [*range(USUAL_PORT, USUAL_PORT + 10), 0]:
        try:
            return Server(worklist, attempt)
        except OSError as error:
            why = error.strerror
    raise InputError(f"Port {attempt} can't be used: {why}. Choose another --port.")


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def do_GET(self) -> None:
        _, token, route = [*self.path.partition("?")[0].split("/", 2), "", ""][:3]
        host, origin = self.headers["Host"], self.headers["Origin"]
        own = origin == f"http://{host}" or (origin is None and self.command == "GET")
        known = secrets.compare_digest(token.encode(), self.server.token.encode())
        if not (known and own and host in self.server.hosts):
            return self._refuse(HTTPStatus.FORBIDDEN, "Open the address that `review` printed.")
        try:
            answer = self._get(route) if self.command == "GET" else self._post(route)
        except Overtaken:
            return self._refuse(HTTPStatus.CONFLICT, "This review was opened somewhere else.")
        except InputError as error:
            return self._refuse(HTTPStatus.INSUFFICIENT_STORAGE, str(error))
        except MISSHAPEN as error:
            return self._refuse(HTTPStatus.BAD_REQUEST, f"The edit makes no sense: {error}.")
        if not answer:
            return self._refuse(HTTPStatus.NOT_FOUND, "There is no such thing here.")
        self._send(HTTPStatus.OK, answer)

    do_POST = do_GET

    def _get(self, route: str) -> Answer | None:
        if file := _FILES.get(route or "index.html"):
            return f"{_TYPES[file.name.rpartition('.')[2]]}; charset=utf-8", file.read_bytes()
        if route == "sites":
            worklist = self.server.worklist
            names = [printable(entry.name) for entry in worklist.entries]
            state = {"progress": worklist.progress(), "first": worklist.first_unfinished()}
            return _json(
                {"title": printable(worklist.title), "sites": names, "ids": worklist.ids} | state
            )
        desk, rest = self._desk(route)
        if desk and rest == "sound":
            return "application/octet-stream", pictures.playable(desk.sound)
        if desk and (tile := re.fullmatch(r"tile/(1?[0-9])/([0-9]{1,6})", rest)):
            return "image/jpeg", desk.tile(int(tile[1]), int(tile[2]))
        return None

    def _post(self, route: str) -> Answer | None:
        if not 0 <= (length := int(self.headers["Content-Length"])) <= _LARGEST_PATCH:
            raise ValueError("it is too long")
        body, (desk, rest) = self.rfile.read(length), self._desk(route)
        if desk and rest == "open":
            return _json(desk.open())
        return _json(desk.edit(parsed(body))) if desk and rest == "edit" else None

    def _desk(self, route: str) -> tuple[Desk | None, str]:
        number, _, rest = route.partition("/")
        known = re.fullmatch(r"[0-9]{1,7}", number) and int(number) < len(
            self.server.worklist.entries
        )
        return self.server.worklist.desk(int(number)) if known else None, rest

    def _refuse(self, status: HTTPStatus, why: str) -> None:
        self._send(status, ("text/plain; charset=utf-8", why.encode(errors="replace")))

    def _send(self, status: HTTPStatus, answer: Answer) -> None:
        kind, body = answer
        self.send_response(status)
        for name, value in {"Content-Type": kind, "Content-Length": len(body), **_GUARDS}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A log would hold the token."""


def _json(value: object) -> Answer:
    return "application/json", json.dumps(value).encode()
