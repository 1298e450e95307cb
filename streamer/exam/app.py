"""What the keys of an exam do."""

import threading

from streamer.dashboard.canvas import Line
from streamer.dashboard.live_app import LiveApp
from streamer.dashboard.snapshot import Snapshot
from streamer.exam.controller import ExamController
from streamer.exam.screen import screen
from streamer.exam.session import ExamSession
from streamer.exam.site_editor import SiteEditor

_STEPS = {"up": -1, "left": -1, "down": 1, "right": 1}
_GUIDED_KEYS = {
    "space": ExamController.go_on,
    "pagedown": ExamController.go_on,
    "j": ExamController.stayed,
    "r": ExamController.redo,
    "s": ExamController.skip,
    "c": ExamController.cough,
}
_EDITOR_KEYS = {
    "x": SiteEditor.split,
    "j": SiteEditor.join,
    "d": SiteEditor.drop,
    "u": SiteEditor.undo,
}


class ExamApp(LiveApp):
    def __init__(self, session: ExamSession, stop: threading.Event) -> None:
        super().__init__(stop, session.playthrough)
        self.next_patient = False
        self._session = session
        self._beep_due = threading.Event()
        self._editor: SiteEditor | None = None
        self._has_offered = False  # to settle the doubts, before leaving
        session.controller.beep = self._beep_due.set

    def draw(self, width: int, height: int, is_full_redraw: bool) -> list[Line] | None:
        if self._beep_due.is_set():
            self._beep_due.clear()
            self.bell()
        with self._session.locked() as controller:
            if self._session.done.is_set() and not (controller.guided or self._editor):
                self._leave(controller)  # the files have been played
            if not self.stop.is_set():
                shot = Snapshot(live.channel) if (live := self._session.live) else None
                return screen(controller, shot, width, height, self._editor)
        return None

    def wait_until_saved(self) -> bool:
        self.stop.wait()
        self._session.close()
        return bool(self._session.controller.problems)

    def take_key(self, key: str) -> None:
        with self._session.locked() as controller:
            if key in ("q", "Q"):
                self._leave(controller)
            elif self._editor:
                self._take_editor_key(key, self._editor)
            elif controller.is_stopped:
                return
            elif key in ("1", "2"):
                controller.give_opinion(crackles=key == "1")
            elif key in _STEPS:
                controller.choose(_STEPS[key])
            elif controller.guided:
                self._take_guided_key(key, controller)

    def _take_guided_key(self, key: str, controller: ExamController) -> None:
        if key in _GUIDED_KEYS:
            _GUIDED_KEYS[key](controller)
        elif key == "w" and controller.exam.recordings and not controller.is_at_a_site:
            self._open_editor(controller)
        elif key in ("enter", "n") and controller.at_the_end:
            if controller.doubts():
                self._open_editor(controller)
            else:
                self.next_patient = key == "n"
                self.stop.set()
        elif key == "enter":
            self._session.start_by_hand()

    def _take_editor_key(self, key: str, editor: SiteEditor) -> None:
        if key in _EDITOR_KEYS:
            _EDITOR_KEYS[key](editor)
        elif key in ("up", "down"):
            editor.choose_row(_STEPS[key])
        elif key in ("left", "right"):
            editor.choose_breath(_STEPS[key])
        elif key in ("enter", "escape"):
            if key == "enter":
                editor.accept()
            self._editor = None
            editor.controller.is_editing = False

    def _leave(self, controller: ExamController) -> None:
        can_edit = not (self._has_offered or controller.is_at_a_site or controller.is_stopped)
        if can_edit and controller.doubts(is_over=True):
            self._open_editor(controller)
        else:
            self.stop.set()

    def _open_editor(self, controller: ExamController) -> None:
        self._editor = SiteEditor(controller)
        self._has_offered = True
        controller.pause()
