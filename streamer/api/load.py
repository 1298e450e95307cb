"""`load`, as a program calls it: for a result, a saved recording or an exam."""

import contextlib
from os import PathLike
from pathlib import Path

from devices.errors import InputError
from devices.files.recognise import looks_like_audio
from devices.plain.layout import AS_IT_SAYS
from streamer.api.exam import Exam, load_exam
from streamer.store import loading
from streamer.store.discovery import sound_behind, whole_of
from streamer.store.exam import MANIFEST_NAME, is_exam
from streamer.store.notebook.waveform import Clip, clip_of
from streamer.store.recording import is_recording, layout_in, open_sound
from streamer.store.result import Result
from streamer.store.reviews.review import channel_of

_SAME_LENGTH_SECONDS = 0.1


def load(result_path: str | PathLike[str]) -> Result | Exam:
    """Open a result document, a saved recording's folder, or an exam's folder.

    It gives the monitor's own findings, and ignores reviews. Raises InputError if they can't be read.
    """
    path = Path(result_path)
    folder = path.parent if path.name == MANIFEST_NAME else path
    if is_exam(folder):
        return load_exam(folder)
    if path.is_dir() and not (loading.has_result(path) or is_recording(path)):
        raise InputError(
            f"{path} is not an exam or a saved recording. Load each exam, recording or result "
            "document in it by its own path."
        )
    if looks_like_audio(path, AS_IT_SAYS):
        raise InputError(f"{path} holds sound, and no result. Count its crackles with `analyze`.")
    result = loading.load(path)
    with contextlib.suppress(InputError):  # it is then shown without its waveform
        result.sound = _clips(whole_of(path), result)
    return result


def _clips(path: Path, result: Result) -> list[Clip] | None:
    if path.is_dir():
        return [clip_of(path, 0, result.duration)] if is_recording(path) else None
    sound = sound_behind(path, result)
    channel, layout = channel_of(result) or 1, layout_in(result.source)
    file = open_sound(sound, channel, layout)
    seconds = file.sample_count / file.rate if file.sample_count else result.duration
    if abs(seconds - result.duration) > _SAME_LENGTH_SECONDS:
        return None  # another recording has taken its name
    return [clip_of(sound, 0, result.duration, channel, layout)]
