"""The machine's sound inputs and outputs, by name."""

import re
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
_MME_LETTERS = 31  # it cuts a name to this length
_ROUTED = re.compile(r"default|sysdefault|pulse|pipewire|Microsoft Sound Mapper.*|Primary Sound.*")


@dataclass(frozen=True)
class Device:
    index: int  # good only until PortAudio is next initialised
    name: str
    host: str
    channels: int
    rate: int
    default: bool
    twins: tuple["Device", ...] = ()  # the same device through lesser host APIs
    peers: tuple[str, ...] = ()  # the names of other devices of the same model
    number: int = 0  # from 1, among those of exactly its name; 0 if it has that name to itself

    @property
    def label(self) -> str:
        """What tells it from every other, for the user."""
        return f"{self.name} #{self.number}" if self.number else self.name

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

    def is_same(self, other: "Device") -> bool:
        """Whether it may be that device, on any port."""
        return _alike(self.identity, other.identity, self.cut, other.cut)


def _alike(one: str, other: str, one_cut: bool, other_cut: bool) -> bool:
    return (
        one == other or (one_cut and other.startswith(one)) or (other_cut and one.startswith(other))
    )


def list_devices(audio: Any, kind: Kind = "input") -> list[Device]:
    """Each device once, though Windows lists it under every host API."""
    default, hosts = audio.default.device[kind == "output"], audio.query_hostapis()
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
    for each in sorted((_among(listed, each) for each in listed), key=_rank):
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


def _among(listed: list[Device], device: Device) -> Device:
    alike = [each for each in listed if each.host == device.host and each.is_same(device)]
    namesakes = [each for each in alike if each.name == device.name]
    peers = tuple(each.name for each in alike if each != device)
    return replace(device, peers=peers, number=(namesakes.index(device) + 1) * (len(namesakes) > 1))


def _rank(device: Device) -> int:
    return 1 + _WINDOWS_HOSTS.index(device.host) if device.host in _WINDOWS_HOSTS else 0


def find_again(devices: list[Device], device: Device) -> Device | None:
    """On any port. Of two stethoscopes of one model, it never takes the other for this one."""
    ways = [
        way
        for each in devices
        for way in (each, *each.twins)
        if way.host == device.host and way.is_same(device)
    ]
    if device.number:  # only its place tells it, and that only while all of them are there
        whole = len(ways) > len(device.peers)
        return next((way for way in ways if way.label == device.label and whole), None)
    ways = [way for way in ways if way.name not in device.peers]
    return next((way for way in ways if way.name == device.name), next(iter(ways), None))


def choose(devices: list[Device], name: str | None, kind: Kind = "input") -> Device:
    """The device called `name`, or the only one whose name contains it; by default, the system's."""
    if name is None:
        return next((each for each in devices if each.default), devices[0])
    wanted = name.casefold()
    matches = [
        way for each in devices for way in (each, *each.twins) if wanted == _full(way).casefold()
    ]
    matches = matches or [
        each
        for each in devices
        if any(wanted == way.name.casefold() for way in (each, *each.twins))
    ]
    matches = matches or [each for each in devices if wanted == each.identity.casefold()]
    matches = matches or [each for each in devices if wanted in each.label.casefold()]
    if not matches and (numbered := re.fullmatch(r"(.*?) *#([0-9]{1,3})", wanted)):
        part, number = numbered[1], int(numbered[2])
        matches = [
            each for each in devices if part in each.name.casefold() and each.number == number
        ]
    names = sorted({each.label for each in matches})
    if not names:
        raise InputError(f"No {kind} is called {name!r}. `cracklescope devices` lists them.")
    if len(names) > 1:
        more = "its number too" if any(each.number for each in matches) else "more of the name"
        raise InputError(f"{name!r} fits several {kind}s: {'; '.join(names)}. Give {more}.")
    return matches[0]


def _full(device: Device) -> str:
    return f"{device.label}, {device.host}"
