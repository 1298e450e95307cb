"""The training corpus: its data sets and recordings, how they are sampled, and how they are split."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from devices.tables import read_records
from dsp.digest import digest
from dsp.samples import Array, Samples
from streamer.lab.data.datasets import Recording
from streamer.lab.sounds.moves import cut_clicks
from streamer.lab.sounds.synthetic import Rng

Patients = frozenset[str]
# "hearts" are heart sounds alone. "praecordial" ones were taken over the heart, and may hold breathing too.
Content = Literal["patients", "healthy", "phases", "unlabelled", "hearts", "praecordial", "noises"]

FILE_LIST = Path(__file__).with_name("files.csv")
SET_LIST = Path(__file__).with_name("sets.csv")
INTERRUPTION_LIST = Path(__file__).with_name("interruptions.csv")
FOLDS = 3
_CLICK_DONORS = 3  # recordings of a patient from which clicks are cut
_MIN_CLICKS = 4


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
    """A recording of a data set, with its sound at 11025 Hz. Every reader gives these."""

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
    def is_abnormal(self) -> bool:
        return self.recording.crackles or bool(self.recording.wheezing)


@dataclass(frozen=True, eq=False)
class Corpus:
    records: list[Record]
    speech: list[Samples] = field(default_factory=list)

    def __repr__(self) -> str:
        """The cache knows a step's arguments by their `repr`."""
        return f"Corpus({self.digest})"

    @cached_property
    def by_set(self) -> dict[DataSet, list[Record]]:
        sets = defaultdict(list)
        for record in self.records:
            sets[record.dataset].append(record)
        return dict(sets)

    def of(self, *contents: Content) -> list[Record]:
        sets = (records for dataset, records in self.by_set.items() if dataset.content in contents)
        return [record for records in sets for record in records]

    @cached_property
    def labelled(self) -> list[Record]:
        """The patients' recordings that have labelled breaths."""
        return [record for record in self.of("patients") if record.recording.cycles]

    @cached_property
    def clear(self) -> list[Record]:
        """The labelled recordings that surely hold no crackle."""
        sure = (record for record in self.labelled if not record.dataset.labels)
        return [record for record in sure if not record.recording.crackles]

    @cached_property
    def clicks(self) -> dict[str, list[Array]]:
        """Clicks by patient. They are of clear chests, and so of hands, cables and hearts."""
        clicks = defaultdict[str, list[Array]](list)
        for patient, records in by_patient(self.clear).items():
            for record in records[:_CLICK_DONORS]:
                clicks[patient] += cut_clicks(record.sound)
        return {patient: cut for patient, cut in clicks.items() if len(cut) >= _MIN_CLICKS}

    def both_sides(self) -> list[tuple[Record, Record]]:
        """Left and right sides that were recorded at the same time, such as `H002_L1` and `H002_R1`."""
        named = {record.recording.path.stem: record for record in self.of("unlabelled")}
        return [
            (record, named[other])
            for name, record in named.items()
            if (other := name.replace("_L", "_R")) != name and other in named
        ]

    @cached_property
    def digest(self) -> str:
        """A digest of the files and their labels, which is the same on any computer."""
        parts: list[str | Path] = [INTERRUPTION_LIST, repr(list(map(len, self.speech)))]
        for record in self.records:
            recording = record.recording
            cycles = np.round(recording.cycles or [], 3).tolist()
            labels = cycles, recording.wheezing, recording.whole_breaths, recording.poor_quality
            parts.append(repr((record.dataset, record.patient, labels)))
            parts.append(recording.path if recording.path.is_file() else recording.path.name)
        return digest(*parts)


def listed(file_list: Path = FILE_LIST) -> dict[str, list[str]]:
    names = defaultdict(list)
    for row in read_records(file_list, ("set", "name")):
        names[row["set"].casefold()].append(row["name"])
    return names


def known_sets() -> dict[str, DataSet]:
    rows = read_records(SET_LIST, ("set", "hospital", "content", "weight", "labels"))
    return {
        row["set"]: msgspec.convert(row | {"name": row["set"]}, DataSet, strict=False)
        for row in rows
    }


def by_patient(records: list[Record]) -> dict[str, list[Record]]:
    patients = defaultdict(list)
    for record in records:
        patients[record.patient].append(record)
    return dict(patients)


def sampling_probabilities(pool: list[Record], abnormal: float = 0) -> Array:
    """A set has its weight, whatever its size. Within it, a patient weighs as the square root
    of their recordings, so that no one of them rules.

    Recordings that crackle or wheeze get at least the share `abnormal` of each set.
    """
    recordings = Counter((record.dataset, record.patient) for record in pool)
    weights = np.array([recordings[record.dataset, record.patient] ** -0.5 for record in pool])
    rare = np.array([record.is_abnormal for record in pool])
    names = np.array([record.dataset.name for record in pool])
    for dataset in dict.fromkeys(dataset for dataset, _ in recordings):
        inside = names == dataset.name
        few = weights[inside & rare].sum()
        others = weights[inside & ~rare].sum()
        if 0 < few < abnormal * (few + others):
            weights[inside & rare] *= abnormal * others / (1 - abnormal) / few
        weights[inside] *= dataset.weight / weights[inside].sum()
    return weights / weights.sum()


def sample(rng: Rng, pool: list[Record], count: int, abnormal: float = 0) -> list[Record]:
    """Draws with replacement. An empty pool gives no records."""
    picks = rng.choice(len(pool), count, p=sampling_probabilities(pool, abnormal)) if pool else ()
    return [pool[n] for n in picks]


def folds_of(corpus: Corpus, by: str, without: Patients = frozenset()) -> list[Patients]:
    """Everyone with labels who is not left out already, in folds by "patients", "devices" or "sets"."""
    labelled = corpus.of("patients", "healthy", "phases")
    records = [record for record in labelled if record.patient not in without]
    deal = {"patients": _stratified_folds, "devices": _device_folds, "sets": _hospital_folds}[by]
    folds = defaultdict(set)
    for patient, fold in deal(records).items():
        folds[fold].add(patient)
    return [frozenset(folds[fold]) for fold in sorted(folds)]


def _stratified_folds(records: list[Record]) -> dict[str, int]:
    """Each fold has its share of every hospital's and every device's crackling breaths."""
    order = []
    for patient, theirs in by_patient(records).items():
        cycles = [cycle for record in theirs for cycle in record.recording.cycles or ()]
        crackling = sum(cycle.crackling for cycle in cycles)
        order.append((theirs[0].dataset.hospital, theirs[0].recording.device, -crackling, patient))
    there_and_back = [*range(FOLDS), *reversed(range(FOLDS))]
    return {key[-1]: there_and_back[n % (2 * FOLDS)] for n, key in enumerate(sorted(order))}


def _device_folds(records: list[Record]) -> dict[str, int]:
    """From the commonest down, each device goes to the smallest fold. A patient goes with their first."""
    devices = {name: theirs[0].recording.device for name, theirs in by_patient(records).items()}
    sizes = [0] * FOLDS
    folds = {}
    for device, count in Counter(devices.values()).most_common():
        folds[device] = sizes.index(min(sizes))
        sizes[folds[device]] += count
    return {patient: folds[device] for patient, device in devices.items()}


def _hospital_folds(records: list[Record]) -> dict[str, int]:
    """Each hospital with patients is a fold. The places that have none are dealt among those."""
    sets = dict.fromkeys(record.dataset for record in records)
    hospitals = dict.fromkeys(dataset.hospital for dataset in sets if dataset.content == "patients")
    places = hospitals | dict.fromkeys(dataset.hospital for dataset in sets)
    folds = {place: n % len(hospitals) for n, place in enumerate(places)}
    return {record.patient: folds[record.dataset.hospital] for record in records}
