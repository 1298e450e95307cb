"""What only a program calls: `analyze` and `load`. `Monitor` is in analysis/."""

import contextlib
import numbers
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from devices.errors import InputError
from devices.files.array import ArraySound
from devices.files.recognise import looks_like_audio
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.analysis.files import analyze_file
from streamer.analysis.monitor import whole_rate
from streamer.store import loading
from streamer.store.discovery import sound_behind, whole_of
from streamer.store.exam import MANIFEST_NAME, is_exam
from streamer.store.method import FilePath, Method
from streamer.store.method.own_detector import Definition
from streamer.store.recording import is_recording, layout_in, open_sound
from streamer.store.result import Result
from streamer.store.reviews.review import channel_of
from streamer.store.waveform import Clip, clip_of

if TYPE_CHECKING:
    from streamer.api.exam import Exam

_SAME_LENGTH_SECONDS = 0.1


def analyze(
    path: FilePath | ArrayLike,
    detector: str | Definition | None = None,
    *,
    sample_rate: int | None = None,
    channel: int | None = None,
    parameters: Mapping[str, float] | None = None,
    segments: Iterable[str] = (),
    calibration: FilePath | None = None,
    weights: FilePath | None = None,
    rate: int | None = None,
    encoding: str | None = None,
    channels: int | None = None,
) -> Result:
    """Analyse an audio file, a saved recording's folder, or an array of samples at `sample_rate`.

    Raises InputError if a file can't be read. An array may have a column for each channel.
    With no method given, a file gets "bedside" and a recording the method that it was made with.
    `channel` counts from 1; by default it is the one that carries the sound.
    `detector`, `parameters`, `segments`, `calibration` and `weights` are as for `Monitor`.
    `rate`, `encoding` and `channels` say what a file holds, if it doesn't say so itself or is wrong.
    """
    if isinstance(detector, numbers.Number):
        raise ValueError("Name the rate, as in analyze(samples, sample_rate=44100).")
    if isinstance(channel, str | list | tuple):
        raise ValueError("A result is of one channel. Call analyze once for each, counting from 1.")
    chosen = None
    if detector or parameters or segments or calibration is not None or weights is not None:
        chosen = Method.chosen(detector or "bedside", parameters, segments, calibration, weights)
    if isinstance(path, str | PathLike):
        if sample_rate is not None:
            raise ValueError(
                "A file has its own sample rate. Give sample_rate only with samples, "
                "or overrule a file with rate."
            )
        file = open_sound(Path(path), channel, Layout(rate, encoding, channels))
        result = analyze_file(file, chosen)
        result.sound = [clip_of(file.path, 0, result.duration, file.channel, file.layout)]
        return result
    if sample_rate is None:
        raise ValueError("Samples need their rate, as in analyze(samples, sample_rate=44100).")
    return analyze_file(ArraySound(path, whole_rate(sample_rate), channel), chosen)


def load(result_path: str | PathLike[str]) -> "Result | Exam":
    """Open a result document, a saved recording's folder, or an exam's folder.

    It gives the monitor's own findings, and ignores reviews. Raises InputError if they can't be read.
    """
    path = Path(result_path)
    folder = path.parent if path.name == MANIFEST_NAME else path
    if is_exam(folder):
        from streamer.api.exam import load_exam  # it needs SciPy, which is slow to import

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
