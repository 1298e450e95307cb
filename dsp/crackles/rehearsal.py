"""Run as a program, this compiles the default detector's kernels and none of the intake's."""

import numpy as np

from dsp.crackles.bedside import Bedside, widths
from dsp.crackles.character import character
from dsp.intake.frames import FEATURES
from dsp.intake.intake import Sound
from dsp.samples import FRAME_TICKS, SLICE, STEP_TICKS, TICK
from dsp.stages.bands import BANDS


def rehearse() -> None:
    ticks = 8 * STEP_TICKS
    samples = np.random.default_rng(0).standard_cauchy(ticks * TICK).astype(np.float32)
    flags, bands = np.zeros(ticks, np.uint8), np.zeros((ticks, BANDS), np.float32)
    slices = np.ones((ticks * TICK // SLICE, BANDS), np.float32)
    frames = np.zeros((ticks // FRAME_TICKS, FEATURES), np.float32)
    detector = Bedside()
    sound = Sound(samples, flags, bands, slices, frames, flags)
    batch = detector.candidates.push(sound)
    assert batch is not None  # such noise is full of clicks
    detector.judges.note(batch, detector.verifier.push(batch.evidence))
    widths(samples, len(samples) // 2)
    character(samples, len(samples) // 2)
    detector.judges.push(sound)


if __name__ == "__main__":
    rehearse()
