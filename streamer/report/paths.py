"""Which exams and recordings a path stands for."""

import contextlib
from pathlib import Path

from devices.errors import InputError
from streamer.store.exam import MANIFEST_NAME, is_exam
from streamer.store.exports.ledger import source_of
from streamer.store.finding import Walk
from streamer.store.loading import has_result, load
from streamer.store.recording import (
    AUDIO_NAME,
    JOURNAL_NAME,
    is_recording,
)
from streamer.store.result import RESULT_NAME, Result
from streamer.store.reviews.review import reviewed_sound


def is_collection(path: Path) -> bool:
    """Whether it is a folder of several things, and not itself an exam or a recording."""
    return path.is_dir() and not (is_exam(path) or is_recording(path) or has_result(path))


def study_paths(path: Path, walk: Walk) -> list[Path]:
    """What a path stands for. A folder of results stands for those whose sound it doesn't hold."""
    if sound := reviewed_sound(path.absolute()):
        return [sound]
    if not is_collection(path):
        return [path]
    met = len(walk.without_sound)
    found = list(walk.sounds(path, whole_exams=True))
    sounds = {each.resolve() for each in found}
    for document in walk.without_sound[met:]:
        if document.name in (RESULT_NAME, JOURNAL_NAME):  # of a recording without sound
            found.append(document.parent)
        elif document.suffix.lower() == ".json":
            with contextlib.suppress(InputError):
                if sound_behind(document, load(document)).resolve() not in sounds:
                    found.append(document)
    if not found:
        raise InputError(f"{path} holds no exams, saved recordings, results or audio files.")
    return found


def whole_of(path: Path) -> Path:
    """A file of an exam or of a saved recording stands for its folder."""
    inside = path.name in (MANIFEST_NAME, RESULT_NAME, AUDIO_NAME)
    return path.parent if inside and (is_exam(path.parent) or is_recording(path.parent)) else path


def sound_behind(document: Path, result: Result) -> Path:
    if result.corrected:
        raise InputError(f"{document} is an export with corrections. Name its recording instead.")
    name = Path(result.source["name"]).name
    for place in (source_of(document), document.parent / name):
        if place and (place.is_file() or is_recording(place)):
            return place
    raise InputError(f"The sound of {document} can't be found. Put {name} beside it.")
