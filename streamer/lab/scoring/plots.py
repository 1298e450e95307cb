"""The pictures that `lab score --plot` draws."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsp.events import DETECTOR_VERSION
from streamer.lab.scoring.agreement import tables
from streamer.lab.scoring.agreement.screen import blindness, cautions, heading
from streamer.lab.scoring.agreement.study import WORDS, Reference, Study
from streamer.lab.scoring.run import CALIBRATION
from streamer.lab.scoring.steadiness import COUNTS, STEADINESS
from streamer.store.documents import replacing
from streamer.version import __version__
from streamer.words.tables import Table

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = {"likely": "#D55E00", "unsure": "#F0E442", "unlikely": "#56B4E9", "can't hear": "0.8"}
_MARKERS = {"left out": "o", "as clear": "v", "as crackles": "^", "as wrong": "s"}
_SMALL = 8  # points
_LETTERS_A_LINE = 130


def plot_study(study: Study, out: Path) -> None:
    """For each listener, what the monitor said and how well it agreed."""
    references = study.references
    figure = Figure(figsize=(7.2, 2.8 * len(references) + 0.2), layout="constrained")
    panels = figure.subfigures(len(references), squeeze=False)[:, 0]
    for panel, reference in zip(panels, references, strict=True):
        title = f"{heading(study, reference)}\n{blindness(reference)}"
        panel.suptitle(title, size=_SMALL + 1, parse_math=False)
        counts, figures = panel.subplots(1, 2)
        _draw_counts(counts, reference)
        _draw_figures(figures, reference)
        for axes in (counts, figures):
            axes.tick_params(labelsize=_SMALL)
            axes.invert_yaxis()
    footnotes = [textwrap.fill(caution, _LETTERS_A_LINE) for caution in cautions(study)]
    footnotes.append(f"cracklescope {__version__}, detector version {DETECTOR_VERSION}")
    figure.supxlabel("\n".join(footnotes), size=_SMALL - 1, parse_math=False)
    _save(figure, out, dpi=300)


def plot_score(scores: list[Table], out: Path) -> None:
    """The count against the truth, and the verdict's calibration."""
    rows = {table.title: table.rows for table in scores}
    figure = Figure(figsize=(7.5, 3.4), layout="constrained")
    counts, verdict = figure.subplots(1, 2)
    counts.set(xlabel="crackles injected in 0.7 s", ylabel="mean count")
    verdict.set(xlabel="crackling, and how many breaths", ylabel="share labelled as crackling")

    steadiness = dict(map(tuple, rows.get(STEADINESS, ())))
    true = np.array([count for count in COUNTS if f"count_of_{count}" in steadiness])
    counts.fill_between(true, 0.9 * true, 1.1 * true, color="0.9", label="within 10%")
    counts.plot(true, [steadiness[f"count_of_{count}"] for count in true], "o-")
    counts.legend(frameon=False)

    _, breaths, given, labelled = np.reshape(rows.get(CALIBRATION, ()), (-1, 4)).T
    verdict.plot((0, 1), (0, 1), color="0.8")
    verdict.plot(given, labelled, "o-")
    for count, x, y in zip(breaths, given, labelled, strict=True):
        verdict.annotate(
            f"{count:.0f}", (x, y), (-4, 6), textcoords="offset points", size=7, ha="center"
        )
    _save(figure, out, dpi=110)


def _save(figure: Figure, out: Path, dpi: int) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    with replacing(out) as draft:
        figure.savefig(draft, format=out.suffix[1:].lower(), dpi=dpi)


def _draw_counts(axes: Axes, reference: Reference) -> None:
    names = ["heard\ncrackles", "heard\nclear"]
    ends = np.zeros(2)
    for word in WORDS:
        counts = [row[tables.column_of(word)] for row in tables.counts(reference)]
        bars = axes.barh(names, counts, 0.6, ends, color=_COLOURS[word], label=word)
        axes.bar_label(bars, [count or "" for count in counts], label_type="center", size=_SMALL)
        ends = ends + counts
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("spots, by the monitor's word", size=_SMALL)
    _legend(axes)


def _draw_figures(axes: Axes, reference: Reference) -> None:
    shifts = np.linspace(-0.27, 0.27, len(_MARKERS))
    for row, shift in zip(tables.figures(reference), shifts, strict=True):
        values, lows, highs = zip(
            *(tables.figure_in(row, name) for name in tables.HEADLINE), strict=True
        )
        places = [number + shift for number in range(len(tables.HEADLINE))]
        axes.hlines(places, lows, highs, "black", linewidth=1)
        label = row["undecided"]
        axes.plot(values, places, _MARKERS[label], color="black", markersize=5, label=label)
    axes.set_yticks(range(len(tables.HEADLINE)), tables.HEADLINE)
    axes.set_xlim(min(axes.get_xlim()[0], 0), 1.04)
    axes.set_xlabel("with 95% intervals, by patient", size=_SMALL)
    _legend(axes, "undecided spots")


def _legend(axes: Axes, title: str | None = None) -> None:
    axes.legend(
        title=title,
        title_fontsize=_SMALL,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=len(WORDS),
        frameon=False,
        fontsize=_SMALL,
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1,
    )
