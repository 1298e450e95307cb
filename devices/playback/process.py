"""The program that holds an output. `Speaker` starts it, and they talk through pipes.

At any trouble it says what is wrong and ends: a new process is the one sure way to a fresh PortAudio.
"""

import os
import pickle
import signal
import sys
import threading
import time
from typing import Any, NoReturn

from devices import portaudio
from devices.errors import InputError
from devices.listing import Device, choose, find_again, list_devices
from devices.playback.loopback import feeds_back

BLOCK_SECONDS = 0.005
_POLL_SECONDS = 0.04
_STALLED_POLLS, _WAKING_POLLS = (
    40,
    250,
)  # a sleeping output takes a few blocks, then seconds to wake
_AWAKE_SECONDS = 3  # of sound taken: more than a sound server buffers


def _say(*news: object) -> None:
    pickle.dump(news, sys.stdout.buffer)
    sys.stdout.buffer.flush()


def _end(problem: str) -> NoReturn:
    _say("trouble", problem)
    os._exit(1)


def _find(audio: Any, wanted: str | Device | None, source: Device | None) -> Device:
    outputs = list_devices(audio, "output")
    if not isinstance(wanted, Device):
        device = choose(outputs, wanted, "output")
    elif again := find_again(outputs, wanted):
        device = again
    else:
        raise InputError(f"{wanted.name} is gone.")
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

    for way in (device, *device.twins):
        try:
            mixer = Mixer(way.rate, may_loop)
            stream = audio.OutputStream(
                device=way.index,
                samplerate=way.rate,
                channels=min(2, way.channels),
                dtype="float32",
                blocksize=round(way.rate * BLOCK_SECONDS),
                latency="low",
                callback=fill,
            )
            stream.start()
            break
        except audio.PortAudioError as error:
            refusal = error
    else:
        _end(f"{device.name} can't be opened ({refusal}). Close other programs that use it.")
    _say("ready", device)
    threading.Thread(target=_obey, args=(mixer,), daemon=True).start()

    seen, idle, howled, again_at = -1, 0, False, None
    while idle < (_STALLED_POLLS if blocks * BLOCK_SECONDS > _AWAKE_SECONDS else _WAKING_POLLS):
        time.sleep(_POLL_SECONDS)
        seen, idle = blocks, idle + 1 if blocks == seen else 0
        if mixer.howled and not howled:
            _say("looped" if mixer.looped else "howled", None)
        if mixer.again_at != again_at:
            _say("again", again_at := mixer.again_at)
        howled = mixer.howled
    _end(f"{device.name} stopped taking sound.")


def _obey(mixer: Any) -> NoReturn:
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
        _play(audio, _find(audio, wanted, source), source is not None)
    except InputError as error:
        _end(str(error))


if __name__ == "__main__":
    main()
