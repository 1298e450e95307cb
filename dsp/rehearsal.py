"""Calls every kernel of the default monitor, in two halves that take about as long to compile.

Run as a program, it does the second half, so that two processes can share a first run.
"""

import numpy as np

from dsp.breaths.tracker import Tracker
from dsp.crackles.bedside import Bedside, shapes
from dsp.intake.hum import HumCanceller
from dsp.intake.intake import Intake
from dsp.intake.sound import PAST_TICKS, Sound, Tables
from dsp.jit import young_garbage_only
from dsp.samples import RATE, STEP_TICKS, TICK
from dsp.stages.network import shipped
from dsp.stages.resample import Resampler


def first_half() -> None:
    noise = np.random.default_rng(0).standard_normal(8000).astype(np.float32)
    steps = Intake(8000).push(noise).completed(STEP_TICKS)
    assert steps is not None
    Tracker(shipped("breaths")).push(steps, steps.last)


def second_half() -> None:
    """It calls nothing that the first half does, but for the dense layers, which come last."""
    sound = Sound(Tables.before_sound().continued(0, PAST_TICKS), 0, PAST_TICKS)
    detector = Bedside()
    sound.samples[:] = np.random.default_rng(0).standard_cauchy(PAST_TICKS * TICK)
    sound.flags[:], sound.bands[:], sound.slices[:] = 0, 0, 1
    batch = detector.candidates.push(sound)
    assert batch is not None  # such noise is full of clicks
    shapes(sound.samples, np.array([len(sound.samples) // 2], np.int64))
    rare_kernels()
    detector.verifier.push(batch.evidence)


def rare_kernels() -> None:
    """Those that any detector may need, but that a clean sound at 8000 Hz doesn't reach."""
    Resampler(44100).push(np.zeros(64, np.float32))
    HumCanceller().push(np.arange(2048, dtype=np.float32) * 50 % RATE)


if __name__ == "__main__":
    with young_garbage_only():
        second_half()
