"""Times each stage of a real pipeline, by putting a stopwatch around its `push`."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from dsp.contact import OnChest
from dsp.crackles.bedside import Bedside
from dsp.crackles.detection import Detector
from dsp.papers.pinho import Pinho
from dsp.pipeline import Pipeline


class Stopwatch:
    """`spent` holds each stage's own seconds, without those of the stages inside it."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.spent: dict[str, float] = defaultdict(float)
        self._inner = 0.0
        for name, stage in _stages(pipeline).items():
            self.spent[name] = 0.0
            stage.push = self._timed(name, stage.push)

    def _timed(self, name: str, push: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **options: Any) -> Any:
            before, started = self._inner, time.perf_counter()
            answer = push(*arguments, **options)
            elapsed = time.perf_counter() - started
            self.spent[name] += elapsed - (self._inner - before)
            self._inner = before + elapsed
            return answer

        return timed


def _stages(pipeline: Pipeline) -> dict[str, Any]:
    preprocessor, contact = pipeline.preprocessor, pipeline.contact_state
    assert isinstance(contact, OnChest)  # as at the start of any run
    return {
        "damage": preprocessor.damage,
        "resampler": preprocessor.resampler,
        "pulses": preprocessor.pulses,
        "hum": preprocessor.hum,
        "mains notch": preprocessor.notch,
        "filterbank": preprocessor.filterbank,
        "faults": preprocessor.faults,
        "equaliser": pipeline.equaliser,
        **_detector_stages(pipeline.detector),
        "activity": pipeline.activity,
        "breaths": contact.tracker,
        "classifier and confirmation": contact,
        "events": pipeline,
    }


def _detector_stages(detector: Detector) -> dict[str, Any]:
    if isinstance(detector, Bedside):
        return {
            "high-pass to box filter": detector.candidates.detection_function,
            "candidates": detector.candidates,
            "verification": detector.verifier,
            "widths": detector,
        }
    if isinstance(detector, Pinho):
        return {
            "band-pass": detector.chain.bandpass,
            "smoothing": detector.chain.smoothing,
            "FD": detector.chain.fractal,
            "box filter": detector.chain.box,
            "verification": detector,
        }
    return {"wavelets": detector}
