"""Calls every kernel of the default monitor, in two halves that take about as long to compile.

Run as a program, it does the second half, so that two processes can share a first run.
"""

import numpy as np

from dsp.breaths.tracker import Tracker
from dsp.crackles.bedside import Bedside, shapes
from dsp.equaliser.stream import Equaliser
from dsp.intake.intake import Intake
from dsp.intake.sound import PAST_TICKS, Sound, Tables
from dsp.jit import young_garbage_only
from dsp.samples import STEP_TICKS, TICK
from dsp.stages.network import shipped

KERNELS = 15  # how many the two halves compile


def first_half() -> None:
    noise = np.random.default_rng(0).standard_normal(8000).astype(np.float32)
    steps = Equaliser().push(Intake(8000).push(noise)).completed(STEP_TICKS)
    assert steps is not None
    Tracker(shipped("breaths")).push(steps, [])


def second_half() -> None:
    """It calls nothing that the first half does, but for the dense layers, which come last."""
    sound = Sound(Tables.before_sound().continued(0, PAST_TICKS), 0, PAST_TICKS)
    detector = Bedside()
    sound.samples[:] = np.random.default_rng(0).standard_cauchy(PAST_TICKS * TICK)
    sound.flags[:], sound.bands[:], sound.slices[:] = 0, 0, 1
    batch = detector.candidates.push(sound)
    assert batch is not None  # such noise is full of clicks
    shapes(sound.samples, np.array([len(sound.samples) // 2], np.int64))
    detector.verifier.push(batch.evidence)


if __name__ == "__main__":
    with young_garbage_only():
        second_half()
