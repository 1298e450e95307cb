"""The live dashboard: which screen is shown, and what the keys do."""

import asyncio
import threading
from collections import deque
from typing import ClassVar

from textual.binding import Binding, BindingType

from devices.capture.profiles import Profile
from streamer.dashboard import chest_map, panels, playing
from streamer.dashboard.canvas import Line
from streamer.dashboard.help import help_screen
from streamer.dashboard.host import LiveApp
from streamer.dashboard.view import Snapshot, View
from streamer.live.hearing import Hearing
from streamer.live.session import Session
from streamer.live.transport import Transport


class Dashboard(LiveApp):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("space", "pause"),
        Binding("question_mark,h", "help"),
        Binding("up", "choose(-1)"),
        Binding("down", "choose(1)"),
        Binding("enter", "open"),
        Binding("escape,backspace", "close"),
        *(Binding(str(number), f"open_number({number})") for number in range(1, 10)),
        Binding("left", "play('skip', -5)"),
        Binding("right", "play('skip', 5)"),
        Binding("comma", "play('skip', -1)"),
        Binding("full_stop", "play('skip', 1)"),
        Binding("p,pageup,left_square_bracket", "play('step', -1)"),
        Binding("n,pagedown,right_square_bracket", "play('step', 1)"),
        Binding("home,r", "play('restart')"),
        Binding("l", "play('switch_loop')"),
    ]

    def __init__(
        self,
        session: Session,
        profile: Profile,
        messages: deque[str],
        stop: threading.Event,
        hearing: Hearing | None = None,
        transport: Transport | None = None,
        patient: str = "",
    ) -> None:
        super().__init__(stop, hearing)
        self._title = f"{patient} · {session.title}" if patient else session.title
        self.session, self.transport = session, transport
        self.views = [View(session, each, profile, messages) for each in session.channels]
        self.shots: dict[int, Snapshot] = {}  # of the channels that are on screen
        self.started = False
        self._on_map = session.several
        self._frozen = self._helping = self._stale = False
        self._frames = 0  # up to which marks were looked for
        if transport:
            transport.on_mark, transport.on_change = lambda: self.wake(), self._redraw
        else:
            session.on_step = self._show_marks

    def draw(self, width: int, height: int, whole: bool) -> list[Line] | None:
        if not self.started:  # just after the first frame, so that neither delays the other
            self.started = True
            asyncio.get_running_loop().call_soon(self.session.start)
        if self._is_over():
            return None
        if self._helping:
            keys = self.session.several, bool(self.transport)
            return help_screen(self.views[0].profile.setup, *keys, width, height)
        self._look(whole)
        if not (transport := self.transport):
            return self._screen(width, height)
        lines, loop = self._screen(width, height - 1), transport.loop
        if loop and not self._on_map:
            at = transport.position / transport.rate - loop.heard.breath.start
            what = (
                f"breath {loop.number}"
                if loop.channel == self.session.chosen
                else "the same moment"
            )
            lines = playing.with_breath(lines, f"{what}, over and over", loop.heard, at, width)
        return [*lines, playing.transport_line(transport, width)]

    def action_pause(self) -> None:
        """Live sound can't wait, so only its picture stops."""
        if self.transport:
            self.transport.order("pause")
        else:
            self._frozen = not self._frozen
            self.shots = {n: view.snapshot(copy=True) for n, view in enumerate(self.views)}
            self.wake()

    def action_play(self, order: str, *arguments: int) -> None:
        if self.transport:
            self.transport.order(order, *arguments)

    def action_help(self) -> None:
        self._helping = not self._helping
        self._redraw()

    def action_choose(self, step: int) -> None:
        if self.session.several:
            self.session.chosen = (self.session.chosen + step) % len(self.views)
            self.action_play("follow_channel")
            self._redraw()

    def action_open(self) -> None:
        self._on_map = self.session.several and not self._on_map
        self._redraw()

    def action_close(self) -> None:
        self._on_map = self._on_map if self._helping else self.session.several
        self._helping = False
        self._redraw()

    def action_open_number(self, number: int) -> None:
        numbers = [channel.tap.number for channel in self.session.channels]
        if number in numbers:
            self._on_map = False
            self.action_choose(numbers.index(number) - self.session.chosen)

    def _is_over(self) -> bool:
        if self.stop.is_set() or self.session.failure:
            return True
        if transport := self.transport:
            return transport.ended and (not transport.stays or bool(self.session.source.error))
        return self.session.done.is_set()

    def _look(self, whole: bool) -> None:
        if self._frozen:
            return
        wanted = range(len(self.views)) if self._on_map else [self.session.chosen]
        stale, self._stale = self._stale, False
        frame = self.transport.shown if self.transport else None
        if whole or stale or list(self.shots) != list(wanted):
            self.shots = {n: self.views[n].snapshot(frame) for n in wanted}
        else:
            for n, shot in self.shots.items():
                self.views[n].add_marks(shot, frame)

    def _screen(self, width: int, height: int) -> list[Line]:
        session, status = self.session, self._status()
        if not self._on_map:
            return panels.screen(self.shots[session.chosen], width, height, status)
        sites = [
            chest_map.Site(channel.tap.number or 1, channel.site, self.shots[n])
            for n, channel in enumerate(session.channels)
        ]
        whole = chest_map.Whole(self._title, self.views[0].news(), status, session.is_live)
        return chest_map.screen(sites, session.chosen, whole, width, height)

    def _status(self) -> panels.Status:
        keys = "q quit  ? help"
        if self.session.several:
            keys = f"↑↓ site  enter {'open' if self._on_map else 'map'}  {keys}"
        elif not self.transport:
            keys = panels.KEYS
        if not (transport := self.transport):
            return panels.Status("FROZEN" * self._frozen, keys)
        words = {"END": transport.ended, "PAUSED": transport.paused, "LOOP": transport.loop}
        word = next((word for word, holds in words.items() if holds), "")
        return panels.Status(word, keys, transport.position // transport.rate)

    def _redraw(self) -> None:
        self._stale = True
        self.wake()

    def _show_marks(self) -> None:
        """Once every channel has had the block, so that drawing holds none of them up."""
        before, self._frames = self._frames, self.session.frames
        if self.session.marked(before, self._frames):
            self.wake()
