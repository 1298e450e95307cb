"""The machine's sound inputs and outputs, by name."""

import contextlib
import os
import re
import subprocess
from dataclasses import dataclass, replace
from typing import Any, Literal

from devices.errors import InputError

Kind = Literal["input", "output"]

_LOOPBACK = re.compile(
    r"monitor|loopback|stereo mix|what u hear|wave out|blackhole|soundflower|cable output|voicemeeter"
    r"|stereomix|mixage st|mezcla est|mixagem est|missaggio|miks stereo|микшер|混音|ミキサー|믹스",
    re.IGNORECASE,
)
_BLUETOOTH = re.compile(r"hands-?free|bluetooth|bluez|airpods|bthhfenum", re.IGNORECASE)
_WINDOWS_HOSTS = ("Windows WASAPI", "Windows DirectSound", "MME", "Windows WDM-KS")  # best first
_MME_NAME_LENGTH = 31  # MME truncates a longer name
_ROUTED = re.compile(r"default|sysdefault|pulse|pipewire|Microsoft Sound Mapper.*|Primary Sound.*")


@dataclass(frozen=True)
class Device:
    index: int  # good only until PortAudio is next initialised
    name: str
    host: str  # PortAudio's host API
    channels: int
    rate: int
    default: bool
    twins: tuple["Device", ...] = ()  # the same device through lesser host APIs
    peers: tuple[str, ...] = ()  # the names of other devices of the same model
    namesake_number: int = 0  # from 1, among the devices of this very name; 0 if it is unique

    @property
    def routes(self) -> tuple["Device", ...]:
        """This device through each of its host APIs, the best first."""
        return self, *self.twins

    @property
    def label(self) -> str:
        """The name by which the user tells this device from every other."""
        return f"{self.name} #{self.namesake_number}" if self.namesake_number else self.name

    @property
    def loopback(self) -> bool:
        """Whether the device records what the computer plays, going by its name."""
        return bool(_LOOPBACK.search(self.name))

    @property
    def routed(self) -> bool:
        """Whether the system decides which real device is behind this one."""
        return bool(_ROUTED.fullmatch(self.name))

    @property
    def hands_free(self) -> bool:
        """Whether the device is Bluetooth's telephone link, whose codec is made for voice."""
        return bool(_BLUETOOTH.search(self.name)) and not self.loopback

    @property
    def identity(self) -> str:
        """The name without the number of the port, which changes when a device is plugged in again."""
        return re.sub(r" \(hw:\d+,\d+\)|(?<=\()\d+- ", "", self.name)

    @property
    def truncated(self) -> bool:
        return self.host == "MME" and len(self.name) >= _MME_NAME_LENGTH

    def real_channels(self) -> int:
        """A sound server offers dozens, and would fill them with mixtures of the real ones."""
        if not self.routed or self.channels <= 2:
            return self.channels
        name = re.escape(server_default("source"))
        sources = _pactl("list", "short", "sources")
        listed = re.search(rf"^\d+\t{name}\t.* (\d+)ch ", sources, re.MULTILINE)
        return min(int(listed[1]) if listed else 2, self.channels)

    def is_same(self, other: "Device") -> bool:
        """Whether the two may be one device, on any port."""
        return _alike(self.identity, other.identity, self.truncated, other.truncated)


def _alike(one: str, other: str, one_cut: bool, other_cut: bool) -> bool:
    return (
        one == other or (one_cut and other.startswith(one)) or (other_cut and one.startswith(other))
    )


def list_devices(audio: Any, kind: Kind = "input") -> list[Device]:
    """Each device once, though Windows lists it under every host API."""
    default = audio.default.device[1 if kind == "output" else 0]
    hosts = audio.query_hostapis()
    listed = [
        Device(
            index,
            device["name"],
            hosts[device["hostapi"]]["name"],
            device[f"max_{kind}_channels"],
            round(device["default_samplerate"]),
            index == default,
        )
        for index, device in enumerate(audio.query_devices())
        if device[f"max_{kind}_channels"] > 0
    ]
    if not listed:
        cure = "the stethoscope, or try `cracklescope demo`" if kind == "input" else "headphones"
        raise InputError(f"There is no sound {kind}. Plug in {cure}.")
    devices: list[Device] = []
    for device in sorted((_with_peers(device, listed) for device in listed), key=_rank):
        for n, known in enumerate(devices):
            if _is_twin(device, known):
                devices[n] = replace(
                    known, default=known.default or device.default, twins=(*known.twins, device)
                )
                break
        else:
            devices.append(device)
    # WDM-KS names a device after its driver's pins, so these match nothing, yet are no other devices.
    return [device for device in devices if device.host != "Windows WDM-KS"] or devices


def _is_twin(device: Device, known: Device) -> bool:
    """Whether Windows lists a known device once more, under another host API."""
    on_windows = device.host in _WINDOWS_HOSTS and known.host in _WINDOWS_HOSTS
    new_host = all(device.host != route.host for route in known.routes)
    same_name = _alike(device.name, known.name, device.truncated, known.truncated)
    return on_windows and new_host and same_name


def _with_peers(device: Device, listed: list[Device]) -> Device:
    alike = [other for other in listed if other.host == device.host and other.is_same(device)]
    namesakes = [other for other in alike if other.name == device.name]
    peers = tuple(other.name for other in alike if other != device)
    number = namesakes.index(device) + 1 if len(namesakes) > 1 else 0
    return replace(device, peers=peers, namesake_number=number)


def _rank(device: Device) -> int:
    return 1 + _WINDOWS_HOSTS.index(device.host) if device.host in _WINDOWS_HOSTS else 0


def find_again(devices: list[Device], device: Device) -> Device | None:
    """Finds a device on any port. Another stethoscope of the same model is never taken for it."""
    routes = [
        route
        for listed in devices
        for route in listed.routes
        if route.host == device.host and route.is_same(device)
    ]
    # Only its place among its namesakes tells it, so all must be present.
    if device.namesake_number:
        all_present = len(routes) > len(device.peers)
        return next(
            (route for route in routes if route.label == device.label and all_present), None
        )
    routes = [route for route in routes if route.name not in device.peers]
    return next((route for route in routes if route.name == device.name), next(iter(routes), None))


def choose(devices: list[Device], name: str | Device | None, kind: Kind = "input") -> Device:
    """The device called `name`, or the only one whose name contains it; by default, the system's.

    A device that was chosen before is found again.
    """
    if isinstance(name, Device):
        if again := find_again(devices, name):
            return again
        raise InputError(f"{name.name} is gone. Plug it in again.")
    if name is None:
        return next((device for device in devices if device.default), devices[0])
    matches = _matching(devices, name.casefold())
    names = sorted({device.label for device in matches})
    if not names:
        raise InputError(f"No {kind} is called {name!r}. `cracklescope devices` lists them.")
    if len(names) > 1:
        more = (
            "its number too"
            if any(device.namesake_number for device in matches)
            else "more of the name"
        )
        raise InputError(f"{name!r} fits several {kind}s: {'; '.join(names)}. Give {more}.")
    return matches[0]


def _matching(devices: list[Device], name: str) -> list[Device]:
    """The devices that fit a name in lower case, by the strictest rule that any does."""
    routes = [route for device in devices for route in device.routes]
    matches = (
        [route for route in routes if name == f"{route.label}, {route.host}".casefold()]
        or [
            device
            for device in devices
            if any(name == route.name.casefold() for route in device.routes)
        ]
        or [device for device in devices if name == device.identity.casefold()]
        or [device for device in devices if name in device.label.casefold()]
    )
    numbered = re.fullmatch(r"(.*?) *#([0-9]{1,3})", name)
    if matches or not numbered:
        return matches
    part, number = numbered[1], int(numbered[2])
    return [
        device
        for device in devices
        if part in device.name.casefold() and device.namesake_number == number
    ]


def server_default(kind: Literal["source", "sink"]) -> str:
    """What PulseAudio or PipeWire has behind the device called `default`. Empty on other systems."""
    chosen = os.environ.get(f"PULSE_{kind.upper()}", "").strip()
    return chosen or _pactl(f"get-default-{kind}").strip()


def _pactl(*arguments: str) -> str:
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        untranslated = os.environ | {"LC_ALL": "C", "LANGUAGE": "C"}
        return subprocess.run(
            ["pactl", *arguments],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=10,
            env=untranslated,
        ).stdout
    return ""
