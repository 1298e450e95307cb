"""What the keys of an exam do."""

import threading
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from textual.binding import Binding, BindingType

from streamer.dashboard.canvas import Line
from streamer.dashboard.host import LiveApp
from streamer.exam.guide import Guide
from streamer.exam.screen import screen
from streamer.live.playback.hearing import Hearing


class ExamApp(LiveApp):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter,space", "start"),
        Binding("r", "redo"),
        Binding("s", "skip"),
        Binding("c", "cough"),
        Binding("1", "judge(True)"),
        Binding("2", "judge(False)"),
        Binding("up,left", "choose(-1)"),
        Binding("down,right", "choose(1)"),
        Binding("less_than_sign,comma", "shift(False)"),
        Binding("greater_than_sign,full_stop", "shift(True)"),
    ]

    def __init__(self, guide: Guide, stop: threading.Event, hearing: Hearing | None) -> None:
        super().__init__(stop, hearing)
        self.guide, self.course = guide, guide.course
        self._rings = threading.Event()
        guide.ring = self._rings.set

    def draw(self, width: int, height: int, whole: bool) -> list[Line] | None:
        if self._rings.is_set():
            self._rings.clear()
            self.bell()
        return None if self.stop.is_set() else screen(self.guide, width, height)

    def action_start(self) -> None:
        if self.guide.at_the_end and self.course.current.status != "pending":
            self.action_stop()
        else:
            self.guide.order(self.guide.start)

    def action_redo(self) -> None:
        self.guide.order(self.guide.redo)

    def action_cough(self) -> None:
        self.guide.order(self.guide.cough)

    def action_skip(self) -> None:
        self.guide.order(self.guide.abandon)
        self.guide.order(partial(self._between_takes, self.course.skip))

    def action_choose(self, step: int) -> None:
        self.guide.order(partial(self._between_takes, partial(self.course.choose, step)))

    def action_shift(self, later: bool) -> None:
        self.guide.order(partial(self._between_takes, partial(self.course.shift, later)))

    def action_judge(self, crackles: bool) -> None:
        self.guide.order(partial(self._judge, crackles))

    def _judge(self, crackles: bool) -> None:
        """Of the site being heard, or else the one just heard or chosen. Given twice, it is taken back."""
        listening = self.guide.listening
        if listening and listening.site is not None and not listening.after_cough:
            listening.opinion = None if listening.opinion == crackles else crackles
            self.course.tell_opinion(self.course.exam.sites[listening.site], listening.opinion)
        else:
            self.course.judge(crackles)

    def _between_takes(self, action: Callable[[], None]) -> None:
        if not self.guide.busy:
            action()
