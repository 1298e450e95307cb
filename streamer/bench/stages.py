"""Times each stage of a real pipeline, by putting a stopwatch around its `push`."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from dsp.contact import OnChest
from dsp.crackles.bedside import Bedside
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
    preprocessor, detector, contact = pipeline.preprocessor, pipeline.detector, pipeline.contact
    assert isinstance(contact, OnChest)  # as at the start of any run
    named: dict[str, Any] = {"damage": preprocessor.damage, "resampler": preprocessor.resampler}
    named |= {
        "pulses": preprocessor.pulses,
        "hum": preprocessor.hum,
        "mains notch": preprocessor.notch,
    }
    named |= {"filterbank": preprocessor.filterbank, "faults": preprocessor.faults}
    named["equaliser"] = pipeline.equaliser
    if isinstance(detector, Bedside):
        named |= {
            "high-pass to box filter": detector.candidates.chain,
            "candidates": detector.candidates,
        }
        named |= {"verification": detector.verifier, "widths": detector}
    elif isinstance(detector, Pinho):
        chain = detector.chain
        named |= {"band-pass": chain.bandpass, "smoothing": chain.smoothing, "FD": chain.fractal}
        named |= {"box filter": chain.box, "verification": detector}
    else:
        named["wavelets"] = detector
    return named | {
        "activity": pipeline.activity,
        "breaths": contact.tracker,
        "classifier and confirmation": contact,
        "events": pipeline,
    }
