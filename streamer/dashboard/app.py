"""Hosts the dashboard in Textual, which brings keys, resizing and a restored terminal."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from typing import ClassVar

from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from streamer.dashboard import canvas, panels
from streamer.dashboard.canvas import Line
from streamer.dashboard.view import Snapshot, View

FRAME_SECONDS = 0.16  # a column of the timeline; a crackle is drawn at once
_LEAST_PAUSE_SECONDS = 0.03


class Picture(Widget):
    """Shows lines, and repaints only those that changed."""

    _lines: list[Line] = []  # noqa: RUF012 - replaced, never changed

    def show(self, lines: list[Line]) -> None:
        before, self._lines = self._lines, lines
        changed = [y for y, line in enumerate(lines) if before[y : y + 1] != [line]]
        if changed:
            self.refresh(*(Region(0, y, self.size.width, 1) for y in changed))

    def render_line(self, y: int) -> Strip:
        line = self._lines[y] if y < len(self._lines) else []
        return Strip(canvas.fit(line, self.size.width), self.size.width).apply_style(
            self.rich_style
        )


class LiveApp(App[None]):
    """Redraws at a steady pace, and at once when woken."""

    CSS = f"Picture {{ height: 100%; background: {canvas.BACKGROUND}; }}"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("q,Q,ctrl+c,ctrl+q", "stop", priority=True)]

    def __init__(self, stop: threading.Event) -> None:
        super().__init__()
        self.stop = stop
        self.picture = Picture()
        self.wake: Callable[[], None] = lambda: None  # from any thread

    def draw(self, width: int, height: int) -> list[Line] | None:
        """The next picture, or None when it is time to close."""
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        yield self.picture

    def on_mount(self) -> None:
        self.run_worker(self._animate_picture())

    def action_stop(self) -> None:
        self.stop.set()
        self.wake()

    async def _animate_picture(self) -> None:
        loop, woken = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(woken.set)

        self.wake = wake
        while (lines := self.draw(*self.size)) is not None:
            self.picture.show(lines)
            await asyncio.sleep(_LEAST_PAUSE_SECONDS)
            with contextlib.suppress(asyncio.TimeoutError):
                await asyncio.wait_for(woken.wait(), FRAME_SECONDS - _LEAST_PAUSE_SECONDS)
            woken.clear()
        self.exit()


class Dashboard(LiveApp):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("space", "freeze"),
        Binding("question_mark,h", "help"),
    ]

    def __init__(self, view: View, stop: threading.Event) -> None:
        super().__init__(stop)
        self.view = view
        self.started = False
        self.shown: Snapshot | None = None
        self._frozen = self._helping = False
        view.on_crackle = lambda: self.wake()

    def draw(self, width: int, height: int) -> list[Line] | None:
        if not self.started:  # only now, so that setting up the screen delays no sound
            self.started = True
            self.view.session.start()
        if self.stop.is_set() or self.view.session.done.is_set():
            return None
        if self._helping:
            return panels.help_screen(self.view.profile.setup, width, height)
        if not (self._frozen and self.shown):
            self.shown = self.view.snapshot()
        return panels.screen(self.shown, width, height, self._frozen)

    def action_freeze(self) -> None:
        self._frozen = not self._frozen
        self.shown = self.view.snapshot(copy=True)

    def action_help(self) -> None:
        self._helping = not self._helping
