"""Listeners' verdicts as training data. A verdict is a weak label: it is of a spot, and not of a breath."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from dsp.events import Breath
from dsp.stages.resample import Resampler
from streamer.lab.data.analyses import Track, analysis_of
from streamer.lab.data.datasets import Recording
from streamer.lab.data.labels import Cycle
from streamer.lab.data.verdicts import JudgedSpot, Verdicts
from streamer.lab.training.sources.corpus import DataSet, Record
from streamer.store.exam import patient_key
from streamer.store.method import Method
from streamer.store.recording import open_sound
from streamer.store.reviews.listener import Opinion


def without_test_patients(found: Verdicts) -> list[JudgedSpot]:
    """A copy of a test spot's recording is left out too, whatever it is called."""
    test_sounds = {spot.track.original.key for spot in found.spots if spot.split == "test"}
    return [
        spot
        for spot in found.spots
        if patient_key(spot.patient) not in found.test_patients
        and spot.track.original.key not in test_sounds
    ]


def verdicts_from_labels(recordings: Iterable[Recording]) -> Verdicts:
    """Each recording is one spot. It has a verdict if its breath labels leave no doubt."""
    found = Verdicts()
    for recording in recordings:
        if recording.split == "test":
            found.test_patients.add(patient_key(recording.patient))
        if recording.cycles:
            crackles = recording.plainly_crackles
            said = {} if crackles is None else {"labels": Opinion("labels", crackles)}
            track = Track(recording.path, recording.channel)
            spot = JudgedSpot(
                track, recording.path.name, said, recording.patient, split=recording.split
            )
            found.spots.append(spot)
    return found


def by_track(spots: Iterable[JudgedSpot]) -> dict[Track, list[JudgedSpot]]:
    tracks = defaultdict(list)
    for spot in spots:
        tracks[spot.track].append(spot)
    return dict(tracks)


def is_in(breath: Breath, spot: JudgedSpot) -> bool:
    return spot.span is None or spot.span[0] <= breath.start < spot.span[1]


def weakly_labelled(dataset: DataSet, spots: Iterable[JudgedSpot]) -> list[Record]:
    """The shipped monitor finds the breaths, and each usable one gets the verdict of its spot."""
    records = []
    for track, judged in by_track(spot for spot in spots if spot.crackles is not None).items():
        result = analysis_of(track, Method(), None)
        cycles = [
            Cycle(breath.start, breath.end, bool(spot.crackles))
            for breath in result.breaths
            for spot in judged
            if breath.usable and is_in(breath, spot)
        ]
        if cycles and not result.simulated:
            file = open_sound(track.path, track.channel, track.layout)
            sound = Resampler(file.rate).push(np.nan_to_num(file.read()))
            patient, device = judged[0].patient, judged[0].device or "unknown"
            recording = Recording(track.file, patient, device, cycles=cycles, channel=track.channel)
            records.append(Record(dataset, recording, sound))
    return records
