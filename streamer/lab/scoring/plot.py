"""The figures of `lab score` as a picture: counted against true, and the verdict's calibration."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from streamer.lab.scoring.run import CALIBRATION, STEADINESS
from streamer.store.documents import replacing
from streamer.words.tables import Table


def plot_score(tables: list[Table], out: Path) -> None:
    rows = {table.title: table.rows for table in tables}
    figure = Figure(figsize=(7.5, 3.4), layout="constrained")
    counts, verdict = figure.subplots(1, 2)
    counts.set(xlabel="crackles injected in 0.7 s", ylabel="mean count")
    verdict.set(xlabel="crackling, and how many breaths", ylabel="share labelled as crackling")

    figures = dict(map(tuple, rows.get(STEADINESS, ())))
    true = np.array([int(name[9:]) for name in figures if name.startswith("count_of_")])
    counts.fill_between(true, 0.9 * true, 1.1 * true, color="0.9", label="within 10%")
    counts.plot(true, [figures[f"count_of_{n}"] for n in true], "o-")
    counts.legend(frameon=False)

    _, breaths, given, labelled = np.reshape(rows.get(CALIBRATION, ()), (-1, 4)).T
    verdict.plot((0, 1), (0, 1), color="0.8")
    verdict.plot(given, labelled, "o-")
    for count, place in zip(breaths, zip(given, labelled, strict=True), strict=True):
        verdict.annotate(
            f"{count:.0f}", place, (-4, 6), textcoords="offset points", size=7, ha="center"
        )

    for axes in (counts, verdict):
        axes.spines[["top", "right"]].set_visible(False)
    with replacing(out) as draft:
        figure.savefig(draft, format=out.suffix[1:].lower(), dpi=110)
