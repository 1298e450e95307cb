"""A study as a figure for a paper: for each listener, what the monitor said and how well it agreed."""

import textwrap
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsp.events import DETECTOR_VERSION
from streamer.lab.scoring.agreement import tables
from streamer.lab.scoring.agreement.screen import blindness, cautions, heading
from streamer.lab.scoring.agreement.study import WORDS, Reference, Study
from streamer.store.documents import replacing
from streamer.version import __version__

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = {"likely": "#D55E00", "unsure": "#F0E442", "unlikely": "#56B4E9", "can't hear": "0.8"}
_FIGURES = ("sensitivity", "specificity", "kappa")
_MARKERS = {"left out": "o", "as wrong": "s"}
_SMALL = 8  # points
_LETTERS_A_LINE = 130


def plot_study(study: Study, out: Path) -> None:
    references = study.references
    figure = Figure(figsize=(7.2, 2.5 * len(references) + 0.2), layout="constrained")
    panels = figure.subfigures(len(references), squeeze=False)[:, 0]
    for panel, reference in zip(panels, references, strict=True):
        title = f"{heading(study, reference)}\n{blindness(reference)}"
        panel.suptitle(title, size=_SMALL + 1, parse_math=False)
        counts, figures = panel.subplots(1, 2)
        _draw_counts(counts, reference)
        _draw_figures(figures, reference)
        for axes in (counts, figures):
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(labelsize=_SMALL)
            axes.invert_yaxis()
    footnotes = [textwrap.fill(caution, _LETTERS_A_LINE) for caution in cautions(study)]
    footnotes.append(f"cracklescope {__version__}, detector version {DETECTOR_VERSION}")
    figure.supxlabel("\n".join(footnotes), size=_SMALL - 1, parse_math=False)
    with replacing(out) as draft:
        figure.savefig(draft, format=out.suffix[1:].lower(), dpi=300)


def _draw_counts(axes: Axes, reference: Reference) -> None:
    names, ends = ["heard\ncrackles", "heard\nclear"], [0, 0]
    for word in WORDS:
        counts = [row[tables.column_of(word)] for row in tables.counts(reference)]
        bars = axes.barh(names, counts, 0.6, ends, color=_COLOURS[word], label=word)
        axes.bar_label(bars, [count or "" for count in counts], label_type="center", size=_SMALL)
        ends = [end + count for end, count in zip(ends, counts, strict=True)]
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("spots, by the monitor's word", size=_SMALL)
    _legend(axes)


def _draw_figures(axes: Axes, reference: Reference) -> None:
    rows = [row for row in tables.figures(reference) if row["undecided"] in _MARKERS]
    for row, shift, face in zip(rows, (-0.14, 0.14), ("black", "white"), strict=True):
        values, lows, highs = zip(*(tables.figure_in(row, name) for name in _FIGURES), strict=True)
        places = [number + shift for number in range(len(_FIGURES))]
        axes.hlines(places, lows, highs, "black", linewidth=1)
        label = f"undecided {row['undecided']}"
        marker = _MARKERS[row["undecided"]]
        axes.plot(values, places, marker, color="black", markerfacecolor=face, label=label)
    axes.set_yticks(range(len(_FIGURES)), _FIGURES)
    axes.set_xlim(min(axes.get_xlim()[0], 0), 1.04)
    axes.set_xlabel("with 95% intervals, by patient", size=_SMALL)
    _legend(axes)


def _legend(axes: Axes) -> None:
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=len(WORDS),
        frameon=False,
        fontsize=_SMALL,
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1,
    )
