"""Serves the page and the named recordings, to this machine alone and only to who has the address."""

import os
import secrets
import socket
import sys
import threading
import webbrowser
from http import HTTPStatus
from importlib.resources import files
from typing import Any

from flask import Blueprint, Flask, Response, abort, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import ThreadedWSGIServer, WSGIRequestHandler

from devices.errors import InputError
from streamer.live.shutdown import stop_requested
from streamer.report import pictures
from streamer.review.editor import EditConflict, Editor
from streamer.review.worklist import Worklist
from streamer.store.documents import MISSHAPEN, parsed
from streamer.words.text import printable, say

USUAL_PORT = 48250  # a browser keeps unsent edits by port, so the next run should have the same
_LARGEST_PATCH = 20_000_000
_OWN, _SHARED = files("streamer.review") / "page", files("streamer.report") / "templates"
_FILES = {
    **{file.name: file for file in _OWN.iterdir()},
    **{name: _SHARED / name for name in ("report.css", "sound.js")},
}
# Not the system's own table: on some Windows machines it calls scripts plain text.
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_GUARDS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def serve(worklist: Worklist, port: int | None, browser: bool) -> None:
    with stop_requested() as stop, start_server(worklist, port) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        print(server.url, flush=True)
        say("Open this address in a browser. Each edit is saved at once. Ctrl+C here ends it.")
        # With no screen, Python would start a text browser in this terminal.
        if browser and (sys.platform != "linux" or _has_screen()):
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        while not stop.wait(0.2):
            pass
        server.shutdown()
    for path in worklist.saved():
        say(f"Your review is in {path}")
    if len(progress := worklist.progress()) > 1:
        say(f"{progress.count('finished')} of {len(progress)} recordings are finished.")


def _has_screen() -> bool:
    return any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def start_server(worklist: Worklist, port: int | None) -> "Server":
    for attempt in [port] if port is not None else [*range(USUAL_PORT, USUAL_PORT + 10), 0]:
        # Left to open the port itself, Werkzeug would ask DNS for a name, and exit if it is taken.
        try:
            with socket.create_server(("127.0.0.1", attempt), backlog=socket.SOMAXCONN) as listener:
                return Server(worklist, listener)
        except OSError as error:
            why = error.strerror
    raise InputError(f"Port {attempt} can't be used: {why}. Choose another --port.")


class Server(ThreadedWSGIServer):
    def __init__(self, worklist: Worklist, listener: socket.socket) -> None:
        address, port = listener.getsockname()
        self.token = secrets.token_urlsafe(24)
        self.hosts = [f"{address}:{port}", f"localhost:{port}"]
        self.url = f"http://{self.hosts[0]}/{self.token}/"
        app = _guarded_app(self.token, self.hosts)
        app.register_blueprint(_routes(worklist), url_prefix=f"/{self.token}")
        super().__init__(address, port, app, _QuietHandler, fd=listener.fileno())


class _QuietHandler(WSGIRequestHandler):
    timeout = 30

    def log(self, *_: Any) -> None:
        """A log would hold the token."""


def _routes(worklist: Worklist) -> Blueprint:
    routes = Blueprint("review", __name__)

    def editor(number: int) -> Editor:
        if number >= len(worklist.entries):
            abort(HTTPStatus.NOT_FOUND)
        return worklist.editor(number)

    @routes.get("/")
    @routes.get("/<name>")
    def page_file(name: str = "index.html") -> Response:
        if name not in _FILES:
            abort(HTTPStatus.NOT_FOUND)
        return Response(_FILES[name].read_bytes(), mimetype=_TYPES[name.rpartition(".")[2]])

    @routes.get("/sites")
    def sites() -> dict[str, Any]:
        return {
            "title": printable(worklist.title),
            "sites": [printable(entry.name) for entry in worklist.entries],
            "ids": worklist.ids,
            "progress": worklist.progress(),
            "first": worklist.first_unfinished(),
        }

    @routes.get("/<int:number>/sound")
    def sound(number: int) -> Response:
        samples = pictures.playable(editor(number).sound.samples)
        return Response(samples, mimetype="application/octet-stream")

    @routes.get("/<int:number>/tile/<int(max=19):level>/<int(max=999999):index>")
    def tile(number: int, level: int, index: int) -> Response:
        return Response(editor(number).sound.tile(level, index), mimetype="image/jpeg")

    @routes.post("/<int:number>/open")
    def open_review(number: int) -> dict[str, Any]:
        return editor(number).open()

    @routes.post("/<int:number>/edit")
    def edit(number: int) -> dict[str, Any]:
        try:
            return editor(number).edit(parsed(request.get_data()))
        except MISSHAPEN as error:
            abort(HTTPStatus.BAD_REQUEST, f"The edit makes no sense: {error}.")

    return routes


def _guarded_app(token: str, hosts: list[str]) -> Flask:
    """An app without routes, which answers only its own page, and says why not in plain text."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = _LARGEST_PATCH
    app.json.sort_keys = False  # type: ignore[attr-defined]

    @app.before_request
    def refuse_strangers() -> None:
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        own_page = origin == f"http://{host}" or (origin is None and request.method == "GET")
        has_token = secrets.compare_digest(request.path.split("/")[1].encode(), token.encode())
        if not (has_token and own_page and host in hosts):
            abort(HTTPStatus.FORBIDDEN, "Open the address that `review` printed.")

    @app.after_request
    def add_guards(response: Response) -> Response:
        response.headers.update(_GUARDS)
        return response

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> Response:
        return _refusal(error.code, error.description or "")

    @app.errorhandler(EditConflict)
    def overtaken(_: EditConflict) -> Response:
        return _refusal(HTTPStatus.CONFLICT, "This review was opened somewhere else.")

    @app.errorhandler(InputError)
    def not_stored(error: InputError) -> Response:
        return _refusal(HTTPStatus.INSUFFICIENT_STORAGE, str(error))

    return app


def _refusal(status: int | None, why: str) -> Response:
    return Response(why.encode(errors="replace"), status, mimetype="text/plain")
