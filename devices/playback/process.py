"""The program that holds an output. `Speaker` starts it, and they talk through pipes.

At any trouble it says what is wrong and ends: a new process is the one sure way to a fresh PortAudio.
"""

import os
import pickle
import re
import signal
import sys
import threading
import time
from typing import Any, NoReturn

from devices import portaudio
from devices.errors import InputError
from devices.listing import Device, choose, list_devices, server_default

BLOCK_SECONDS = 0.005
_POLL_SECONDS = 0.04
_STALLED_POLLS = 40
_WAKING_POLLS = 250  # a sleeping output takes a few blocks, and then seconds to wake
_AWAKE_SECONDS = 3  # of sound taken: more than a sound server buffers
_GENERIC_WORDS = re.compile("audio|device|input|output|stereo|high|definition|usb|2ch|hw")


def _report(*news: object) -> None:
    pickle.dump(news, sys.stdout.buffer)
    sys.stdout.buffer.flush()


def _fail(problem: str) -> NoReturn:
    _report("trouble", problem)
    os._exit(1)


def feeds_back(output: Device, source: Device) -> bool:
    """Whether an input would record what an output plays, going by their names."""
    if output.routed and source.routed and (recorded := server_default("source")):
        return recorded == f"{server_default('sink')}.monitor"
    if not source.loopback:
        return False
    # A loopback mostly records the system's output, or the one that is named like it.
    shared_words = _words(output.name) & _words(source.name)
    return output.routed or "multi-output" in output.name.lower() or bool(shared_words)


def _words(name: str) -> set[str]:
    return {
        word for word in re.findall(r"\w\w+", name.casefold()) if not _GENERIC_WORDS.fullmatch(word)
    }


def _find_output(audio: Any, wanted: str | Device | None, source: Device | None) -> Device:
    device = choose(list_devices(audio, "output"), wanted, "output")
    if source and feeds_back(device, source):
        raise InputError(
            f"The input {source.name} records what {device.name} plays, so the sound would go round "
            "and round. Name another output after --hear."
        )
    return device


def _play(audio: Any, device: Device, may_loop: bool) -> NoReturn:
    from devices.playback.mixer import Mixer  # SciPy is slow to load, and a retry needn't wait

    blocks = 0

    def fill(out: Any, frames: int, *_: object) -> None:
        nonlocal blocks
        out[:] = mixer.read(frames)[:, None]
        blocks += 1

    for route in device.routes:
        try:
            mixer = Mixer(route.rate, may_loop)
            stream = audio.OutputStream(
                device=route.index,
                samplerate=route.rate,
                channels=min(2, route.channels),
                dtype="float32",
                blocksize=round(route.rate * BLOCK_SECONDS),
                latency="low",
                callback=fill,
            )
            stream.start()
            break
        except audio.PortAudioError as error:
            refusal = error
    else:
        _fail(f"{device.name} can't be opened ({refusal}). Close other programs that use it.")
    _report("ready", device)
    threading.Thread(target=_run_commands, args=(mixer,), daemon=True).start()

    blocks_seen = -1
    idle_polls = 0
    howled = False
    again_at = None
    while idle_polls < (
        _STALLED_POLLS if blocks * BLOCK_SECONDS > _AWAKE_SECONDS else _WAKING_POLLS
    ):
        time.sleep(_POLL_SECONDS)
        idle_polls = idle_polls + 1 if blocks == blocks_seen else 0
        blocks_seen = blocks
        if mixer.howled and not howled:
            _report("looped" if mixer.looped else "howled", None)
        howled = mixer.howled
        if mixer.again_at != again_at:
            again_at = mixer.again_at
            _report("again", again_at)
    _fail(f"{device.name} stopped taking sound.")


def _run_commands(mixer: Any) -> NoReturn:
    try:
        while True:
            method, *arguments = pickle.load(sys.stdin.buffer)
            getattr(mixer, method)(*arguments)
    finally:  # the monitor has ended
        os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.setswitchinterval(0.001)  # the output can't wait 5 ms for the other thread
    wanted, source = pickle.load(sys.stdin.buffer)
    try:
        audio = portaudio.load()
        _play(audio, _find_output(audio, wanted, source), source is not None)
    except InputError as error:
        _fail(str(error))


if __name__ == "__main__":
    main()
