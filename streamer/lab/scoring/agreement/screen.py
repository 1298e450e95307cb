"""A study as a person reads it in a terminal."""

import math
from collections import Counter

from streamer.lab.data.verdicts import MAJORITY
from streamer.lab.scoring.agreement import tables
from streamer.lab.scoring.agreement.study import CRACKLING_FROM, WORDS, Reading, Reference, Study
from streamer.lab.scoring.agreement.tables import HEADLINE, Row, figure_in
from streamer.words.tables import Table
from streamer.words.text import counted

_MAX_LISTED = 20
_TREATMENTS = (
    'The monitor is undecided where it says "unsure" or can\'t hear. Each row treats those spots in '
    "another way."
)


def screen_tables(study: Study) -> list[Table]:
    shown: list[Table] = []
    for reference in study.references:
        note = "" if shown else _TREATMENTS
        shown += [_counts(study, reference), _figures(reference, note)]
    shown += [_between(row) for row in tables.between_listeners(study)]
    if disputed := tables.disputed(study):
        shown.append(_disagreements(disputed))
    return shown


def cautions(study: Study) -> list[str]:
    """What a reader of the figures must know. The files hold these too."""
    spots = study.spots
    said = []
    if study.problems:
        said.append(
            f"These figures are incomplete: {counted(len(study.problems), 'problem')} kept verdicts "
            "from being used."
        )
    if any(reading.is_by_count for reading in study.readings):
        said.append(
            f"{study.method.detector} counts crackles and gives no verdict. A median of "
            f'{CRACKLING_FROM} or more a breath is taken as "likely", and less as "unlikely".'
        )
    if unknown := {spot.name for spot in spots if not spot.patient_is_known}:
        said.append(
            f"The patient of {counted(len(unknown), 'recording')} is not known, so each counts as "
            "another patient. If some are of one, the intervals are too narrow: add a patient column "
            "to the sheet, or an index.csv."
        )
    if trained_on := sum(reading.trained_on for reading in study.readings):
        said.append(
            f"The monitor was fitted on the recordings or patients of {trained_on} of these "
            f"{counted(len(spots), 'spot')}, so the figures are better than new patients would give."
        )
    if again := sum(len(spot.verdicts) - len(spot.first_verdicts) for spot in spots):
        said.append(f"The figures leave out {counted(again, 'verdict')} from a second look.")
    if simulated := sum(reading.simulated for reading in study.readings):
        said.append(f"The sound of {counted(simulated, 'spot')} is of the simulated patient.")
    if left_out := study.simulated_left_out:
        said.append(f"The figures leave out {counted(left_out, 'spot')} of the simulated patient.")
    return said


def heading(study: Study, reference: Reference) -> str:
    patients = len({reading.spot.patient for reading, _ in reference.heard})
    size = f"{counted(len(reference.heard), 'spot')} of {counted(patients, 'patient')}"
    split = f" in the {study.split} split" if study.split else ""
    return f"{study.label} against {reference.name}: {size}{split}"


def _counts(study: Study, reference: Reference) -> Table:
    rows = [list(row.values())[1:] for row in tables.counts(reference)]
    note = blindness(reference)
    if reference.name == MAJORITY and (others := len(study.readings) - len(reference.heard)):
        spots = counted(others, "spot")
        note += f" Left out: {spots} with one listener only, or with listeners evenly split."
    return Table(heading(study, reference), ["heard", *WORDS], rows, note)


def blindness(reference: Reference) -> str:
    kinds = Counter(said.blind for _, said in reference.heard)
    words = {
        True: "blind",
        False: "given with the monitor's findings in view",
        None: "not stated to be blind",
    }
    if set(kinds) == {None}:
        return "It is not stated whether these verdicts were blind."
    if len(kinds) == 1:
        return f"All these verdicts were {words[next(iter(kinds))]}."
    parts = (f"{kinds[kind]} {word}" for kind, word in words.items() if kinds[kind])
    return f"Of these verdicts: {', '.join(parts)}."


def _figures(reference: Reference, note: str) -> Table:
    rows = tables.figures(reference)
    cells = [[row["undecided"], row["spots"], *_figure_cells(row)] for row in rows]
    title = "Agreement, with 95% intervals by patient"
    return Table(title, ["undecided", "spots", *HEADLINE], cells, note)


def _between(row: Row) -> Table:
    first, second = row["listener"], row["other_listener"]
    size = f"{counted(row['spots'], 'spot')} of {counted(row['patients'], 'patient')}"
    sensitivity, specificity, kappa = _figure_cells(row)
    return Table(
        f"{second} against {first}: {size}",
        [f"{first} heard", f"{second}: crackles", f"{second}: clear"],
        [
            ["crackles", row["true_positives"], row["false_negatives"]],
            ["clear", row["false_positives"], row["true_negatives"]],
        ],
        f"Sensitivity {sensitivity}, specificity {specificity}, kappa {kappa}. "
        f"Both are known to have been blind at {counted(row['blind_spots'], 'spot')}.",
    )


def _figure_cells(row: Row) -> list[str]:
    cells = []
    for name in HEADLINE:
        value, low, high = figure_in(row, name)
        if math.isnan(value):
            cells.append("–")
        elif name == "kappa":
            cells.append(f"{value:z.2f} ({low:z.2f} to {high:z.2f})")
        else:
            cells.append(f"{value:.0%} ({100 * low:.0f} to {100 * high:.0f})")
    return cells


def _disagreements(disputed: list[Reading]) -> Table:
    rows = []
    for reading in disputed[:_MAX_LISTED]:
        spot = reading.spot
        where = spot.name + (f", channel {spot.track.channel}" if spot.track.channel else "")
        where += f", spot {spot.number}" if spot.number else ""
        heard = ", ".join(f"{name}: {said.words}" for name, said in sorted(spot.verdicts.items()))
        rows.append([where, reading.word, heard])
    more = len(disputed) - len(rows)
    note = f"And {more} more, which --out writes." if more else ""
    title = f"Disagreements: {counted(len(disputed), 'spot')}"
    return Table(title, ["recording", "monitor", "heard"], rows, note)
