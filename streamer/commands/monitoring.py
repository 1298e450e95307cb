"""One live run, from the first sample to the summary: what `demo`, `listen` and `replay` share."""

import atexit
import sys
import threading
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import typer

from devices.capture.profiles import PROFILES, Profile
from devices.files.player import Player
from devices.files.together import Together
from devices.listing import Device
from devices.playback.speaker import Speaker
from devices.source import Source
from streamer.chest.sites import spoken
from streamer.live import saving
from streamer.live.channel import Tap
from streamer.live.ending import asked_to_stop, exit_now, leaving_a_dead_terminal, reader_is_gone
from streamer.live.hearing import SPEEDS, Hearing
from streamer.live.lines import JsonLines, PlainLines
from streamer.live.printer import Printer
from streamer.live.session import Session
from streamer.live.terminal import has_screen
from streamer.live.transport import Transport
from streamer.live.watch import DeafWatch, TwinWatch
from streamer.store.dates import Heard
from streamer.store.method import Method
from streamer.words.site_table import chest_table
from streamer.words.tables import as_text
from streamer.words.text import printable


class Options(NamedTuple):
    method: Method
    seconds: float | None = None
    save: Path | None = None
    jsonl: bool = False
    hearing: Hearing | None = None
    taps: Sequence[Tap] = (Tap(),)
    profile: Profile = PROFILES["generic"]
    files: Together | None = None  # that a replay plays
    heard: Heard | None = None  # when they were recorded
    patient: str = ""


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

        session = Session(source, options.method, tell, options.taps, options.seconds)
        folder = options.save and saving.begin(
            session, options.save, options.patient, options.heard
        )
        if options.patient and not session.several:
            tell("--name is shown and kept only with several sites.")
        if options.method.calibration:
            tell(f"Counting with the {options.method.title}.")
        transport = None
        if on_screen and options.files and isinstance(source, Player):
            stays = options.seconds is None and sys.stdin.isatty()
            transport = Transport(session, source, options.files, stays)
        if options.hearing:
            options.hearing.follow(session, transport)
        if session.several:
            session.listeners.append(TwinWatch(session))
        finished = threading.Event()

        def finish() -> None:
            while not session.done.wait(0.05):
                if stop.is_set():
                    session.stop()
            saving.end(session)
            finished.set()

        threading.Thread(target=finish, name="finish", daemon=True).start()
        screen_failure = ""
        if on_screen:
            screen_failure = _show_dashboard(session, transport, options, messages, stop, finished)
            on_screen = not screen_failure
            for message in dict.fromkeys(messages):
                err.print(message)
        if screen_failure:
            tell(
                f"The screen failed: {screen_failure}. Listening goes on in plain lines; Ctrl-C ends it."
            )
        if not on_screen:
            lines = (JsonLines if options.jsonl else PlainLines)(session, out.print)
            if session.several or not source.can_wait:
                session.listeners.append(DeafWatch(session))
            if transport:
                transport.order("play_out")
            session.start()
            _wait(finished)
            lines.end()

        (err if options.jsonl else out).print(_summary(session, on_screen))
        if folder:
            failed = any(each.recorder and each.recorder.failed for each in session.channels)
            err.print(printable(f"{'Partly saved' if failed else 'Saved'} in {folder}"))
        return _leave(session, out, err, stop, int(bool(screen_failure)))


def _summary(session: Session, on_screen: bool) -> str:
    channels, duration = session.channels, session.duration
    if not (session.several and on_screen):
        return "\n".join(
            f"{printable(own.title)}: {own.summary.line(duration)}" for own in channels
        )
    sites = [(spoken(own.site), own.summary) for own in channels]
    return as_text(chest_table(f"{session.title}, {duration:.1f} s", sites))


def _show_dashboard(
    session: Session,
    transport: Transport | None,
    options: Options,
    messages: deque[str],
    stop: threading.Event,
    finished: threading.Event,
) -> str:
    """Returns why the screen failed, if it did. The session then goes on."""
    from streamer.dashboard.app import Dashboard

    def until_safe() -> int:
        finished.wait()
        if transport:  # whose screen outlasts the analysis
            stop.wait()
        return int(bool(session.failure or session.source.error))

    app = Dashboard(
        session, options.profile, messages, stop, options.hearing, transport, options.patient
    )
    with leaving_a_dead_terminal(until_safe):
        app.show()
    if app.failure and not stop.is_set() and sys.stdout.isatty():  # else the terminal has gone
        return app.failure
    stop.set()
    if transport:
        transport.close()
    if app.started:
        session.start()  # if the screen closed before it could
        _wait(finished)
    return ""


def _wait(event: threading.Event) -> None:
    while not event.wait(0.2):  # in short waits, because Windows delivers no signal during one
        pass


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
