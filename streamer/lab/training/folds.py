"""Deals the training patients into folds, for cross-validation by patient, device or hospital."""

from collections import Counter, defaultdict

from streamer.lab.training.sources.corpus import Corpus, by_patient

Patients = frozenset[str]
FOLDS = 3
WAYS = ("patients", "devices", "sets")


def folds_of(corpus: Corpus, by: str, without: Patients = frozenset()) -> list[Patients]:
    """Of everyone with labels, but for those who are left out already."""
    people = [
        record
        for record in corpus.of("patients", "healthy", "phases")
        if record.patient not in without
    ]
    deal = {"patients": _by_patients, "devices": _by_devices, "sets": _by_hospitals}[by]
    folds = defaultdict(set)
    for patient, fold in deal(Corpus(people)).items():
        folds[fold].add(patient)
    return [frozenset(folds[fold]) for fold in sorted(folds)]


def with_the_unlabelled(corpus: Corpus, folds: list[Patients]) -> list[Patients]:
    """Those whose coughs and hearts are learnt from are dealt among the folds too."""
    others = sorted({record.patient for record in corpus.of("unlabelled", "praecordial")})
    return [fold | set(others[n :: len(folds)]) for n, fold in enumerate(folds)]


def _by_patients(people: Corpus) -> dict[str, int]:
    """Each fold has its share of every hospital's and every device's crackling breaths."""
    order = {}
    for patient, records in by_patient(people.records).items():
        cycles = [cycle for record in records for cycle in record.recording.cycles or ()]
        crackling = sum(cycle.crackling for cycle in cycles)
        first = records[0]
        order[patient] = first.dataset.hospital, first.recording.device, -crackling, patient
    there_and_back = [*range(FOLDS), *reversed(range(FOLDS))]
    ranked = sorted(order, key=order.__getitem__)
    return {patient: there_and_back[n % (2 * FOLDS)] for n, patient in enumerate(ranked)}


def _by_devices(people: Corpus) -> dict[str, int]:
    """From the commonest down, each device goes to the smallest fold. A patient goes with their first."""
    devices = {
        patient: records[0].recording.device
        for patient, records in by_patient(people.records).items()
    }
    sizes, folds = [0] * FOLDS, {}
    for device, count in Counter(devices.values()).most_common():
        folds[device] = sizes.index(min(sizes))
        sizes[folds[device]] += count
    return {patient: folds[device] for patient, device in devices.items()}


def _by_hospitals(people: Corpus) -> dict[str, int]:
    """Each hospital with patients is a fold. The places that have none are dealt among those."""
    with_patients = dict.fromkeys(record.dataset.hospital for record in people.of("patients"))
    places = with_patients | dict.fromkeys(record.dataset.hospital for record in people.records)
    folds = {place: n % len(with_patients) for n, place in enumerate(places)}
    return {record.patient: folds[record.dataset.hospital] for record in people.records}
