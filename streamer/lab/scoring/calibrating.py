"""How `calibrate` does on further chests, by how many people it was given."""

from collections.abc import Sequence

import numpy as np

from streamer.calibration.fit import Chest, margin_of, shift_for
from streamer.lab.scoring.figures import Scored, mean_of
from streamer.store.result import summarise
from streamer.words.tables import Table

_PEOPLE = (8, 15, 30)  # whose clear chests a calibration is given
_MIN_LEFT = 4  # people with a clear chest, on whom it is then tested
_DRAWS = 300
_HEADER = [
    "device",
    "people",
    "clear, before",
    "crackling, before",
    "clear",
    "clear, p90",
    "crackling",
]


def calibration_trials(groups: dict[str, list[Scored]]) -> Table:
    """Each trial is given one clear recording of each of so many people, and is tested on the others."""
    rows: list[list[object]] = []
    for name, scored in groups.items():
        chests = [
            Chest(recording.patient, recording.plainly_crackles, margin_of(result))
            for recording, result, _ in scored
            if recording.plainly_crackles is not None and summarise(result).verdict
        ]
        people = sorted({chest.person for chest in chests if not chest.crackles})
        for count in _PEOPLE:
            if count + _MIN_LEFT <= len(people):
                rng = np.random.default_rng(0)
                draws = (rng.choice(people, count, replace=False).tolist() for _ in range(_DRAWS))
                clear, crackling = np.transpose([_trial(chests, drawn, rng) for drawn in draws])
                after = clear.mean(), np.quantile(clear, 0.9), np.nanmean(crackling)
                rows.append([name, count, *_likely(chests, shift=0), *after])
    return Table('Share that reaches "likely" once calibrated on clear chests', _HEADER, rows)


def _trial(chests: list[Chest], people: list[str], rng: np.random.Generator) -> tuple[float, float]:
    given = []
    for person in people:
        clear = [chest for chest in chests if chest.person == person and not chest.crackles]
        given.append(clear[rng.integers(len(clear))])
    return _likely([chest for chest in chests if chest.person not in people], shift_for(given))


def _likely(chests: Sequence[Chest], shift: float) -> tuple[float, float]:
    """The shares of the clear chests and of the crackling ones that reach "likely"."""
    clear = [chest.margin + shift > 0 for chest in chests if not chest.crackles]
    crackling = [chest.margin + shift > 0 for chest in chests if chest.crackles]
    return mean_of(clear), mean_of(crackling)
