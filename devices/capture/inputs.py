"""The machine's sound inputs, by name."""

import atexit
import re
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any, TypeVar

from devices.errors import InputError

Answer = TypeVar("Answer")

NO_ANSWER = "The sound system does not answer. Restart it, or plug the device in again."
_LOOPBACK = re.compile(
    r"monitor|loopback|stereo mix|what u hear|wave out|blackhole|soundflower|cable output|voicemeeter",
    re.IGNORECASE,
)
_ROUTED = re.compile(r"default|sysdefault|pulse|pipewire|Microsoft Sound Mapper.*|Primary Sound.*")


@dataclass(frozen=True)
class Input:
    index: int  # good only until PortAudio is next initialised
    name: str
    host: str
    channels: int
    rate: int
    default: bool

    @property
    def loopback(self) -> bool:
        """Whether it records what the computer plays, to judge by its name."""
        return bool(_LOOPBACK.search(self.name))

    @property
    def routed(self) -> bool:
        """Whether the system decides which device is behind it."""
        return bool(_ROUTED.fullmatch(self.name))

    @property
    def identity(self) -> tuple[str, str]:
        """What stays the same when it is plugged in again: ALSA and Windows number their ports."""
        return re.sub(r" \(hw:\d+,\d+\)|(?<=\()\d+- ", "", self.name), self.host


def portaudio() -> Any:
    try:
        import sounddevice
    except OSError as error:
        raise InputError(
            "Live input needs the PortAudio library. Install it with `sudo apt install "
            "libportaudio2` (Debian, Ubuntu), `sudo dnf install portaudio` (Fedora) or `brew "
            "install portaudio` (macOS)."
        ) from error
    except Exception as error:  # the import starts PortAudio, which raises a type of its own
        raise InputError(f"The sound system could not be started: {error}.") from error
    atexit.unregister(sounddevice._exit_handler)  # it hangs for good if the sound server does
    return sounddevice


def unless_hung(call: Callable[[], Answer], seconds: float = 10) -> Answer:
    """Makes a call into PortAudio on a thread that can be left behind."""
    future: Future[Answer] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    if not wait([future], seconds).done:
        raise InputError(NO_ANSWER)
    return future.result()


def list_inputs(audio: Any) -> list[Input]:
    default, hosts = audio.default.device[0], audio.query_hostapis()
    inputs = [
        Input(
            index,
            device["name"],
            hosts[device["hostapi"]]["name"],
            device["max_input_channels"],
            round(device["default_samplerate"]),
            index == default,
        )
        for index, device in enumerate(audio.query_devices())
        if device["max_input_channels"] > 0
    ]
    if not inputs:
        raise InputError(
            "There is no sound input. Plug in the stethoscope, or try `cracklescope demo`."
        )
    return inputs


def choose(inputs: list[Input], name: str | None) -> Input:
    """The input called `name`, or the only one whose name contains it; by default, the system's."""
    if name is None:
        return next((each for each in inputs if each.default), inputs[0])
    wanted = name.casefold()
    matches = [each for each in inputs if wanted in (each.name.casefold(), _full(each).casefold())]
    matches = matches or [each for each in inputs if wanted == each.identity[0].casefold()]
    matches = matches or [each for each in inputs if wanted in each.name.casefold()]
    names = sorted({each.name for each in matches})
    if not names:
        raise InputError(f"No input is called {name!r}. `cracklescope devices` lists them.")
    if len(names) > 1:
        raise InputError(
            f"{name!r} fits several inputs: {'; '.join(names)}. Give more of the name."
        )
    return matches[0]


def _full(device: Input) -> str:
    return f"{device.name}, {device.host}"
