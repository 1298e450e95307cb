"""How many times faster than real time each stage, detector and baseline runs."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from dsp.samples import Samples
from streamer.analysis.allocator import keep_freed_memory
from streamer.analysis.monitor import Monitor
from streamer.bench import front_ends
from streamer.bench.stages import Stopwatch
from streamer.store.method import DETECTORS

RATE, BLOCK = front_ends.INPUT_RATE, 512


def measure(sound: Samples, repeats: int, advance: Callable[[], None]) -> dict[str, Any]:
    """Contenders take turns and each keeps its best time, so a busy moment hurts none of them."""
    keep_freed_memory()  # or the speed of SciPy's large arrays would depend on what ran before
    seconds = len(sound) / RATE
    short = sound[: min(len(sound), 20 * RATE) // BLOCK * BLOCK].reshape(-1, BLOCK)
    whole: dict[str, list[float]] = {name: [] for name in ("scipy", "front_end", *DETECTORS)}
    blocks: dict[str, list[np.ndarray]] = {name: [] for name in whole}
    front_ends.FrontEnd().push(short[0])  # which may have a kernel to compile
    for _ in range(repeats):
        for name in whole:
            _all_at_once(name, sound)  # to fill the caches with this contender's data
            started = time.perf_counter()
            _all_at_once(name, sound)
            whole[name].append(time.perf_counter() - started)
            blocks[name].append(_time_each(_stream(name), short))
        advance()

    speeds = {name: seconds / min(times) for name, times in whole.items()}
    block_speeds = {
        name: short.size / RATE / min(map(np.sum, times)) for name, times in blocks.items()
    }
    block_p99s = {name: np.percentile(times, 99) for name, times in blocks.items()}
    return {
        "seconds": seconds,
        "contenders": {
            name: {
                "whole_times_real_time": speeds[name],
                "whole_over_scipy": speeds[name] / speeds["scipy"],
                "blocks_times_real_time": block_speeds[name],
                "blocks_over_scipy": block_speeds[name] / block_speeds["scipy"],
                "block_p99_percent": 100 * block_p99s[name] * RATE / BLOCK,
            }
            for name in whole
        },
        "stages_times_real_time": {
            name: _stage_speeds(sound, name, repeats) for name in DETECTORS[:2]
        },
    }


def _all_at_once(name: str, sound: Samples) -> None:
    if name == "scipy":
        front_ends.whole_signal(sound)
    elif name == "front_end":
        front_ends.FrontEnd().push(sound)
    else:
        monitor = Monitor(RATE, name)
        monitor.push(sound)
        monitor.finish()


def _stream(name: str) -> Callable[[Samples], Any]:
    if name in DETECTORS:
        return Monitor(RATE, name).push
    return front_ends.BlockWise().push if name == "scipy" else front_ends.FrontEnd().push


def _time_each(push: Callable[[Samples], Any], blocks: Samples) -> np.ndarray:
    marks = [time.perf_counter()]
    for block in blocks:
        push(block)
        marks.append(time.perf_counter())
    return np.diff(marks)


def _stage_speeds(sound: Samples, detector: str, repeats: int) -> dict[str, float]:
    runs = []
    for _ in range(repeats):
        monitor = Monitor(RATE, detector)
        runs.append(Stopwatch(monitor.pipeline).spent)
        monitor.push(sound)
    return {stage: len(sound) / RATE / min(run[stage] for run in runs) for stage in runs[0]}
