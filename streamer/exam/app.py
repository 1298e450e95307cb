"""What the keys of an exam do."""

import threading
from collections.abc import Callable
from typing import ClassVar

from textual import events
from textual.binding import Binding, BindingType

from streamer.dashboard.canvas import Line
from streamer.dashboard.host import LiveApp
from streamer.exam.bedside import Bedside
from streamer.exam.course import Course, State
from streamer.exam.screen import screen
from streamer.exam.settling import Settling

_AT_THE_BEDSIDE: dict[str, Callable[[Course], None]] = {
    "space": Course.go_on,
    "pagedown": Course.go_on,
    "j": Course.stayed,
    "r": Course.redo,
    "s": Course.skip,
    "c": Course.cough,
}
_ALWAYS: dict[str, Callable[[Course], None]] = {
    "1": lambda course: course.judge(True),
    "2": lambda course: course.judge(False),
    **dict.fromkeys(("up", "left"), lambda course: course.choose(-1)),
    **dict.fromkeys(("down", "right"), lambda course: course.choose(1)),
}
_WHILE_SETTLING: dict[str, Callable[[Settling], None]] = {
    "up": lambda own: own.choose_row(-1),
    "down": lambda own: own.choose_row(1),
    "left": lambda own: own.choose_breath(-1),
    "right": lambda own: own.choose_breath(1),
    "x": Settling.split,
    "j": Settling.join,
    "d": Settling.drop,
    "u": Settling.undo,
}


class ExamApp(LiveApp):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("q,Q", "leave", priority=True)]

    def __init__(self, bedside: Bedside, stop: threading.Event) -> None:
        super().__init__(stop, bedside.hearing)
        self.next_patient = False
        self._bedside, self._rings = bedside, threading.Event()
        self._settling: Settling | None = None
        self._has_offered = False  # to settle the doubts, before leaving
        bedside.course.ring = self._rings.set

    def draw(self, width: int, height: int, whole: bool) -> list[Line] | None:
        if self._rings.is_set():
            self._rings.clear()
            self.bell()
        with self._bedside.turn() as course:
            if self._bedside.done.is_set() and not (course.guided or self._settling):
                self.action_leave()  # the files have been played
            if not self.stop.is_set():
                return screen(course, self._bedside.view, width, height, self._settling)
        return None

    def action_leave(self) -> None:
        with self._bedside.turn() as course:
            can_settle = not (self._has_offered or course.busy or course.state is State.STOPPED)
            if can_settle and course.doubts(is_over=True):
                self._settle()
            else:
                self.action_stop()

    def on_key(self, event: events.Key) -> None:
        with self._bedside.turn() as course:
            if self._settling:
                self._settle_by(event.key, self._settling)
            elif course.state is not State.STOPPED:
                self._examine_by(event.key, course)
        self.wake()

    def _examine_by(self, key: str, course: Course) -> None:
        if action := (_ALWAYS | (_AT_THE_BEDSIDE if course.guided else {})).get(key):
            action(course)
        elif key == "w" and course.guided and course.exam.recordings and not course.busy:
            self._settle()
        elif key in ("enter", "n") and course.guided and course.at_the_end:
            if course.doubts():
                self._settle()
            else:
                self.next_patient = key == "n"
                self.action_stop()
        elif key == "enter" and course.guided:
            self._bedside.start_by_hand()

    def _settle(self) -> None:
        self._settling, self._has_offered = Settling(self._bedside.course), True
        self._bedside.course.pause()

    def _settle_by(self, key: str, settling: Settling) -> None:
        if action := _WHILE_SETTLING.get(key):
            action(settling)
        elif key in ("enter", "escape"):
            if key == "enter":
                settling.accept()
            self._settling, settling.course.is_settling = None, False
