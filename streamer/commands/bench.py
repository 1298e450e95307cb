"""`bench`."""

import contextlib
import json
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from devices.limits import MAX_LIVE_CHANNELS
from streamer.commands import options as shared

PARTS = ("latency", "throughput", "soak", "startup", "channels", "stream", "verdict")
BLOCKS = "64,128,256,512,1024,2048,4096"


def bench(
    only: Annotated[
        str | None,
        typer.Option(metavar="LIST", help=f"Any of {', '.join(PARTS)}.", show_default="all"),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A short run, good for rough figures only.")
    ] = False,
    seconds: Annotated[
        float | None,
        typer.Option(
            "--seconds",
            metavar="SECONDS",
            callback=shared.positive,
            max=600,
            help="Of each latency run.",
            show_default="110, and 15 in the sweep of blocks",
        ),
    ] = None,
    blocks: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Block sizes to sweep.", show_default="64 to 4096"),
    ] = None,
    hours: Annotated[
        float | None,
        typer.Option(
            metavar="N", callback=shared.positive, max=1000, help="Of the soak.", show_default="8"
        ),
    ] = None,
    device: Annotated[
        str | None, typer.Option(metavar="NAME", help="Time the crackles that this input hears.")
    ] = None,
    cohort: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Time `analyze` on this folder, on one core and all."),
    ] = None,
    busy: Annotated[
        bool, typer.Option("--busy", help="Keep the other cores busy while latency is timed.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the latencies in this .png or .svg.")
    ] = None,
    detector: shared.Detector = None,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    json_path: Annotated[
        Path | None,
        typer.Option("--json", metavar="FILE", help="Write the figures here, or with - to stdout."),
    ] = None,
) -> None:
    """Measure latency, throughput and memory on this machine."""
    from devices.simulator.patient import Patient
    from streamer.bench import first_verdict, latency, processes, soak, tables
    from streamer.cohort.workers import cores, progress
    from streamer.live.shutdown import quieten_c_libraries
    from streamer.live.warmup import warm_up
    from streamer.store.documents import write_json
    from streamer.store.method import DETECTORS, Method
    from streamer.words.tables import Table, as_json, show

    method = shared.chosen_method(detector, calibration=calibration, weights=weights)
    usual = ("latency",) if device else () if cohort else PARTS
    parts = usual if only is None else shared.some_of("--only", only, PARTS)
    sizes = _block_sizes(blocks or ("512" if quick or device else BLOCKS))
    usual_seconds = seconds or (3 if quick else 15)
    if plot:
        shared.one_of("--plot", plot.suffix, (".png", ".svg", ".pdf"))
        with shared.needing_extras():
            from streamer.bench.plot import plot_latency
    warm_up(method)
    for name in DETECTORS if "throughput" in parts else ():
        warm_up(Method(name))
    machine = {"system": platform.platform(), "cores": cores(), "python": platform.python_version()}
    figures: dict[str, Any] = {
        "format": "cracklescope-bench/1",
        "machine": machine,
        "detector": method.detector,
    }
    to_stdout = json_path == Path("-")
    load = latency.other_cores_busy if busy else contextlib.nullcontext

    def record(name: str, measured: Any, tabulate: Callable[[Any], list[Table]]) -> None:
        """A whole run takes minutes, so each part is shown as it ends."""
        figures[name] = measured
        if not to_stdout:
            show(*tabulate(measured))

    if "soak" in parts:  # first, while the memory is the monitor's alone
        with progress("Soak", soak.PARTS) as advance:
            rows = soak.measure(method, hours or (0.05 if quick else 8), advance)
        record("soak", rows, tables.soak)
    if "latency" in parts:
        runs = [(44100, size) for size in sizes] + ([] if device or blocks else [(4000, 32)])
        rows = []
        if device:
            quieten_c_libraries()
        with load(), progress("Latency", len(runs)) as advance:
            for rate, size in runs:
                # A p99 needs a thousand crackles, so the default blocks get the time for them.
                long = not (quick or device) and (rate, size) in ((44100, 512), (4000, 32))
                time = seconds or (110 if long else usual_seconds)
                if device:
                    rows.append(latency.on_device(method, device, size, time))
                else:
                    rows.append(latency.simulated(method, rate, size, time))
                advance()
        record("latency", rows, tables.latency)
        if plot:
            plot_latency(rows, plot)
    if "throughput" in parts:
        from streamer.bench import throughput

        repeats, length = (1, 10) if quick else (7, 60)
        with progress("Throughput", repeats) as advance:
            speeds = throughput.measure(Patient().read(44100 * length), repeats, advance)
        record("throughput", speeds, tables.throughput)
    if "startup" in parts:
        record("startup", processes.startup(method, usual_seconds, not quick), tables.startup)
    if "channels" in parts:
        with load():
            many = latency.many_channels(method, MAX_LIVE_CHANNELS, seconds or (4 if quick else 60))
        record("channels", many, tables.channels)
    if "stream" in parts:
        streamed = latency.through_a_stream(method, seconds or (3 if quick else 60))
        record("stream", streamed, tables.stream)
    if "verdict" in parts:
        waits = first_verdict.measure(method, 2 if quick else 30)
        record("first_verdict", waits, tables.first_verdict)
    if cohort:
        record("cohort", processes.cohort(method, cohort), tables.cohort)

    if to_stdout:
        print(json.dumps(as_json(figures), indent=2))
    elif json_path:
        write_json(json_path, as_json(figures))


def _block_sizes(text: str) -> list[int]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and len(part) < 6 and 16 <= int(part) <= 16384 for part in parts):
        raise typer.BadParameter(
            "Give sizes from 16 to 16384, as in 64,512.", param_hint="--blocks"
        )
    return [int(part) for part in parts]
