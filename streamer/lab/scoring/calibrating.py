"""How `calibrate` does on further chests, by how many people it was given."""

from collections.abc import Sequence

import numpy as np

from streamer.calibration.fit import Chest, level_of, shift_for
from streamer.lab.scoring.run import Scored
from streamer.store.result import summarise
from streamer.words.tables import Table

_PEOPLE, _LEAST_LEFT, _DRAWS = (8, 15, 30), 4, 300


def calibration_trials(groups: dict[str, list[Scored]]) -> Table:
    """Each trial is given one clear recording of each of so many people, and is judged on the others."""
    rows: list[list[object]] = []
    for name, scored in groups.items():
        chests = [
            Chest(recording.patient, crackles, level_of(result))
            for recording, result, _ in scored
            if (crackles := recording.plainly_crackles) is not None and summarise(result).verdict
        ]
        people = sorted({chest.person for chest in chests if not chest.crackles})
        for count in (count for count in _PEOPLE if count + _LEAST_LEFT <= len(people)):
            rng = np.random.default_rng(0)
            trials = [
                _trial(chests, rng.choice(people, count, False).tolist(), rng)
                for _ in range(_DRAWS)
            ]
            clear, crackling = np.array(trials).T
            shipped = _likely(chests, 0)
            rows.append(
                [
                    name,
                    count,
                    *shipped,
                    clear.mean(),
                    np.quantile(clear, 0.9),
                    np.nanmean(crackling),
                ]
            )
    header = [
        "device",
        "people",
        "clear, before",
        "crackling, before",
        "clear",
        "clear, p90",
        "crackling",
    ]
    return Table('Share that reaches "likely" once calibrated on clear chests', header, rows)


def _trial(chests: list[Chest], people: list[str], rng: np.random.Generator) -> tuple[float, float]:
    given = []
    for person in people:
        own = [chest for chest in chests if chest.person == person and not chest.crackles]
        given.append(own[rng.integers(len(own))])
    return _likely([chest for chest in chests if chest.person not in people], shift_for(given))


def _likely(chests: Sequence[Chest], shift: float) -> tuple[float, float]:
    """Of the clear, and of the crackling."""
    clear, crackling = (
        np.mean(
            [float(own.level + shift > 0) for own in chests if own.crackles == kind] or [np.nan]
        )
        for kind in (False, True)
    )
    return float(clear), float(crackling)
