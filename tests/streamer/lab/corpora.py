"""Small data sets for the tests of training."""

from pathlib import Path

import numpy as np
import soundfile

from streamer.lab.data.datasets import Recording
from streamer.lab.data.labels import Cycle
from streamer.lab.training.sources.corpus import Corpus, DataSet, Record
from tests.support import chest


def record(hospital, patient, crackles=False, sound=(), content="patients"):
    cycles = [Cycle(0.6, 4.2, crackles), Cycle(4.2, 7.9, crackles)]
    recording = Recording(Path(f"{hospital}{patient}"), str(patient), hospital, cycles=cycles)
    return Record(DataSet(hospital, hospital, content), recording, np.array(sound, np.float32))


def hospitals(names):
    return Corpus([record(name, n, n % 2 == 0) for name in names for n in range(6)])


def labelled_folder(folder, splits):
    folder.mkdir(parents=True)
    for n in range(len(splits)):
        soundfile.write(folder / f"{n}_{folder.name}.wav", chest(8, 4000, seed=n), 4000)
        (folder / f"{n}_{folder.name}.txt").write_text(f"0.6 4.2 {n % 2} 0\n4.2 7.9 {n % 2} 0\n")
    rows = [f"{n}_{folder.name}.wav,{split}" for n, split in enumerate(splits)]
    (folder / "index.csv").write_text("\n".join(["file,split", *rows]))
