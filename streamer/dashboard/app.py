"""The live dashboard: which screen is shown, and what the keys do."""

import asyncio
import sys
from collections.abc import Callable
from functools import partial
from typing import ClassVar, Literal

from textual.binding import Binding, BindingType

from dsp.spots import AFTER_COUGH, SpotKey
from streamer.dashboard import chest_map, panels, playing
from streamer.dashboard.canvas import Line
from streamer.dashboard.help import help_screen
from streamer.dashboard.host import LiveApp
from streamer.dashboard.view import Snapshot, View
from streamer.live.playback.transport import Transport
from streamer.live.run import LiveRun
from streamer.live.shutdown import exit_if_screen_hangs

_TREND_FROM_SECONDS = 120  # when its key is first shown
_REPLAY_KEYS: dict[str, Callable[[Transport], None]] = {
    "left": lambda transport: transport.skip(-5),
    "right": lambda transport: transport.skip(5),
    "comma": lambda transport: transport.skip(-1),
    "full_stop": lambda transport: transport.skip(1),
    "p,pageup,left_square_bracket": lambda transport: transport.step(-1),
    "n,pagedown,right_square_bracket": lambda transport: transport.step(1),
    "home,r": Transport.restart,
    "l": Transport.switch_loop,
}


class Dashboard(LiveApp):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("space", "pause"),
        Binding("question_mark,h", "help"),
        Binding("up", "choose(-1)"),
        Binding("down", "choose(1)"),
        Binding("enter", "open"),
        Binding("escape,backspace", "close"),
        *(Binding(str(number), f"open_number({number})") for number in range(1, 10)),
        *(Binding(keys, f"replay({keys!r})") for keys in _REPLAY_KEYS),
        Binding("t", "switch_trend"),
        Binding("s", "spot_key('start')"),
        Binding("c", f"spot_key('start', {AFTER_COUGH!r})"),
        Binding("j", "spot_key('join')"),
    ]

    def __init__(self, live: LiveRun) -> None:
        session, options, transport = live.session, live.options, live.transport
        super().__init__(live.stop, options.playthrough)
        self.session = session
        self.transport = transport
        self._title = f"{options.patient} · {session.title}" if options.patient else session.title
        self._has_map = session.multisite
        self.views = [
            View(session, channel, options.profile, live.messages) for channel in session.channels
        ]
        self.shots: dict[int, Snapshot] = {}  # of the channels that are on screen
        self.started = False
        self._on_map = self._has_map
        self._frozen = False
        self._shows_help = False
        self._by_minute = False
        self._stale = False  # the snapshots must be taken anew
        self._marks_checked_until = 0  # the sample up to which new clicks were looked for
        if transport:
            transport.mark_listeners.append(lambda: self.wake())
            transport.change_listeners.append(self._redraw)
        else:
            session.progress_listeners.append(self._wake_for_new_marks)

    def draw(self, width: int, height: int, is_full_redraw: bool) -> list[Line] | None:
        if not self.started:  # just after the first frame, so that neither delays the other
            self.started = True
            asyncio.get_running_loop().call_soon(self.session.start)
        if self._is_over():
            return None
        if self._shows_help:
            setup, is_replay = self.views[0].profile.setup, self.transport is not None
            return help_screen(setup, self._has_map, is_replay, width, height)
        self._take_snapshots(is_full_redraw)
        if not (transport := self.transport):
            return self._screen(width, height)
        lines = self._screen(width, height - 1)
        loop = transport.loop
        if loop and not self._on_map:
            at = transport.position / transport.rate - loop.heard.breath.start
            is_its_channel = loop.channel == self.session.chosen
            what = f"breath {loop.number}" if is_its_channel else "the same moment"
            lines = playing.with_breath(lines, f"{what}, over and over", loop.heard, at, width)
        return [*lines, playing.transport_line(transport, width)]

    def action_pause(self) -> None:
        """Live sound can't wait, so only its picture stops."""
        if self.transport:
            self.transport.order(self.transport.pause)
        else:
            self._frozen = not self._frozen
            self.shots = {n: view.snapshot(copy=True) for n, view in enumerate(self.views)}
            self.wake()

    def action_replay(self, keys: str) -> None:
        if self.transport:
            self.transport.order(partial(_REPLAY_KEYS[keys], self.transport))

    def action_spot_key(self, action: Literal["start", "join"], label: str | None = None) -> None:
        if self._has_map:
            return
        session, reading = self.session, self.session.channel.monitor.reading
        if self.transport and (
            self.transport.loop or self.transport.behind or session.done.is_set()
        ):
            session.notify(
                "That key works only while a replay is at sound that it has not yet played."
            )
        elif action == "join" and len(reading.earlier) < (1 if reading.spot else 2):
            session.notify("There is no earlier spot to join this one to.")
        else:
            session.channel.press(SpotKey(0, action, label))

    def action_switch_trend(self) -> None:
        self._by_minute = not self._by_minute
        self._redraw()

    def action_help(self) -> None:
        self._shows_help = not self._shows_help
        self._redraw()

    def action_choose(self, step: int) -> None:
        if self._has_map:
            self.session.chosen = (self.session.chosen + step) % len(self.views)
            if self.transport:
                self.transport.order(self.transport.follow_channel)
            self._redraw()

    def action_open(self) -> None:
        self._on_map = self._has_map and not self._on_map
        self._redraw()

    def action_close(self) -> None:
        self._on_map = self._on_map if self._shows_help else self._has_map
        self._shows_help = False
        self._redraw()

    def action_open_number(self, number: int) -> None:
        numbers = [channel.spec.number for channel in self.session.channels]
        if self._has_map and number in numbers:
            self._on_map = False
            self.action_choose(numbers.index(number) - self.session.chosen)

    def _is_over(self) -> bool:
        if self.stop.is_set() or self.session.failure:
            return True
        if transport := self.transport:
            return transport.ended and (not transport.stays_open or bool(self.session.source.error))
        return self.session.done.is_set()

    def _take_snapshots(self, is_full_redraw: bool) -> None:
        if self._frozen:
            return
        wanted = range(len(self.views)) if self._on_map else [self.session.chosen]
        stale = self._stale
        self._stale = False
        sample = self.transport.shown if self.transport else None
        if is_full_redraw or stale or list(self.shots) != list(wanted):
            self.shots = {n: self.views[n].snapshot(sample) for n in wanted}
        else:
            for n, shot in self.shots.items():
                self.views[n].add_marks(shot, sample)

    def _screen(self, width: int, height: int) -> list[Line]:
        session, status = self.session, self._status()
        if not self._on_map:
            return panels.screen(self.shots[session.chosen], width, height, status)
        sites = [
            chest_map.Site(channel.spec.number or 1, channel.site, self.shots[n])
            for n, channel in enumerate(session.channels)
        ]
        run = chest_map.Whole(self._title, self.views[0].news(), status, session.is_live)
        return chest_map.screen(sites, session.chosen, run, width, height)

    def _status(self) -> panels.Status:
        shown = panels.Status(keys=self._keys(), walks=not self._has_map, by_minute=self._by_minute)
        if not (transport := self.transport):
            return shown._replace(word="FROZEN" if self._frozen else "")
        words = {"END": transport.ended, "PAUSED": transport.paused, "LOOP": transport.loop}
        word = next((word for word, holds in words.items() if holds), "")
        return shown._replace(word=word, seconds=transport.position // transport.rate)

    def _keys(self) -> str:
        """The keys that the footer names. A narrow one has no room for all."""
        is_wide = self.size.width >= 100
        has_trend = self.session.duration > _TREND_FROM_SECONDS and not self._on_map
        keys = ["t trend"] if has_trend else []
        if self._has_map:
            keys += ["↑↓ site", "enter open" if self._on_map else "enter map"]
        elif is_wide:
            keys += ["s new spot", "j join", "c cough"]
        elif not has_trend:
            keys.append("c cough")
        return "  ".join([*keys, "q quit", "? help"])

    def _redraw(self) -> None:
        self._stale = True
        self.wake()

    def _wake_for_new_marks(self) -> None:
        """Redraws for a new click, once all channels have had the block, so that none is held up."""
        before = self._marks_checked_until
        self._marks_checked_until = self.session.sample_count
        if self.session.marked(before, self._marks_checked_until):
            self.wake()


def show_dashboard(live: LiveRun) -> str:
    """Returns when the screen has closed: with the reason, if it failed and listening should go on."""
    app = Dashboard(live)
    with exit_if_screen_hangs(live.wait_until_saved):
        app.show()
    if app.started:
        live.session.start()  # if the screen closed before it could
    terminal_is_there = sys.stdout.isatty()
    return app.failure if terminal_is_there and not live.stop.is_set() else ""
