"""`lab separate`: Du et al.'s split of a recording into crackles and breath sound."""

from pathlib import Path

import numpy as np
import soundfile

from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.papers import du
from dsp.preprocessing.damage import Damage
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import RATE
from dsp.stages.resample import Resampler
from streamer.store.documents import replacing
from streamer.store.recording import open_sound

LONGEST_SECONDS = 600


def separate(path: Path, out: Path, layout: Layout = AS_IT_SAYS) -> list[Path]:
    """Two files at 11025 Hz, on one scale, that sum to the input less its offset."""
    file = open_sound(path, None, layout)
    whole = file.read(LONGEST_SECONDS * file.rate + 1)
    if len(whole) > LONGEST_SECONDS * file.rate:
        raise InputError(f"{path} is longer than the limit of {LONGEST_SECONDS // 60} minutes.")
    padded = np.pad(whole, (0, file.rate // 4), "reflect")
    sound = Preprocessor(file.rate).push(padded)
    heard = Resampler(file.rate).push(Damage(file.rate).push(padded)[0])  # with its hum
    length = len(whole) * RATE // file.rate
    crackles = du.separate(sound)[:length]
    breath = heard[:length] - heard[:length].mean() - crackles
    peak = max(np.abs(crackles).max(initial=0), np.abs(breath).max(initial=0))
    scale = 0.9 / (peak or 1)
    written = []
    for name, samples in (("crackles", crackles), ("breath", breath)):
        written.append(out / f"{Path(file.name).stem}.{name}.wav")
        with replacing(written[-1]) as draft, draft.open("wb") as target:
            soundfile.write(target, samples * scale, RATE, "PCM_24", format="WAV")
    return written
