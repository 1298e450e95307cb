"""What the keys of an exam do."""

import threading
from collections.abc import Callable
from typing import ClassVar

from textual import events
from textual.binding import Binding, BindingType

from streamer.dashboard.canvas import Line
from streamer.dashboard.host import LiveApp
from streamer.exam.controller import ExamController
from streamer.exam.runner import ExamRunner
from streamer.exam.screen import screen
from streamer.exam.site_editor import SiteEditor

_GUIDED_KEYS: dict[str, Callable[[ExamController], None]] = {
    "space": ExamController.go_on,
    "pagedown": ExamController.go_on,
    "j": ExamController.stayed,
    "r": ExamController.redo,
    "s": ExamController.skip,
    "c": ExamController.cough,
}
_COMMON_KEYS: dict[str, Callable[[ExamController], None]] = {
    "1": lambda controller: controller.give_opinion(True),
    "2": lambda controller: controller.give_opinion(False),
    "up": lambda controller: controller.choose(-1),
    "left": lambda controller: controller.choose(-1),
    "down": lambda controller: controller.choose(1),
    "right": lambda controller: controller.choose(1),
}
_EDITOR_KEYS: dict[str, Callable[[SiteEditor], None]] = {
    "up": lambda editor: editor.choose_row(-1),
    "down": lambda editor: editor.choose_row(1),
    "left": lambda editor: editor.choose_breath(-1),
    "right": lambda editor: editor.choose_breath(1),
    "x": SiteEditor.split,
    "j": SiteEditor.join,
    "d": SiteEditor.drop,
    "u": SiteEditor.undo,
}


class ExamApp(LiveApp):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("q,Q", "leave", priority=True)]

    def __init__(self, runner: ExamRunner, stop: threading.Event) -> None:
        super().__init__(stop, runner.playthrough)
        self.next_patient = False
        self._runner = runner
        self._beep_due = threading.Event()
        self._editor: SiteEditor | None = None
        self._has_offered = False  # to settle the doubts, before leaving
        runner.controller.beep = self._beep_due.set

    def draw(self, width: int, height: int, is_full_redraw: bool) -> list[Line] | None:
        if self._beep_due.is_set():
            self._beep_due.clear()
            self.bell()
        with self._runner.locked() as controller:
            if self._runner.done.is_set() and not (controller.guided or self._editor):
                self.action_leave()  # the files have been played
            if not self.stop.is_set():
                return screen(controller, self._runner.view, width, height, self._editor)
        return None

    def action_leave(self) -> None:
        with self._runner.locked() as controller:
            can_edit = not (self._has_offered or controller.busy or controller.is_stopped)
            if can_edit and controller.doubts(is_over=True):
                self._open_editor()
            else:
                self.action_stop()

    def on_key(self, event: events.Key) -> None:
        with self._runner.locked() as controller:
            if self._editor:
                self._on_editor_key(event.key, self._editor)
            elif not controller.is_stopped:
                self._on_exam_key(event.key, controller)
        self.wake()

    def _on_exam_key(self, key: str, controller: ExamController) -> None:
        if key in _COMMON_KEYS:
            _COMMON_KEYS[key](controller)
        elif controller.guided:
            self._on_guided_key(key, controller)

    def _on_guided_key(self, key: str, controller: ExamController) -> None:
        if key in _GUIDED_KEYS:
            _GUIDED_KEYS[key](controller)
        elif key == "w" and controller.exam.recordings and not controller.busy:
            self._open_editor()
        elif key in ("enter", "n") and controller.at_the_end:
            if controller.doubts():
                self._open_editor()
            else:
                self.next_patient = key == "n"
                self.action_stop()
        elif key == "enter":
            self._runner.start_by_hand()

    def _open_editor(self) -> None:
        self._editor = SiteEditor(self._runner.controller)
        self._has_offered = True
        self._runner.controller.pause()

    def _on_editor_key(self, key: str, editor: SiteEditor) -> None:
        if action := _EDITOR_KEYS.get(key):
            action(editor)
        elif key in ("enter", "escape"):
            if key == "enter":
                editor.accept()
            self._editor = None
            editor.controller.is_editing = False
