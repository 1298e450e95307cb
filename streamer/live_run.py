"""One live run, from the first sample to the summary: what `demo`, `listen` and `replay` share."""

import sys
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from devices.capture.profiles import PROFILES, Profile
from devices.files.together import SimultaneousTracks
from devices.source import Source
from streamer.chest.sites import spoken
from streamer.findings.trend import Findings
from streamer.live.lines import JsonLines, PlainLines
from streamer.live.playthrough import Playthrough
from streamer.live.session import ChannelSpec, Session
from streamer.live.shutdown import exit_now, stop_requested, wait_for
from streamer.live.terminal import Output, has_screen
from streamer.live.transport import Transport
from streamer.live.watch import DuplicateWatch, SignalWatch
from streamer.store.dates import RecordingDate, of_files
from streamer.store.documents import new_folder
from streamer.store.exam import Exam, ExamSite, Stretch
from streamer.store.method import Method
from streamer.words.recording import chest_table, recording_lines
from streamer.words.tables import as_text
from streamer.words.text import printable


@dataclass(frozen=True)
class RunOptions:
    """What the command line asks for."""

    method: Method
    specs: Sequence[ChannelSpec]
    multisite: bool
    seconds: float | None
    save: Path | None
    saves_sound: bool  # and not the findings alone
    jsonl: bool
    playthrough: Playthrough | None
    profile: Profile = PROFILES["generic"]
    patient: str = ""
    files: SimultaneousTracks | None = None  # that a replay plays
    recorded: RecordingDate | None = None  # when they were, if a saved exam or the user says so


def run(source: Source, options: RunOptions) -> int:
    """Analyses the source until it ends or the user stops it, and returns the exit status."""
    on_screen = has_screen(sys.stdout, sys.stderr) and not options.jsonl
    with stop_requested() as stop:
        output = Output(stop, on_screen)
        session = Session(
            source,
            options.method,
            output.notify,
            options.specs,
            options.seconds,
            options.multisite,
            options.profile,
        )
        folder = _begin_saving(session, options, options.save) if options.save else None
        transport = None
        if options.files and on_screen:
            stays_open = options.seconds is None and sys.stdin.isatty()
            transport = Transport(session, options.files, stays_open)
        if options.playthrough:
            options.playthrough.follow(session, transport)
        if len(session.channels) > 1:
            session.block_listeners.append(DuplicateWatch(session))
        if options.patient and not options.multisite:
            session.notify("--name is shown and kept only with several sites.")
        if options.method.is_adjusted:
            session.notify(f"Counting with the {options.method.title}.")
        threading.Thread(target=_stop_when_asked, args=(session, stop), daemon=True).start()

        failed = on_screen and not _run_on_screen(session, options, transport, stop, output)
        if failed or not on_screen:
            _run_in_lines(session, options, transport, output)

        shows_table = session.multisite and on_screen and not failed
        printer = output.err if options.jsonl else output.out
        printer.print(_table(session) if shows_table else _summaries(session))
        unsaved = any(channel.recorder and channel.recorder.failed for channel in session.channels)
        if folder:
            output.notify(f"{'Partly saved' if unsaved else 'Saved'} in {folder}")
        return _exit_status(session, output, failed or unsaved)


def _stop_when_asked(session: Session, stop: threading.Event) -> None:
    """On a thread of its own, so that the sound is saved even if the terminal hangs."""
    stop.wait()
    session.stop()


def _run_on_screen(
    session: Session,
    options: RunOptions,
    transport: Transport | None,
    stop: threading.Event,
    output: Output,
) -> bool:
    """False if the screen failed, and listening should go on without it."""
    from streamer.dashboard.app import Dashboard  # Textual is slow to load

    failure = Dashboard(session, stop, transport, options.playthrough, options.patient).show()
    if not failure:
        stop.set()
        if transport:
            transport.close()
        session.start()  # if the screen closed before it could
        wait_for(session.done)
    output.leave_screen()
    if failure:
        output.notify(
            f"The screen failed: {failure}. Listening goes on in plain lines; Ctrl-C ends it."
        )
    return not failure


def _run_in_lines(
    session: Session, options: RunOptions, transport: Transport | None, output: Output
) -> None:
    line_writer = JsonLines if options.jsonl else PlainLines
    lines = line_writer(session, output.out.print)
    if options.multisite or session.source.is_capture:
        session.block_listeners.append(SignalWatch(session))
    if transport:
        transport.order(transport.play_out)
    session.start()
    wait_for(session.done)
    if isinstance(lines, JsonLines):
        lines.end()


def _begin_saving(session: Session, options: RunOptions, parent: Path) -> Path:
    """One channel is saved as a recording, and several as an exam with a recording for each.

    The exam is complete on disk before any sound comes, so that a kill leaves it whole.
    """
    if not session.multisite:
        folder = new_folder(parent)
        session.channel.record(folder, options.saves_sound)
        return folder
    kind = "microphone" if session.source.is_capture else "folder"
    recorded = options.recorded
    if options.files and not recorded:
        recorded = of_files([track.file.path for track in options.files.tracks])
    exam = Exam(
        new_folder(parent, "chest_"),
        session.method,
        name=options.patient,
        source={"kind": "simulated" if session.source.simulated else kind},
        sites=[ExamSite(channel.site, "done") for channel in session.channels],
        heard=recorded,
        together=True,
    )
    for channel in session.channels:
        folder = exam.new_recording(channel.site)
        channel.record(folder, options.saves_sound)
        exam.stretches.append(Stretch(folder.name, channel.site, "user"))
    exam.save()
    return exam.folder


def _table(session: Session) -> str:
    sites = [(spoken(channel.site), channel.summary) for channel in session.channels]
    return as_text(chest_table(f"{session.title}, {session.duration:.1f} s", sites))


def _summaries(session: Session) -> str:
    """A chest piece of several is fixed at its site, so it gets one line for the whole run."""
    lines = []
    for channel in session.channels:
        spots = () if session.multisite else channel.monitor.reading.closed_spots
        findings = Findings(channel.summary, spots, channel.monitor.trend)
        first, *rest = recording_lines(findings, session.duration, channel.began)
        lines += [f"{channel.title}: {first}", *rest]
    return "\n".join(map(printable, lines))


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
