"""One live run, from the first sample to the summary: what `demo`, `listen` and `replay` share."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from devices.capture.profiles import PROFILES, Profile
from devices.files.together import Together
from devices.player import Player
from devices.source import Source
from streamer.chest.sites import spoken
from streamer.findings.recording import Findings
from streamer.live import saving
from streamer.live.channel import ChannelSpec
from streamer.live.console.lines import ChestJsonLines, JsonLines, PlainLines
from streamer.live.console.output import Output
from streamer.live.console.terminal import has_screen
from streamer.live.console.watch import DuplicateWatch, SignalWatch
from streamer.live.playback.playthrough import Playthrough
from streamer.live.playback.transport import Transport
from streamer.live.session import Session
from streamer.live.shutdown import exit_now, stop_requested
from streamer.store.dates import RecordingDate, of_files
from streamer.store.method import Method
from streamer.words.site_table import chest_table
from streamer.words.spots import recording_lines
from streamer.words.tables import as_text
from streamer.words.text import printable


@dataclass(frozen=True)
class RunOptions:
    method: Method = field(default_factory=Method)
    specs: Sequence[ChannelSpec] = (ChannelSpec(),)
    several: bool = False  # it is shown, printed and saved as a whole chest, even with one tap
    seconds: float | None = None
    save: Path | None = None
    jsonl: bool = False
    playthrough: Playthrough | None = None
    profile: Profile = PROFILES["generic"]
    files: Together | None = None  # that a replay plays
    heard: RecordingDate | None = None  # when they were recorded, if a saved exam says so
    patient: str = ""
    sound: bool = True  # is saved, and not the findings alone

    def date_of_sound(self) -> RecordingDate | None:
        """None for sound that is heard now."""
        if self.heard or not self.files:
            return self.heard
        return of_files([track.file.path for track in self.files.tracks])


@dataclass(frozen=True)
class LiveRun:
    """What a screen is given."""

    session: Session
    options: RunOptions = field(default_factory=RunOptions)
    transport: Transport | None = None
    messages: deque[str] = field(default_factory=deque)
    stop: threading.Event = field(default_factory=threading.Event)  # the user has asked to
    saved: threading.Event = field(default_factory=threading.Event)  # all is analysed and on disk

    def wait_until_saved(self) -> int:
        """Waits until nothing is lost by leaving at once, and returns the exit status."""
        self.saved.wait()
        if self.transport:  # whose screen outlasts the analysis
            self.stop.wait()
        return int(bool(self.session.failure or self.session.source.error))


Screen = Callable[[LiveRun], str]  # returns why it failed, if it did


def run(source: Source, options: RunOptions, screen: Screen) -> int:
    """Returns the exit status."""
    on_screen = has_screen(sys.stdout, sys.stderr) and not options.jsonl
    with stop_requested() as stop:
        output = Output(stop, on_screen)
        session = Session(
            source, options.method, output.notify, options.specs, options.seconds, options.several
        )
        folder = _begin_saving(session, options)
        transport = _transport(session, options) if on_screen else None
        live = LiveRun(session, options, transport, output.messages, stop)
        _attach_listeners(live)
        threading.Thread(target=_see_out, args=(live,), name="finish", daemon=True).start()

        failure = ""
        if on_screen:
            failure = _on_the_screen(live, screen)
            output.leave_screen()
        if failure:
            output.notify(
                f"The screen failed: {failure}. Listening goes on in plain lines; Ctrl-C ends it."
            )
        if failure or not on_screen:
            _in_lines(live, output)

        as_table = options.several and on_screen and not failure
        printer = output.err if options.jsonl else output.out
        printer.print(_table(session) if as_table else _summaries(session, options.several))
        unsaved = any(own.recorder and own.recorder.failed for own in session.channels)
        if folder:
            output.notify(f"{'Partly saved' if unsaved else 'Saved'} in {folder}")
        return _leave(session, output, bool(failure) or unsaved)


def _begin_saving(session: Session, options: RunOptions) -> Path | None:
    if not options.save:
        return None
    if options.several:
        return saving.begin_exam(
            session, options.save, options.patient, options.date_of_sound(), options.sound
        )
    return saving.begin_recording(session, options.save, options.sound)


def _transport(session: Session, options: RunOptions) -> Transport | None:
    if not (options.files and isinstance(session.source, Player)):
        return None
    stays = options.seconds is None and sys.stdin.isatty()
    return Transport(session, session.source, options.files, stays)


def _attach_listeners(live: LiveRun) -> None:
    session, options = live.session, live.options
    if options.patient and not options.several:
        session.notify("--name is shown and kept only with several sites.")
    if options.method.is_adjusted:
        session.notify(f"Counting with the {options.method.title}.")
    if options.playthrough:
        options.playthrough.follow(session, live.transport)
    if session.channels[1:]:
        session.listeners.append(DuplicateWatch(session))


def _see_out(live: LiveRun) -> None:
    """On a thread of its own, so that the sound is saved even if the terminal hangs."""
    while not live.session.done.wait(0.05):
        if live.stop.is_set():
            live.session.stop()
    saving.end(live.session)
    live.saved.set()


def _on_the_screen(live: LiveRun, screen: Screen) -> str:
    if failure := screen(live):
        return failure
    live.stop.set()
    if live.transport:
        live.transport.close()
    if live.session.started:
        _wait(live.saved)
    return ""


def _in_lines(live: LiveRun, output: Output) -> None:
    session, options = live.session, live.options
    json_lines = ChestJsonLines if options.several else JsonLines
    lines = (
        json_lines(session, output.out.print)
        if options.jsonl
        else PlainLines(session, output.out.print)
    )
    if options.several or session.source.is_capture:
        session.listeners.append(SignalWatch(session))
    if live.transport:
        live.transport.order(live.transport.play_out)
    session.start()
    _wait(live.saved)
    lines.end()


def _table(session: Session) -> str:
    sites = [(spoken(own.site), own.summary) for own in session.channels]
    return as_text(chest_table(f"{session.title}, {session.duration:.1f} s", sites))


def _summaries(session: Session, several: bool) -> str:
    """A chest piece of several is fixed at its site, so it gets one line for the whole run."""
    lines = []
    for own in session.channels:
        findings = Findings(own.summary, () if several else own.reading.earlier, own.trend)
        first, *rest = recording_lines(findings, session.duration, own.began)
        lines += [f"{own.title}: {first}", *rest]
    return "\n".join(map(printable, lines))


def _wait(event: threading.Event) -> None:
    while not event.wait(0.2):  # in short waits, because Windows delivers no signal during one
        pass


def _leave(session: Session, output: Output, failed: bool) -> int:
    if session.source.error:
        output.notify(str(session.source.error))
    drained = output.drain()
    status = int(failed or bool(session.source.error) or output.failed)
    if session.failure:
        raise session.failure
    if session.driver_hangs or not drained:
        exit_now(status)
    return status
