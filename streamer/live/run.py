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
from streamer.findings.trend import Findings
from streamer.live.console.lines import JsonLines, PlainLines
from streamer.live.console.output import Output
from streamer.live.console.watch import DuplicateWatch, SignalWatch
from streamer.live.playback.playthrough import Playthrough
from streamer.live.playback.transport import Transport
from streamer.live.session import ChannelSpec, Session
from streamer.live.shutdown import exit_now, stop_requested
from streamer.live.terminal import has_screen
from streamer.store.dates import RecordingDate, of_files
from streamer.store.documents import new_folder
from streamer.store.exam import USUAL_SECONDS, Exam, ExamSite, Stretch
from streamer.store.method import Method
from streamer.words.recording import recording_lines
from streamer.words.site_table import chest_table
from streamer.words.tables import as_text
from streamer.words.text import printable


@dataclass(frozen=True)
class RunOptions:
    """What the command line asks for."""

    method: Method = field(default_factory=Method)
    specs: Sequence[ChannelSpec] = (ChannelSpec(),)
    multisite: bool = False
    seconds: float | None = None
    save: Path | None = None
    saves_sound: bool = True  # and not the findings alone
    jsonl: bool = False
    playthrough: Playthrough | None = None
    profile: Profile = PROFILES["generic"]
    patient: str = ""
    files: Together | None = None  # that a replay plays
    recorded: RecordingDate | None = None  # when they were, if a saved exam or the user says so


@dataclass(frozen=True)
class LiveRun:
    """What a screen is given. `run` takes the screen as a function, so that this package imports none."""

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
    """Analyses the source until it ends or the user stops it, and returns the exit status.

    The session is started by whatever shows it: the screen, once it is up, or else `_run_in_lines`.
    """
    on_screen = has_screen(sys.stdout, sys.stderr) and not options.jsonl
    with stop_requested() as stop:
        output = Output(stop, on_screen)
        session = Session(
            source, options.method, output.notify, options.specs, options.seconds, options.multisite
        )
        folder = _begin_saving(session, options)
        transport = _transport(session, options) if on_screen else None
        live = LiveRun(session, options, transport, output.messages, stop)
        _attach_listeners(live)
        threading.Thread(target=_save_when_done, args=(live,), name="finish", daemon=True).start()

        screen_failure = ""
        if on_screen:
            screen_failure = _run_on_screen(live, screen)
            output.leave_screen()
        if screen_failure:
            on_screen = False
            output.notify(
                f"The screen failed: {screen_failure}. "
                "Listening goes on in plain lines; Ctrl-C ends it."
            )
        if not on_screen:
            _run_in_lines(live, output)

        printer = output.err if options.jsonl else output.out
        printer.print(_table(session) if session.multisite and on_screen else _summaries(session))
        unsaved = any(channel.recorder and channel.recorder.failed for channel in session.channels)
        if folder:
            output.notify(f"{'Partly saved' if unsaved else 'Saved'} in {folder}")
        return _exit_status(session, output, bool(screen_failure) or unsaved)


def _begin_saving(session: Session, options: RunOptions) -> Path | None:
    """One channel is saved as a recording, and several as an exam with a recording for each.

    The exam is complete on disk before any sound comes, so that a kill leaves it whole.
    """
    if not options.save:
        return None
    if not session.multisite:
        return session.channel.record(new_folder(options.save), options.saves_sound).folder
    recorded = options.recorded
    if options.files and not recorded:
        recorded = of_files([track.file.path for track in options.files.tracks])
    exam = Exam(
        new_folder(options.save, "chest_"),
        [],
        USUAL_SECONDS,
        session.method,
        {"kind": _kind_of(session.source)},
        options.patient,
        heard=recorded,
        together=True,
    )
    for channel in session.channels:
        recorder = channel.record(exam.new_recording(channel.site), options.saves_sound)
        exam.sites.append(ExamSite(channel.site, "done"))
        exam.stretches.append(Stretch(recorder.folder.name, channel.site, "user"))
    exam.save()
    return exam.folder


def _kind_of(source: Source) -> str:
    if source.simulated:
        return "simulated"
    return "microphone" if source.is_capture else "folder"


def _transport(session: Session, options: RunOptions) -> Transport | None:
    """Pausing, seeking and looping, which only a replay has."""
    if not (options.files and isinstance(session.source, Player)):
        return None
    stays_open = options.seconds is None and sys.stdin.isatty()
    return Transport(session, session.source, options.files, stays_open)


def _attach_listeners(live: LiveRun) -> None:
    session, options = live.session, live.options
    if options.patient and not options.multisite:
        session.notify("--name is shown and kept only with several sites.")
    if options.method.is_adjusted:
        session.notify(f"Counting with the {options.method.title}.")
    if options.playthrough:
        options.playthrough.follow(session, live.transport)
    if len(session.channels) > 1:
        session.block_listeners.append(DuplicateWatch(session))


def _save_when_done(live: LiveRun) -> None:
    """On a thread of its own, so that the sound is saved even if the terminal hangs."""
    while not live.session.done.wait(0.05):
        if live.stop.is_set():
            live.session.stop()
    # All at once, so that a disk that hangs is waited for only once.
    closers = [
        threading.Thread(target=channel.close_recording, daemon=True)
        for channel in live.session.channels
    ]
    for closer in closers:
        closer.start()
    for closer in closers:
        closer.join()
    live.saved.set()


def _run_on_screen(live: LiveRun, screen: Screen) -> str:
    if failure := screen(live):
        return failure
    live.stop.set()
    if live.transport:
        live.transport.close()
    if live.session.started:
        _wait(live.saved)
    return ""


def _run_in_lines(live: LiveRun, output: Output) -> None:
    session, options = live.session, live.options
    line_writer = JsonLines if options.jsonl else PlainLines
    lines = line_writer(session, output.out.print)
    if options.multisite or session.source.is_capture:
        session.block_listeners.append(SignalWatch(session))
    if live.transport:
        live.transport.order(live.transport.play_out)
    session.start()
    _wait(live.saved)
    lines.end()


def _table(session: Session) -> str:
    sites = [(spoken(channel.site), channel.summary) for channel in session.channels]
    return as_text(chest_table(f"{session.title}, {session.duration:.1f} s", sites))


def _summaries(session: Session) -> str:
    """A chest piece of several is fixed at its site, so it gets one line for the whole run."""
    lines = []
    for channel in session.channels:
        spots = () if session.multisite else channel.monitor.reading.earlier
        findings = Findings(channel.summary, spots, channel.monitor.trend)
        first, *rest = recording_lines(findings, session.duration, channel.began)
        lines += [f"{channel.title}: {first}", *rest]
    return "\n".join(map(printable, lines))


def _wait(event: threading.Event) -> None:
    while not event.wait(0.2):  # in short waits, because Windows delivers no signal during one
        pass


def _exit_status(session: Session, output: Output, failed: bool) -> int:
    if session.source.error:
        output.notify(str(session.source.error))
    drained = output.drain()
    status = int(failed or bool(session.source.error) or output.failed)
    if session.failure:
        raise session.failure
    if session.driver_hangs or not drained:
        exit_now(status)
    return status
