"""A take is the saved recording of one site. This makes, reads and refiles them."""

import math
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from devices.errors import InputError
from dsp.events import Event, Spot
from dsp.samples import Samples
from dsp.spots import SpotKey
from streamer.analysis import saved_result
from streamer.findings.summary import Summary
from streamer.monitor import build_pipeline
from streamer.store.documents import read_json, write_json
from streamer.store.exam import Exam
from streamer.store.excerpt import site_spot
from streamer.store.recorder import Recorder
from streamer.store.recording import MANIFEST_NAME
from streamer.store.result import RESULT_NAME, Result, summarise
from streamer.words.faults import warnings_for


class Take(NamedTuple):
    folder: Path
    summary: Summary
    seconds: float


class Cutting(NamedTuple):
    """The sound of one spot, cut from that of a walk."""

    samples: Samples
    source: dict[str, Any]  # as a result has it
    warnings: list[str]
    label: str | None = None


def take_of(folder: Path, result: Result | None = None) -> Take:
    result = result or saved_result(folder)
    spot = site_spot(result) or Spot(0, None)
    summary = summarise(result, spot.start, spot.end or math.inf)
    return Take(folder, summary, (spot.end or result.duration) - spot.start)


def save_take(exam: Exam, site: str, cutting: Cutting) -> Take:
    """It is analysed on its own, so that it reads as it will whenever it is counted again."""
    keys = [SpotKey(0, "start", cutting.label)] if cutting.label else []
    events, duration, faults = _analysed(exam, cutting, keys)
    if (spots := sum(isinstance(own, Spot) and own.end is None for own in events)) > 1:
        keys += [SpotKey(duration + 1, "join")] * (spots - 1)  # it is known to be one
        events, duration, faults = _analysed(exam, cutting, keys)
    method, troubles = exam.method, list[str]()
    result = Result(cutting.source | {"site": site}, method.detector, settings=method.settings())
    recorder = Recorder(exam.new_take(site), result, troubles.append)
    recorder.keys += keys
    recorder.take(cutting.samples, events)
    recorder.close(duration, dict.fromkeys([*cutting.warnings, *faults]))
    if recorder.failed:
        raise InputError(f"{recorder.folder} could not be saved. {troubles[-1]}")
    return take_of(recorder.folder, result)


def _analysed(
    exam: Exam, cutting: Cutting, keys: list[SpotKey]
) -> tuple[list[Event], float, list[str]]:
    pipeline = build_pipeline(cutting.source["sample_rate"], exam.method)
    for key in keys:
        pipeline.press(key)
    events = pipeline.push(cutting.samples) + pipeline.finish()
    return events, pipeline.duration, warnings_for(pipeline.faults)


def refiled(exam: Exam, take: Take, site: str) -> Take:
    """A copy under another site's name, with its reviews. The original is left as it is."""
    folder = exam.new_take(site)
    try:
        shutil.copytree(take.folder, folder, dirs_exist_ok=True)
    except OSError as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise InputError(f"{take.folder} can't be copied: {error.strerror or error}.") from error
    for path in (folder / MANIFEST_NAME, folder / RESULT_NAME):
        if path.exists():
            document = read_json(path)
            write_json(path, document | {"source": document["source"] | {"site": site}})
    return take._replace(folder=folder)
