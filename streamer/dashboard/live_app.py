"""What the dashboard and the exam share of Textual, which brings keys, resizing and a restored terminal."""

import asyncio
import contextlib
import re
import sys
import threading
from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import ClassVar

from rich.console import RenderableType
from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from streamer.dashboard import canvas, playing
from streamer.dashboard.canvas import Line
from streamer.live.playthrough import Playthrough
from streamer.live.shutdown import exit_now
from streamer.live.terminal import ASCII, shows_unicode

_REDRAW_SECONDS = 0.16  # a column of the timeline; a mark is drawn at once
_CLOSING_SECONDS = 1.5
# An old mouse report; and letters of any other encoding, with a space that came in the same breath.
_NO_KEYS = re.compile(rb"\x1b\[M...|[\x80-\xff]+ ?", re.DOTALL)


class Picture(Widget):
    """Shows the lines that it is given, and repaints only those that changed."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[Line] = []
        self.paint_listeners: list[Callable[[], None]] = []

    def show(self, lines: list[Line]) -> None:
        before = self.lines
        self.lines = lines
        changed = [y for y, (old, new) in enumerate(zip_longest(before, lines)) if old != new]
        if changed:
            self.refresh(*(Region(0, y, self.size.width, 1) for y in changed))

    def render_line(self, y: int) -> Strip:
        line = self.lines[y] if y < len(self.lines) else []
        strip = Strip(canvas.fit(line, self.size.width), self.size.width)
        for listener in self.paint_listeners:
            listener()
        return strip.apply_style(self.rich_style)


class LiveApp(App[None]):
    """Redraws in full at a steady pace and after a key, and adds new marks at once when woken."""

    CSS = f"Picture {{ height: 100%; background: {canvas.BACKGROUND}; }}"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c,ctrl+q", "stop", priority=True)]

    def __init__(self, stop: threading.Event, playthrough: Playthrough | None) -> None:
        super().__init__()
        self.stop = stop
        self.playthrough = playthrough
        self.picture = Picture()
        self._failure = ""
        self._in_ascii = not shows_unicode()
        self._drawing_loop: asyncio.AbstractEventLoop | None = None
        self._woken = asyncio.Event()
        self._redraw_due = 0.0
        _ignore_stray_bytes()

    def draw(self, width: int, height: int, is_full_redraw: bool) -> list[Line] | None:
        """The next picture, or None when it is time to close. Between full redraws, only marks are new."""
        raise NotImplementedError

    def take_key(self, key: str) -> None:
        raise NotImplementedError

    def wait_until_saved(self) -> bool:
        """Waits until the screen should close and nothing is lost by leaving. True if anything failed."""
        raise NotImplementedError

    def show(self) -> str:
        """Returns when the screen has closed: with the reason, if it failed while it was still wanted."""
        closed = threading.Event()

        def exit_if_it_hangs() -> None:  # as it may when its terminal has gone
            failed = self.wait_until_saved()
            if not closed.wait(_CLOSING_SECONDS):
                exit_now(int(failed))

        threading.Thread(target=exit_if_it_hangs, name="terminal", daemon=True).start()
        with self._closing_on_error():
            self.run(mouse=False)
        closed.set()
        if self.stop.is_set() or not sys.stdout.isatty():
            return ""
        return self._failure or ("an internal error" if self.return_code else "")

    def wake(self) -> None:
        """From any thread, as is `redraw`."""
        with contextlib.suppress(RuntimeError):  # the loop has closed
            if self._drawing_loop:
                self._drawing_loop.call_soon_threadsafe(self._woken.set)

    def redraw(self) -> None:
        self._redraw_due = 0
        self.wake()

    def compose(self) -> ComposeResult:
        yield self.picture

    def on_mount(self) -> None:
        self.run_worker(self._keep_drawing())

    def on_key(self, event: events.Key) -> None:
        with self._closing_on_error():
            if self.playthrough:
                playing.take_key(event.key, self.playthrough)
            self.take_key(event.key)
        self.redraw()

    def action_stop(self) -> None:
        self.stop.set()
        self.wake()

    def panic(self, *renderables: RenderableType) -> None:
        self._failure = self._failure or "its keyboard could not be read"
        self.exit()

    def paint(self, lines: list[Line]) -> None:
        if self._in_ascii:
            lines = [
                [part._replace(text=part.text.translate(ASCII)) for part in line] for line in lines
            ]
        self.picture.show(lines)

    async def _keep_drawing(self) -> None:
        loop = self._drawing_loop = asyncio.get_running_loop()
        with self._closing_on_error():
            while True:
                if is_full_redraw := loop.time() >= self._redraw_due:
                    self._redraw_due = loop.time() + _REDRAW_SECONDS
                    loop.call_later(_REDRAW_SECONDS + 0.001, self._woken.set)
                width, height = self.size
                lines = self.draw(width, height - 1 if self.playthrough else height, is_full_redraw)
                if lines is None:
                    break
                if self.playthrough:
                    lines = playing.with_playthrough(lines, self.playthrough, width)
                self.paint(lines)
                await self._woken.wait()
                self._woken.clear()
            self.exit()

    @contextlib.contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        """Textual would print a traceback across what is still being recorded."""
        try:
            yield
        except Exception as error:
            self._failure = repr(error)
            if self.is_running:
                self.exit()


class _Decoder:
    def decode(self, data: bytes, final: bool = False) -> str:
        return _NO_KEYS.sub(b"", data).decode("ascii")


def _ignore_stray_bytes() -> None:
    """Textual's reader fails on bytes that are not UTF-8. Windows delivers keys, not bytes."""
    if sys.platform != "win32":
        from textual.drivers import linux_driver

        vars(linux_driver)["getincrementaldecoder"] = lambda _: _Decoder
