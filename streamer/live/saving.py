"""`--save`: one channel as a recording, and several as an exam with a recording for each."""

import threading
from pathlib import Path

from devices.source import Source
from streamer.live.session import Session
from streamer.store.dates import RecordingDate
from streamer.store.documents import new_folder
from streamer.store.exam import USUAL_SECONDS, Exam, ExamSite, Stretch


def begin_recording(session: Session, parent: Path, sound: bool) -> Path:
    return session.channel.record(new_folder(parent), sound).folder


def begin_exam(
    session: Session, parent: Path, patient: str, heard: RecordingDate | None, sound: bool
) -> Path:
    """The exam is complete on disk before any sound comes, so that a kill leaves it whole."""
    folder = new_folder(parent, "chest_")
    about = {"kind": _kind_of(session.source)}
    exam = Exam(
        folder, [], USUAL_SECONDS, session.method, about, patient, heard=heard, together=True
    )
    for channel in session.channels:
        recorder = channel.record(exam.new_recording(channel.site), sound)
        exam.sites.append(ExamSite(channel.site, "done"))
        exam.stretches.append(Stretch(recorder.folder.name, channel.site, "user"))
    exam.save()
    return folder


def _kind_of(source: Source) -> str:
    if source.simulated:
        return "simulated"
    return "folder" if not source.is_capture else "microphone"


def end(session: Session) -> None:
    """All at once, so that a disk that hangs is waited for only once."""
    closers = [
        threading.Thread(target=each.close_recording, daemon=True) for each in session.channels
    ]
    for closer in closers:
        closer.start()
    for closer in closers:
        closer.join()
