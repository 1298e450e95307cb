"""Hosts a screen in Textual, which brings keys, resizing and a restored terminal."""

import asyncio
import contextlib
import re
import sys
import threading
from collections.abc import Awaitable, Callable
from itertools import zip_longest
from typing import Any, ClassVar

from rich.console import RenderableType
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from streamer.dashboard import canvas, playing
from streamer.dashboard.canvas import Line
from streamer.live.playback.playthrough import Playthrough
from streamer.live.terminal import ASCII, shows_unicode

REDRAW_SECONDS = 0.16  # a column of the timeline; a mark is drawn at once
_PLAYTHROUGH_KEYS: dict[str, Callable[[Playthrough], None]] = {
    "m": Playthrough.toggle_mute,
    "plus,equals_sign": lambda playthrough: playthrough.change_volume(1),
    "minus,underscore": lambda playthrough: playthrough.change_volume(-1),
    "b": Playthrough.toggle_band,
    "a": Playthrough.play_again,
}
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
    """Redraws at a steady pace, and at once when woken."""

    CSS = f"Picture {{ height: 100%; background: {canvas.BACKGROUND}; }}"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q,Q,ctrl+c,ctrl+q", "stop", priority=True),
        *(Binding(keys, f"hear({keys!r})") for keys in _PLAYTHROUGH_KEYS),
    ]

    def __init__(self, stop: threading.Event, playthrough: Playthrough | None) -> None:
        super().__init__()
        self.stop = stop
        self.playthrough = playthrough
        if playthrough:
            playthrough.change_listeners.append(lambda: self.wake())
        self.picture = Picture()
        self.failure = ""  # why the screen closed, if nobody asked it to
        self._in_ascii = not shows_unicode()
        _ignore_stray_bytes()
        self.wake: Callable[[], None] = lambda: None  # from any thread

    def draw(self, width: int, height: int, is_full_redraw: bool) -> list[Line] | None:
        """The next picture, or None when it is time to close. Between full redraws, only marks are new."""
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        yield self.picture

    def on_mount(self) -> None:
        self.run_worker(self._closing_on_error(self._animate_picture()))

    async def run_action(self, *arguments: Any, **options: Any) -> bool:
        return bool(await self._closing_on_error(super().run_action(*arguments, **options)))

    async def _closing_on_error(self, work: Awaitable[object]) -> object:
        """Textual would print a traceback across what is still being recorded."""
        try:
            return await work
        except Exception as error:
            self.failure = repr(error)
            self.exit()
            return None

    def show(self) -> None:
        """Returns when the screen has closed, also if it failed."""
        try:
            self.run(mouse=False)
        except Exception as error:
            self.failure = repr(error)
        self.failure = self.failure or ("an internal error" if self.return_code else "")

    def panic(self, *renderables: RenderableType) -> None:
        self.failure = self.failure or "its keyboard could not be read"
        self.exit()

    def action_stop(self) -> None:
        self.stop.set()
        self.wake()

    def action_hear(self, keys: str) -> None:
        if self.playthrough:
            _PLAYTHROUGH_KEYS[keys](self.playthrough)
            self.wake()

    def paint(self, lines: list[Line]) -> None:
        if self._in_ascii:
            lines = [
                [part._replace(text=part.text.translate(ASCII)) for part in line] for line in lines
            ]
        self.picture.show(lines)

    async def _animate_picture(self) -> None:
        loop, woken = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(woken.set)

        self.wake = wake
        due = 0.0
        while True:
            if is_full_redraw := loop.time() >= due:
                due = loop.time() + REDRAW_SECONDS
                loop.call_at(due + 0.001, woken.set)
            width, height = self.size
            lines = self.draw(width, height - 1 if self.playthrough else height, is_full_redraw)
            if lines is None:
                break
            self.paint(
                _with_playthrough(lines, self.playthrough, width) if self.playthrough else lines
            )
            await woken.wait()
            woken.clear()
        self.exit()


def _with_playthrough(lines: list[Line], playthrough: Playthrough, width: int) -> list[Line]:
    if playthrough.again and (at := playthrough.speaker.again_at) is not None:
        title = "last breath again, at half speed"
        lines = playing.with_breath(lines, title, playthrough.again, at, width)
    return [*lines, playing.playthrough_line(playthrough, width)]


class _Decoder:
    def decode(self, data: bytes, final: bool = False) -> str:
        return _NO_KEYS.sub(b"", data).decode("ascii")


def _ignore_stray_bytes() -> None:
    """Textual's reader fails on bytes that are not UTF-8. Windows delivers keys, not bytes."""
    if sys.platform != "win32":
        from textual.drivers import linux_driver

        vars(linux_driver)["getincrementaldecoder"] = lambda _: _Decoder
