"""Run as a program, this compiles the default detector's kernels and none of the intake's."""

import numpy as np

from dsp.crackles.bedside import Bedside, shapes
from dsp.intake.sound import Sound, Tables
from dsp.jit import young_garbage_only
from dsp.samples import STEP_TICKS, TICK


def rehearse() -> None:
    ticks, detector = 8 * STEP_TICKS, Bedside()
    sound = Sound(Tables.before_sound().continued(0, ticks), 0, ticks)
    sound.samples[:] = np.random.default_rng(0).standard_cauchy(ticks * TICK)
    sound.flags[:], sound.bands[:], sound.slices[:], sound.frames[:] = 0, 0, 1, 0
    batch = detector.candidates.push(sound)
    assert batch is not None  # such noise is full of clicks
    detector.judges.note(batch, detector.verifier.push(batch.evidence))
    shapes(sound.samples, np.array([ticks * TICK // 2], np.int64))
    detector.judges.push(sound)


if __name__ == "__main__":
    with young_garbage_only():
        rehearse()
