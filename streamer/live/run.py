"""One live run, from the first sample to the summary: what `demo`, `listen` and `replay` share."""

import sys
import threading
from collections.abc import Callable
from pathlib import Path

from devices.player import Player
from devices.source import Source
from streamer.chest.sites import spoken
from streamer.findings.recording import Findings
from streamer.live import saving
from streamer.live.console.lines import ChestJsonLines, JsonLines, PlainLines
from streamer.live.console.output import Output
from streamer.live.console.terminal import has_screen
from streamer.live.console.watch import DuplicateWatch, SignalWatch
from streamer.live.ending import asked_to_stop, exit_now
from streamer.live.plan import Live, Plan
from streamer.live.playback.transport import Transport
from streamer.live.session import Session
from streamer.words.site_table import chest_table
from streamer.words.spots import recording_lines
from streamer.words.tables import as_text
from streamer.words.text import printable

Screen = Callable[[Live], str]  # returns why it failed, if it did


def run(source: Source, plan: Plan, screen: Screen) -> int:
    """Returns the exit status."""
    on_screen = has_screen(sys.stdout, sys.stderr) and not plan.jsonl
    with asked_to_stop() as stop:
        output = Output(stop, on_screen)
        session = Session(source, plan.method, output.tell, plan.taps, plan.seconds, plan.several)
        folder = _begin_saving(session, plan)
        transport = _transport(session, plan) if on_screen else None
        live = Live(session, plan, transport, output.messages, stop)
        _attach_listeners(live)
        threading.Thread(target=_see_out, args=(live,), name="finish", daemon=True).start()

        failure = ""
        if on_screen:
            failure = _on_the_screen(live, screen)
            output.leave_screen()
        if failure:
            output.tell(
                f"The screen failed: {failure}. Listening goes on in plain lines; Ctrl-C ends it."
            )
        if failure or not on_screen:
            _in_lines(live, output)

        as_table = plan.several and on_screen and not failure
        printer = output.err if plan.jsonl else output.out
        printer.print(_table(session) if as_table else _summaries(session, plan.several))
        unsaved = any(own.recorder and own.recorder.failed for own in session.channels)
        if folder:
            output.tell(f"{'Partly saved' if unsaved else 'Saved'} in {folder}")
        return _leave(session, output, bool(failure) or unsaved)


def _begin_saving(session: Session, plan: Plan) -> Path | None:
    if not plan.save:
        return None
    if plan.several:
        return saving.begin_exam(session, plan.save, plan.patient, plan.date_of_sound(), plan.sound)
    return saving.begin_recording(session, plan.save, plan.sound)


def _transport(session: Session, plan: Plan) -> Transport | None:
    if not (plan.files and isinstance(session.source, Player)):
        return None
    stays = plan.seconds is None and sys.stdin.isatty()
    return Transport(session, session.source, plan.files, stays)


def _attach_listeners(live: Live) -> None:
    session, plan = live.session, live.plan
    if plan.patient and not plan.several:
        session.tell("--name is shown and kept only with several sites.")
    if plan.method.is_adjusted:
        session.tell(f"Counting with the {plan.method.title}.")
    if plan.hearing:
        plan.hearing.follow(session, live.transport)
    if session.channels[1:]:
        session.listeners.append(DuplicateWatch(session))


def _see_out(live: Live) -> None:
    """On a thread of its own, so that the sound is saved even if the terminal hangs."""
    while not live.session.done.wait(0.05):
        if live.stop.is_set():
            live.session.stop()
    saving.end(live.session)
    live.saved.set()


def _on_the_screen(live: Live, screen: Screen) -> str:
    if failure := screen(live):
        return failure
    live.stop.set()
    if live.transport:
        live.transport.close()
    if live.session.started:
        _wait(live.saved)
    return ""


def _in_lines(live: Live, output: Output) -> None:
    session, plan = live.session, live.plan
    json_lines = ChestJsonLines if plan.several else JsonLines
    lines = (
        json_lines(session, output.out.print)
        if plan.jsonl
        else PlainLines(session, output.out.print)
    )
    if plan.several or not session.source.can_wait:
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
        output.tell(str(session.source.error))
    drained = output.drain()
    status = int(failed or bool(session.source.error) or output.failed)
    if session.failure:
        raise session.failure
    if session.driver_hangs or not drained:
        exit_now(status)
    return status
