"""The table of inputs and their levels."""

import contextlib
import math
import sys
import threading
import time
from typing import Any

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from devices import portaudio
from devices.capture.microphone import channels_to_hear
from devices.errors import InputError
from devices.listing import Device, list_devices
from dsp.samples import Samples
from streamer.live.shutdown import stop_requested
from streamer.words.text import joined, printable


class _Meter:
    def __init__(self, device: Device) -> None:
        self.device = device
        self.peak: float | None = None
        self.state = "opening"
        self._stream: Any = None

    def open(self, audio: Any) -> None:
        device = self.device
        try:
            self._stream = audio.InputStream(
                samplerate=device.rate,
                blocksize=2048,
                device=device.index,
                channels=channels_to_hear(device),
                dtype="float32",
                callback=self._hear,
            )
            self._stream.start()
        except audio.PortAudioError:
            self.state = "busy"

    def close(self) -> None:
        if self._stream:
            self._stream.close(ignore_errors=True)

    def _hear(self, block: Samples, *_: Any) -> None:
        self.peak = max(float(np.abs(block).max()), 0.85 * (self.peak or 0))

    def reading(self) -> Text:
        if self.peak is None:
            return Text(self.state, "dim")
        if not self.peak >= 1e-6:
            return Text("▯" * 12 + " silent", "dim")
        decibels = 20 * math.log10(min(self.peak, 1))
        bars = max(1, math.ceil(12 + decibels / 6))
        return Text("▮" * bars, "green") + Text(
            "▯" * (12 - bars) + f" {decibels:3.0f} dB", "default"
        )


def show_inputs(seconds: float | None) -> None:
    audio = portaudio.call(portaudio.load, 10)
    meters = [_Meter(device) for device in portaudio.call(lambda: list_devices(audio), 10)]
    console = Console(width=None if sys.stdout.isatty() else 200)

    def open_all() -> None:
        for meter in meters:
            meter.open(audio)

    with stop_requested() as stop:
        threading.Thread(target=portaudio.call, args=(open_all,), daemon=True).start()
        until = time.monotonic() + (seconds or math.inf)
        if console.is_terminal:
            console.print(
                "Tap the chest piece and watch which level moves. Ctrl-C ends.", highlight=False
            )
        with Live(_table(meters), console=console, auto_refresh=False) as live:
            while not stop.wait(0.1) and time.monotonic() < until:
                live.update(_table(meters), refresh=True)
    print("" if console.is_terminal else "\n", end="", flush=True)
    with contextlib.suppress(InputError):
        for meter in meters:
            portaudio.call(meter.close, 1)
        outputs = portaudio.call(lambda: list_devices(audio, "output"), 10)
        print(printable(f"Outputs, for --hear: {'; '.join(output.label for output in outputs)}"))


def _table(meters: list[_Meter]) -> Table:
    table = Table("input", "system", "channels", "Hz", "level", "notes", box=None)
    table.columns[4].min_width = 19
    for meter in meters:
        device = meter.device
        notes = joined(
            ", ", "default" if device.default else "", "loopback" if device.loopback else ""
        )
        cells = (printable(device.label), device.host, str(device.channels), str(device.rate))
        table.add_row(*map(Text, cells), meter.reading(), notes)
    return table
