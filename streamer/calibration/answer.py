"""What `calibrate` shows: a table of the verdicts, a strip plot, and what they mean."""

import textwrap
from collections import Counter

from scipy import stats

from streamer.calibration.examples import KINDS, Heard
from streamer.findings.summary import VERDICT_THRESHOLDS
from streamer.words.tables import Table, show
from streamer.words.text import printable

_WIDTH = 51  # of the strip plot, from a probability of 0 to 1
_LABEL_WIDTH = 22


def show_trials(trials: dict[str, list[Heard]]) -> None:
    """`trials` has the recordings "as shipped", and "calibrated" if there is a calibration."""
    groups = {
        f"{kind}, {trial}": group
        for kind, crackles in KINDS.items()
        for trial, recordings in trials.items()
        if (group := [heard for heard in recordings if heard.example.crackles == crackles])
    }
    show(_verdict_table(groups, is_held_out=len(trials) > 1))
    print(_strip_plot(groups))
    sentences = []
    for trial in trials:
        parts = [
            f"{sum(heard.summary.verdict == 'likely' for heard in group)} of {len(group)} {kind}"
            for kind in KINDS
            if (group := groups.get(f"{kind}, {trial}", []))
        ]
        sentences.append(f'{trial.capitalize()}, {" and ".join(parts)} recordings read "likely".')
    verdicts = [[heard.summary.verdict for heard in trial] for trial in trials.values()]
    if len(verdicts) > 1 and verdicts[0] == verdicts[1]:
        sentences.append("No verdict changed, so on these recordings it gains you nothing.")
    if "crackling, as shipped" not in groups:
        sentences.append(
            "Without crackling recordings, it is not known how many of those it finds."
        )
    paragraph(" ".join(sentences))


def paragraph(words: str) -> None:
    print(textwrap.fill(printable(words), 79), flush=True)


def _verdict_table(groups: dict[str, list[Heard]], is_held_out: bool) -> Table:
    rows = []
    for label, group in groups.items():
        verdicts = Counter(heard.summary.verdict for heard in group)
        people = len({heard.example.person for heard in group})
        low, high = likely_range(verdicts["likely"] / len(group), people)
        counts = [verdicts[word] for word in ("likely", "unsure", "unlikely")]
        rows.append([label, *counts, f"{low} to {high}"])
    note = (
        'The last column is how many of the next 100 people like these to expect to read "likely", '
        "as a 95% prediction interval."
    )
    if is_held_out:
        note += " Each person was tested with a calibration that was made without them."
    header = ["recordings", "likely", "unsure", "unlikely", 'expect "likely" in 100']
    return Table("How your recordings read", header, rows, note)


def likely_range(share: float, people: int) -> tuple[int, int]:
    """How many of the next 100 will read "likely", by the beta-binomial with Jeffreys' prior.

    One person's recordings are alike, so the `share` that did weighs as much as the number of people.
    """
    further = stats.betabinom(100, share * people + 0.5, (1 - share) * people + 0.5)
    return int(further.ppf(0.025)), int(further.ppf(0.975))


def _strip_plot(groups: dict[str, list[Heard]]) -> str:
    """Each recording at its probability of crackling."""
    unsure, likely = map(_column, VERDICT_THRESHOLDS)
    words = "unlikely".center(unsure) + "unsure".center(likely - unsure + 1)
    lines = [" " * _LABEL_WIDTH + words + "likely".center(_WIDTH - len(words))]
    for label, group in groups.items():
        cells = ["|" if column in (unsure, likely) else "·" for column in range(_WIDTH)]
        counts = Counter(_column(heard.summary.crackling or 0) for heard in group)
        for column, count in counts.items():
            cells[column] = "o" if count == 1 else str(count) if count < 10 else "#"
        lines.append(label.ljust(_LABEL_WIDTH) + "".join(cells))
    lines.append("chance of crackling".ljust(_LABEL_WIDTH) + "0" + "0.5".center(_WIDTH - 2) + "1")
    key = "An o is one recording, a digit so many, and # ten or more. A | is a threshold.\n"
    return "\n".join([*lines, key])


def _column(probability: float) -> int:
    return round(probability * (_WIDTH - 1))
