"""One live run, from the first sample to the summary: what `demo`, `listen` and `replay` share."""

import atexit
import sys
import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import typer

from devices.capture.profiles import PROFILES, Profile
from devices.listing import Device
from devices.playback.speaker import Speaker
from devices.source import Source, Tell
from dsp.events import Event, Quality
from dsp.samples import Samples
from streamer.live.ending import asked_to_stop, exit_now, leaving_a_dead_terminal, reader_is_gone
from streamer.live.hearing import SPEEDS, Hearing
from streamer.live.lines import JsonLines, PlainLines
from streamer.live.printer import Printer
from streamer.live.session import SILENCE_HINT, Listener, Session
from streamer.live.terminal import has_screen
from streamer.store.documents import new_folder
from streamer.store.method import Method
from streamer.store.recorder import Recorder
from streamer.words.text import printable


@dataclass(frozen=True)
class Options:
    method: Method
    seconds: float | None = None
    save: Path | None = None
    jsonl: bool = False
    hearing: Hearing | None = None
    channel: int | None = None
    profile: Profile = PROFILES["generic"]
    microphone: bool = False


def open_hearing(output: str | None, source: Device | None, speed: float = 1) -> Hearing | None:
    """An empty name stands for the system's output."""
    if output is None:
        return None
    if not SPEEDS[0] <= speed <= SPEEDS[1]:
        raise typer.BadParameter(
            f"Sound can be heard at a --speed of {SPEEDS[0]} to {SPEEDS[1]}.", param_hint="--hear"
        )
    speaker = Speaker(output or None, source)
    atexit.register(speaker.close)
    return Hearing(speaker, speed)


def run(source: Source, options: Options) -> int:
    """Returns the exit status."""
    on_screen = has_screen(sys.stdout, sys.stderr) and not options.jsonl
    with asked_to_stop() as stop:
        out, err = Printer(sys.stdout, stop.set), Printer(sys.stderr)
        messages: deque[str] = deque(maxlen=20)

        def tell(message: str) -> None:
            (messages.append if on_screen else err.print)(printable(message))

        session = Session(source, options.method, tell, options.channel, options.seconds)
        recorder = session.record(new_folder(options.save)) if options.save else None
        if options.hearing:
            options.hearing.follow(session)
        finished = threading.Event()

        def finish() -> None:
            while not session.done.wait(0.05):
                if stop.is_set():
                    session.stop()
            if recorder:
                recorder.close(session.pipeline.duration, session.warnings)
            finished.set()

        threading.Thread(target=finish, name="finish", daemon=True).start()
        screen_failure = ""
        if on_screen:
            screen_failure = _show_dashboard(session, recorder, options, messages, stop, finished)
            on_screen = not screen_failure
            for message in dict.fromkeys(messages):
                err.print(message)
        if screen_failure:
            tell(
                f"The screen failed: {screen_failure}. Listening goes on in plain lines; Ctrl-C ends it."
            )
        if not on_screen:
            lines = JsonLines(session, out.print) if options.jsonl else PlainLines(out.print)
            session.listeners += [lines, _silence_hint(tell)] if options.microphone else [lines]
            session.start()
            _wait(finished)
            lines.end()

        summary = f"{printable(session.title)}: {session.summary.line(session.pipeline.duration)}"
        (err if options.jsonl else out).print(summary)
        if recorder:
            err.print(
                printable(f"{'Partly saved' if recorder.failed else 'Saved'} in {recorder.folder}")
            )
        return _leave(session, out, err, stop, int(bool(screen_failure)))


def _show_dashboard(
    session: Session,
    recorder: Recorder | None,
    options: Options,
    messages: deque[str],
    stop: threading.Event,
    finished: threading.Event,
) -> str:
    """Returns why the screen failed, if it did. The session then goes on."""
    from streamer.dashboard.app import Dashboard
    from streamer.dashboard.view import View

    def until_safe() -> int:
        finished.wait()
        return int(bool(session.failure or session.source.error))

    app = Dashboard(View(session, options.profile, messages, recorder), stop, options.hearing)
    with leaving_a_dead_terminal(until_safe):
        app.show()
    if app.failure and not stop.is_set() and sys.stdout.isatty():  # else the terminal has gone
        return app.failure
    stop.set()
    if app.started:
        session.start()  # if the screen closed before it could
        _wait(finished)
    return ""


def _wait(event: threading.Event) -> None:
    while not event.wait(0.2):  # in short waits, because Windows delivers no signal during one
        pass


def _silence_hint(tell: Tell) -> Listener:
    """Inputs often start with a moment of silence. One that lasts gets the hint, once."""
    silent = told = False
    waited = 0

    def listen(samples: Samples, events: list[Event]) -> None:
        nonlocal silent, told, waited
        for event in events:
            if isinstance(event, Quality) and event.state == "no_signal":
                silent, waited = event.end is None, 0
        waited += len(samples)
        if silent and not told and waited > 44100:
            told = True
            tell(SILENCE_HINT)

    return listen


def _leave(session: Session, out: Printer, err: Printer, stop: threading.Event, status: int) -> int:
    if session.source.error:
        status = 1
        err.print(printable(str(session.source.error)))
    if out.dropped:
        err.print(f"{out.dropped} lines were dropped, because nothing read them.")
    while not (drained := out.drain(0.5)) and not stop.is_set():
        pass  # a slow reader gets every line, unless the user has asked to stop
    if out.error and not reader_is_gone(out.error) and sys.stdout.seekable():
        status = 1
        err.print(f"The output can't be written: {out.error.strerror}.")
    drained = err.drain(0.5) and drained
    if session.failure:
        raise session.failure
    if session.driver_hangs or not drained or out.error or err.error:
        exit_now(status)
    return status
