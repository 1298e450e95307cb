"""The live dashboard: which screen is shown, and what the keys do."""

import threading

from dsp.spots import AFTER_COUGH, SpotKey
from streamer.dashboard import chest_map, panels, playing
from streamer.dashboard.canvas import Line
from streamer.dashboard.help import help_screen
from streamer.dashboard.live_app import LiveApp
from streamer.dashboard.snapshot import Snapshot
from streamer.live.playthrough import Playthrough
from streamer.live.session import Session
from streamer.live.transport import Transport

_TREND_FROM_SECONDS = 120  # when its key is first shown
_SKIP_SECONDS = {"left": -5, "right": 5, "comma": -1, "full_stop": 1}
_SPOT_KEYS = {
    "s": SpotKey(0, "start"),
    "c": SpotKey(0, "start", AFTER_COUGH),
    "j": SpotKey(0, "join"),
}


class Dashboard(LiveApp):
    def __init__(
        self,
        session: Session,
        stop: threading.Event | None = None,
        transport: Transport | None = None,
        playthrough: Playthrough | None = None,
        patient: str = "",
    ) -> None:
        super().__init__(stop or threading.Event(), playthrough)
        self.session = session
        self.transport = transport
        self.shots: dict[int, Snapshot] = {}  # of the channels that are on screen, by their index
        self._title = f"{patient} · {session.title}" if patient else session.title
        self._logs = session.keep_logs()
        self._on_map = session.multisite
        self._frozen = False
        self._shows_help = False
        self._by_minute = False
        self._marks_checked_until = 0  # the sample up to which new clicks were looked for
        (transport or session).after_block = self._wake_for_new_marks
        if transport:
            transport.on_change = self.redraw

    def on_ready(self) -> None:
        """The analysis starts just after the first frame, so that neither delays the other."""
        self.session.start()

    def draw(self, width: int, height: int, is_full_redraw: bool) -> list[Line] | None:
        if self._is_over():
            return None
        if self._shows_help:
            setup, is_replay = self.session.profile.setup, self.transport is not None
            return help_screen(setup, self.session.multisite, is_replay, width, height)
        if not self._frozen:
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

    def _take_snapshots(self, is_full_redraw: bool) -> None:
        sample = self.transport.shown if self.transport else None
        if is_full_redraw:
            channels = self.session.channels
            shown = range(len(channels)) if self._on_map else [self.session.chosen]
            self.shots = {index: Snapshot(channels[index], sample) for index in shown}
        else:
            for shot in self.shots.values():
                shot.add_marks(sample)

    def _screen(self, width: int, height: int) -> list[Line]:
        chosen, status = self.session.chosen, self._status()
        if self._on_map:
            shots = tuple(self.shots.values())
            return chest_map.screen(shots, chosen, self._title, status, width, height)
        return panels.screen(self.shots[chosen], width, height, status)

    def _status(self) -> panels.Status:
        status = panels.Status(keys=self._named_keys(), by_minute=self._by_minute)
        if not (transport := self.transport):
            return status._replace(word="FROZEN" if self._frozen else "")
        words = {"END": transport.ended, "PAUSED": transport.paused, "LOOP": transport.loop}
        word = next((word for word, holds in words.items() if holds), "")
        return status._replace(word=word, seconds=transport.position // transport.rate)

    def _named_keys(self) -> str:
        """The keys that the footer names. A narrow one has no room for all."""
        has_trend = self.session.duration > _TREND_FROM_SECONDS and not self._on_map
        keys = ["t trend"] if has_trend else []
        if self.session.multisite:
            keys += ["↑↓ site", "enter open" if self._on_map else "enter map"]
        elif self.size.width >= 100:
            keys += ["s new spot", "j join", "c cough"]
        elif not has_trend:
            keys.append("c cough")
        return "  ".join([*keys, "q quit", "? help"])

    def _wake_for_new_marks(self) -> None:
        """Redraws for a new click, once all channels have had the block, so that none is held up."""
        before = self._marks_checked_until
        now = self.transport.shown if self.transport else self.session.sample_count
        self._marks_checked_until = now
        if any(log.has_new_marks(before, now) for log in self._logs):
            self.wake()

    def _is_over(self) -> bool:
        if self.stop.is_set() or self.session.failure:
            return True
        if transport := self.transport:
            return transport.ended and (not transport.stays_open or bool(self.session.source.error))
        return self.session.done.is_set()

    def wait_until_saved(self) -> bool:
        self.session.done.wait()
        if self.transport:  # whose screen outlasts the analysis
            self.stop.wait()
        return bool(self.session.failure or self.session.source.error)

    def take_key(self, key: str) -> None:
        if self.transport:
            _take_replay_key(key, self.transport)
        match key:
            case "q" | "Q":
                self.stop.set()
            case "question_mark" | "h":
                self._shows_help = not self._shows_help
            case "escape" | "backspace" if self._shows_help:
                self._shows_help = False
            case "t":
                self._by_minute = not self._by_minute
            case "space" if not self.transport:  # live sound can't wait, so only its picture stops
                self._frozen = not self._frozen
                self.shots = dict(enumerate(map(Snapshot, self.session.channels)))
            case _ if self.session.multisite:
                self._take_map_key(key)
            case _ if key in _SPOT_KEYS:
                self._take_spot_key(_SPOT_KEYS[key])

    def _take_map_key(self, key: str) -> None:
        numbers = [str(channel.spec.number) for channel in self.session.channels]
        if key in ("up", "down"):
            self._choose(self.session.chosen + (1 if key == "down" else -1))
        elif key in numbers:
            self._on_map = False
            self._choose(numbers.index(key))
        elif key == "enter":
            self._on_map = not self._on_map
        elif key in ("escape", "backspace"):
            self._on_map = True

    def _choose(self, index: int) -> None:
        self.session.chosen = index % len(self.session.channels)
        if self.transport:
            self.transport.order(self.transport.follow_channel)

    def _take_spot_key(self, key: SpotKey) -> None:
        session, transport = self.session, self.transport
        reading = session.channel.monitor.reading
        if transport and (transport.loop or transport.behind or session.done.is_set()):
            session.notify(
                "That key works only while a replay is at sound that it has not yet played."
            )
        elif key.action == "join" and len(reading.closed_spots) < (1 if reading.spot else 2):
            session.notify("There is no earlier spot to join this one to.")
        else:
            session.channel.press(key)


def _take_replay_key(key: str, transport: Transport) -> None:
    match key:
        case "space":
            transport.order(transport.pause)
        case "p" | "pageup" | "left_square_bracket":
            transport.order(transport.step, -1)
        case "n" | "pagedown" | "right_square_bracket":
            transport.order(transport.step, 1)
        case "r" | "home":
            transport.order(transport.restart)
        case "l":
            transport.order(transport.switch_loop)
        case _ if key in _SKIP_SECONDS:
            transport.order(transport.skip, _SKIP_SECONDS[key])
