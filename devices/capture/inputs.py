"""The machine's sound inputs, by name."""

import re
from dataclasses import dataclass, replace
from typing import Any

from devices.errors import InputError

_LOOPBACK = re.compile(
    r"monitor|loopback|stereo mix|what u hear|wave out|blackhole|soundflower|cable output|voicemeeter",
    re.IGNORECASE,
)
_BLUETOOTH = re.compile(r"hands-?free|bluetooth|bluez|airpods|bthhfenum", re.IGNORECASE)
_WINDOWS_HOSTS = ("Windows WASAPI", "Windows DirectSound", "MME", "Windows WDM-KS")  # best first
_MME_LETTERS = 31  # it cuts a name to this length
_ROUTED = re.compile(r"default|sysdefault|pulse|pipewire|Microsoft Sound Mapper.*|Primary Sound.*")


@dataclass(frozen=True)
class Input:
    index: int  # good only until PortAudio is next initialised
    name: str
    host: str
    channels: int
    rate: int
    default: bool
    twins: tuple["Input", ...] = ()  # the same device through lesser host APIs

    @property
    def loopback(self) -> bool:
        """Whether it records what the computer plays, to judge by its name."""
        return bool(_LOOPBACK.search(self.name))

    @property
    def routed(self) -> bool:
        """Whether the system decides which device is behind it."""
        return bool(_ROUTED.fullmatch(self.name))

    @property
    def hands_free(self) -> bool:
        """Whether it is Bluetooth's telephone link, whose codec is made for voice."""
        return bool(_BLUETOOTH.search(self.name)) and not self.loopback

    @property
    def identity(self) -> str:
        """What stays the same when it is plugged in again: ALSA and Windows number their ports."""
        return re.sub(r" \(hw:\d+,\d+\)|(?<=\()\d+- ", "", self.name)

    @property
    def cut(self) -> bool:
        return self.host == "MME" and len(self.name) >= _MME_LETTERS

    def is_same(self, other: "Input") -> bool:
        """Whether it may be that device, on any port."""
        return _alike(self.identity, other.identity, self.cut, other.cut)


def _alike(one: str, other: str, one_cut: bool, other_cut: bool) -> bool:
    return (
        one == other or (one_cut and other.startswith(one)) or (other_cut and one.startswith(other))
    )


def list_inputs(audio: Any) -> list[Input]:
    """Each device once, though Windows lists it under every host API."""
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
    devices: list[Input] = []
    for each in sorted(inputs, key=_rank):
        for n, known in enumerate(devices):
            new_host = all(each.host != way.host for way in (known, *known.twins))
            if (
                _rank(each)
                and _rank(known)
                and new_host
                and _alike(each.name, known.name, each.cut, known.cut)
            ):
                devices[n] = replace(
                    known, default=known.default or each.default, twins=(*known.twins, each)
                )
                break
        else:
            devices.append(each)
    # WDM-KS names a device after its driver's pins, so these match nothing, yet are no other devices.
    return [each for each in devices if each.host != "Windows WDM-KS"] or devices


def _rank(device: Input) -> int:
    return 1 + _WINDOWS_HOSTS.index(device.host) if device.host in _WINDOWS_HOSTS else 0


def find_again(inputs: list[Input], device: Input) -> Input | None:
    """Of two alike, the one on the same port."""
    ways = [
        way
        for each in inputs
        for way in (each, *each.twins)
        if way.host == device.host and way.is_same(device)
    ]
    return next((way for way in ways if way.name == device.name), next(iter(ways), None))


def choose(inputs: list[Input], name: str | None) -> Input:
    """The input called `name`, or the only one whose name contains it; by default, the system's."""
    if name is None:
        return next((each for each in inputs if each.default), inputs[0])
    wanted = name.casefold()
    matches = [
        way for each in inputs for way in (each, *each.twins) if wanted == _full(way).casefold()
    ]
    matches = matches or [
        each for each in inputs if any(wanted == way.name.casefold() for way in (each, *each.twins))
    ]
    matches = matches or [each for each in inputs if wanted == each.identity.casefold()]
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
