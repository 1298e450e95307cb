"""The record that every data set's reader gives."""

from dataclasses import dataclass
from typing import Literal

from dsp.samples import Samples
from streamer.lab.data.datasets import Recording

# "hearts" are heart sounds alone. "praecordial" ones were taken over the heart, and may hold breathing too.
Content = Literal["patients", "healthy", "phases", "unlabelled", "hearts", "praecordial", "noises"]


@dataclass(frozen=True)
class DataSet:
    """A row of sets.csv. A set that has none there is of patients, at a hospital of its own."""

    name: str
    hospital: str  # sets that share people have the same one, and are left out together
    content: Content = "patients"
    weight: float = 1  # how much is drawn from it, against the other sets of its content
    # Only plain labels, "", enter Platt scaling. "rough" ones are noisy. "spliced" ones are of single phases
    # that were joined, and tell nothing of the rhythm of breathing. "weak" ones are listeners' verdicts on
    # whole spots, and tell only of crackles.
    labels: Literal["", "rough", "spliced", "weak"] = ""


@dataclass(frozen=True, eq=False)
class Record:
    dataset: DataSet
    recording: Recording
    sound: Samples
    inspiration_ends: list[float] | None = None  # of each cycle, where they are known
    per_minute: int | None = None  # the pace, of someone who followed a metronome
    audible: bool = True  # if not, the cycles are the metronome's alone

    @property
    def patient(self) -> str:
        """Two hospitals may use the same number."""
        return f"{self.dataset.hospital}/{self.recording.patient}"

    @property
    def is_weakly_labelled(self) -> bool:
        return self.dataset.labels == "weak"

    @property
    def crackles(self) -> bool:
        return any(cycle.crackling for cycle in self.recording.cycles or ())

    @property
    def plainly_crackles(self) -> bool | None:
        return self.recording.plainly_crackles
