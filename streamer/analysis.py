"""A whole file, saved recording or array through the monitor, at full speed."""

import numbers
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from devices.errors import InputError
from devices.files.array import ArraySound
from devices.files.audio_file import AudioFile
from devices.files.metadata import tagged_date
from devices.plain.layout import Layout
from dsp.pipeline import Pipeline
from streamer.chest.tracks import track_site
from streamer.findings.trend import LONG_SECONDS
from streamer.monitor import Monitor, whole_rate
from streamer.store.documents import NewerFormat
from streamer.store.journal import lasted, note_the_missing_end
from streamer.store.loading import has_result, load
from streamer.store.method import FilePath, Method
from streamer.store.own_detector import Definition
from streamer.store.recording import SavedRecording, is_recording, open_sound, spot_keys
from streamer.store.result import Result, collect
from streamer.store.waveform import clip_of, outline_of_file

COUNT_AS_SHIPPED = "count it as shipped with --detector bedside"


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
    samples = ArraySound(path, whole_rate(sample_rate), channel)
    result = analyze_file(samples, chosen)
    # The samples may be changed later, and a result should not keep them in memory.
    result.sound = outline_of_file(samples, result.duration)
    return result


def saved_result(folder: Path) -> Result:
    """A recording's saved result or, if that is missing or damaged, a new one from its sound."""
    if not has_result(folder):
        return analyze(folder)
    try:
        return load(folder)
    except NewerFormat:
        raise
    except InputError as error:
        if not is_recording(folder):
            raise
        result = analyze(folder)
        result.warnings.append(f"{error} It is not used, and the sound was counted again.")
        return result


def method_for(file: AudioFile, chosen: Method | None) -> Method:
    return chosen or (file.method if isinstance(file, SavedRecording) else Method())


def set_aside(file: AudioFile, method: Method) -> list[str]:
    """Warnings, if a recording was made with own weights or an own detector that `method` lacks."""
    try:
        return method.warnings_after(method_for(file, None))
    except InputError:  # its settings are damaged, and the user has chosen others
        return []


def analyze_file(
    file: AudioFile, chosen: Method | None, pipeline: Pipeline | None = None
) -> Result:
    method = method_for(file, chosen)
    method.check_at_hand(file.name, COUNT_AS_SHIPPED)
    monitor = Monitor(file.rate, method, pipeline=pipeline)
    source = {"name": file.name, "sample_rate": file.rate}
    if isinstance(file, SavedRecording):
        source |= file.source
    elif file.channels > 1:
        source["channel"] = file.channel
    if not isinstance(file, ArraySound) and (site := track_site(file, file.channel)):
        source["site"] = site
    if file.layout:
        source["read_as"] = file.layout.given()
    result = Result(source, method.detector, settings=method.settings())
    for key in spot_keys(file):
        monitor.press(key)
    for block in file.blocks():
        collect(result, monitor.push(block))
    collect(result, monitor.finish())
    result.duration = monitor.duration
    if result.duration >= LONG_SECONDS and type(file) is AudioFile:
        source |= {"began": moment} if "T" in (moment := tagged_date(file.path) or "") else {}
    result.warnings = [*file.warnings, *monitor.warnings]
    if isinstance(file, SavedRecording):
        result.warnings += set_aside(file, method)
        note_the_missing_end(result, lasted(file.path.parent))
    return result
