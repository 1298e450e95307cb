"""A stand-in for sounddevice that fails in the ways that PortAudio was seen to."""

import threading
import time
from types import SimpleNamespace

import numpy as np

from tests.support import chest


class PortAudioError(Exception):
    pass


class FakeAudio:
    """Like the real one, it sees devices come and go only when it is initialised again."""

    PortAudioError = PortAudioError

    def __init__(self, names=("Laptop", "USB Audio (hw:1,0)"), rates=(44100,), sound=None):
        self.plugged, self.rates, self.sound = list(names), rates, sound
        self.default = SimpleNamespace(device=(0, 0))
        self.opened = []
        self.thawed = threading.Event()
        self.thawed.set()
        self.overflow = 0  # seconds
        self.lose_seconds = self.hold_seconds = 0
        self.sent = []
        self._initialize()

    def _initialize(self):
        self.listed, self.thread = list(self.plugged), threading.current_thread()

    def _terminate(self):
        self.thawed.wait()

    def query_hostapis(self):
        return [{"name": "Fake"}]

    def query_devices(self):
        about = {"hostapi": 0, "max_input_channels": 2, "default_samplerate": self.rates[0]}
        about["max_output_channels"] = 0
        return [{"name": name} | about for name in self.listed]

    def InputStream(self, device, samplerate, blocksize, callback, finished_callback=int, **_):
        self.thawed.wait()
        if samplerate not in self.rates or device >= len(self.plugged):
            raise PortAudioError("Invalid sample rate")
        self.opened.append(self.plugged[device])  # a stale index opens whatever is there now
        return Stream(self, self.plugged[device], samplerate, callback, finished_callback)


class FakeWindows(FakeAudio):
    """Each device is listed under four host APIs, and WASAPI needs the thread that started it."""

    HOSTS = ("MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS")

    def __init__(self, names, hosts=HOSTS):
        self.hosts, self.hosts_opened, self.refusing = hosts, [], None
        super().__init__(names)

    def query_hostapis(self):
        return [{"name": host} for host in self.hosts]

    def query_devices(self):
        return [
            device | {"hostapi": n, "name": device["name"][: 31 if host == "MME" else None]}
            for n, host in enumerate(self.hosts)
            for device in FakeAudio.query_devices(self)
        ]

    def InputStream(self, device, **options):
        host, device = self.hosts[device // len(self.listed)], device % len(self.listed)
        if host == self.refusing or (
            "WASAPI" in host and threading.current_thread() is not self.thread
        ):
            raise PortAudioError("Unanticipated host error")
        self.hosts_opened.append(host)
        return super().InputStream(device, **options)


class Stream:
    def __init__(self, audio, name, rate, callback, finished):
        self.audio, self.name, self.rate = audio, name, rate
        self.callback, self.finished = callback, finished
        self.active = False

    def start(self):
        self.active = True
        threading.Thread(target=self._deliver, daemon=True).start()

    def abort(self, **_):
        self.audio.thawed.wait()
        self.active = False

    close = abort

    def _deliver(self):
        """In bursts of 2 to 383 frames, with no timestamps, and with sound on the right only."""
        audio, rng = self.audio, np.random.default_rng(0)
        sound = chest(20, self.rate) if audio.sound is None else audio.sound
        started, at, overflow = time.monotonic(), 0, False
        while self.active and self.name in audio.plugged:
            audio.thawed.wait()
            time.sleep(0.01 + audio.hold_seconds)
            at += round(audio.lose_seconds * self.rate)
            audio.lose_seconds = audio.hold_seconds = 0
            if audio.overflow:  # the device's buffer was full for that long
                time.sleep(audio.overflow)
                at, overflow, audio.overflow = at + round(audio.overflow * self.rate), True, 0
            while at < (time.monotonic() - started) * self.rate:
                block = sound.take(np.arange(at, at + rng.integers(2, 384)), mode="wrap")
                status, overflow = SimpleNamespace(input_overflow=overflow), False
                audio.sent.append(block)
                self.callback(
                    np.c_[0 * block, block],
                    len(block),
                    SimpleNamespace(inputBufferAdcTime=0),
                    status,
                )
                at += len(block)
        self.finished()
