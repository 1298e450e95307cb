"""A whole file, saved recording or array through the monitor, at full speed."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.files.array import ArraySound
from devices.files.audio_file import AudioFile
from devices.files.metadata import tagged_date
from dsp.pipeline import MAX_BLOCK_SECONDS, Pipeline
from dsp.samples import Samples
from streamer.analysis.allocator import keep_freed_memory
from streamer.analysis.monitor import Monitor
from streamer.chest.file_names import track_site
from streamer.findings.trend import LONG_SECONDS
from streamer.store.documents import NewerFormat
from streamer.store.journal import mark_missing_end, run_duration
from streamer.store.loading import has_result, load
from streamer.store.method import Method
from streamer.store.recording import SavedRecording, is_recording, open_sound, spot_keys
from streamer.store.result import Result, add_events
from streamer.store.waveform import HOPS_PER_SECOND, envelope

COUNT_AS_SHIPPED = "count it as shipped with --detector bedside"


def saved_result(folder: Path) -> Result:
    """A recording's saved result or, if that is missing or damaged, a new one from its sound."""
    if not has_result(folder):
        return analyze_file(open_sound(folder), None)
    try:
        return load(folder)
    except NewerFormat:
        raise
    except InputError as error:
        if not is_recording(folder):
            raise
        result = analyze_file(open_sound(folder), None)
        result.warnings.append(f"{error} It is not used, and the sound was counted again.")
        return result


def method_for(file: AudioFile, chosen: Method | None) -> Method:
    return chosen or (file.method if isinstance(file, SavedRecording) else Method())


def changed_method_warnings(file: AudioFile, method: Method) -> list[str]:
    """Warnings, if a recording was made with own weights or an own detector that `method` lacks."""
    try:
        return method.warnings_after(method_for(file, None))
    except InputError:  # its settings are damaged, and the user has chosen others
        return []


def analyze_file(
    file: AudioFile, chosen: Method | None, pipeline: Pipeline | None = None
) -> Result:
    method = method_for(file, chosen)
    method.check_available(file.name, COUNT_AS_SHIPPED)
    keep_freed_memory()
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
    envelopes: list[Samples] = []
    for block in _joined(file.blocks(), MAX_BLOCK_SECONDS * file.rate):
        add_events(result, monitor.push(block))
        if isinstance(file, ArraySound):
            envelopes += map(envelope, monitor.pipeline.bands)
    add_events(result, monitor.finish())
    result.duration = monitor.duration
    if isinstance(file, ArraySound):  # unlike a file, it can't be read again when it is shown
        silence = np.zeros(max(round(monitor.pipeline.origin * HOPS_PER_SECOND), 0), np.float32)
        result.sound = np.concatenate([silence, *envelopes])
    if result.duration >= LONG_SECONDS and type(file) is AudioFile:
        tagged = tagged_date(file.path)
        if tagged and "T" in tagged:  # it has a time of day
            source["began"] = tagged
    result.warnings = [*file.warnings, *monitor.warnings]
    if isinstance(file, SavedRecording):
        result.warnings += changed_method_warnings(file, method)
        mark_missing_end(result, run_duration(file.path.parent))
    return result


def _joined(blocks: Iterable[Samples], size: int) -> Iterator[Samples]:
    """The same sound in blocks of `size` samples, since each push has a fixed cost. The last is shorter.

    Each overwrites the one before.
    """
    buffer = np.empty(size, np.float32)
    filled = 0
    for block in blocks:
        while len(part := block[: size - filled]):
            buffer[filled : filled + len(part)] = part
            filled += len(part)
            block = block[len(part) :]
            if filled == size:
                yield buffer
                filled = 0
    yield buffer[:filled]
