"""The latencies of a benchmark as a picture."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from streamer.store.documents import replacing


def plot_latency(runs: list[dict[str, Any]], out: Path) -> None:
    figure = Figure(figsize=(7.5, 3.2), layout="constrained")
    axes = figure.add_subplot(
        xlabel="ms from the crackle's peak", ylabel="share that took longer", yscale="log"
    )
    for n, run in enumerate(run for run in runs if run["crackles"]):
        for key, name, style in (("each_event_ms", "mark", "-"), ("each_screen_ms", "screen", ":")):
            times = np.sort(run[key])
            longer = np.linspace(1, 0, len(times), endpoint=False)
            label = f"to {name}: {run['rate']} Hz, blocks of {run['block']}"
            axes.plot(times, longer, style, color=f"C{n}", label=label)
    axes.axhline(0.01, color="grey", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=8, loc="lower left")
    with replacing(out) as draft:
        figure.savefig(draft, format=out.suffix[1:].lower(), dpi=110)
