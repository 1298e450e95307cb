"""Options that several commands share, and the checks of their values."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from devices.capture.profiles import PROFILES, Profile
from devices.errors import InputError
from devices.limits import MAX_FILE_CHANNELS
from devices.plain.layout import ENCODINGS, Layout
from streamer.chest.reader import zone_of
from streamer.chest.sites import TOURS, parse_sites, spoken
from streamer.store import dates
from streamer.store.method import DETECTORS, SEGMENT_METHODS, Method
from streamer.store.method.own_detector import OwnDetector
from streamer.words.text import say

_EXTRAS = dict.fromkeys(("sklearn", "PyEMD", "arch", "matplotlib"), "lab")
_EXTRAS |= dict.fromkeys(("torch", "huggingface_hub", "safetensors"), "train")


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("It must be a number above 0.")
    return value


Detector = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help=f"How crackles are found: {', '.join(DETECTORS)}, or your own as FILE.py:NAME.",
        show_default="bedside",
    ),
]
CalibrationFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        readable=False,
        help="Suit it to your stethoscope, by a file from `calibrate`.",
    ),
]
WeightsFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", readable=False, help="Count with your own weights, from `lab train`."
    ),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Set a parameter of pinho, or of your own detector."
    ),
]
Segments = Annotated[
    str,
    typer.Option(
        metavar=",".join(SEGMENT_METHODS),
        help="Also run these segment methods.",
        show_default=False,
    ),
]
Start = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="When the recording began by the clock, as in '2026-03-14 22:30'."
    ),
]
Seconds = Annotated[
    float | None,
    typer.Option(
        "--seconds",
        metavar="SECONDS",
        callback=positive,
        help="Stop after this much sound, gaps included.",
    ),
]
Save = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Save the sound and the result in a new folder in DIR."),
]
Hear = Annotated[
    str | None,
    typer.Option(
        metavar="[OUTPUT]",
        help="Play the sound too: on the system's output, or on one given by part of its name.",
    ),
]
Jsonl = Annotated[bool, typer.Option("--jsonl", help="Print each event as a line of JSON.")]
Channel = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=1, help="Channel to use, from 1.", show_default="the one that breathes"
    ),
]
Channels = Annotated[
    str | None,
    typer.Option(
        metavar="LIST|all",
        help="Channel to use, from 1; or several, as in 1,2,3, each on its own.",
        show_default="the one that breathes",
    ),
]
Sites = Annotated[
    str | None,
    typer.Option(
        metavar="LIST", help="The site of each channel, as in 'left base,RLL,right apex'."
    ),
]
Patient = Annotated[
    str,
    typer.Option(
        "--name",
        metavar="TEXT",
        help="Whose chest it is, for the map of several sites.",
        show_default=False,
    ),
]
Tour = Annotated[
    str | None,
    typer.Option(metavar="|".join(TOURS), help="A named list of sites, in place of --sites."),
]
Speed = Annotated[
    float, typer.Option(metavar="X", callback=positive, help="Times as fast as real time.")
]
Device = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Input, by any part of its name.", show_default="the system's"
    ),
]
ProfileName = Annotated[
    str,
    typer.Option(
        "--profile", metavar="|".join(PROFILES), help="The stethoscope, for advice that fits it."
    ),
]
Reviewer = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|none",
        help="Whose corrections to show; none for the detector's own marks.",
        show_default="the latest that was finished",
    ),
]
Rate = Annotated[
    int | None,
    typer.Option(
        metavar="HZ",
        min=1,
        help="The sample rate of plain samples. It also overrules a header.",
        show_default="as the header says",
    ),
]
Encoding = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help=f"Of plain samples: {', '.join(ENCODINGS)}.", show_default="s16le"
    ),
]
ChannelCount = Annotated[
    int | None,
    typer.Option(
        "--channels",
        metavar="N",
        min=1,
        help="How many channels plain samples have.",
        show_default="1",
    ),
]
NoSound = Annotated[
    bool, typer.Option("--no-sound", help="With --save, keep the findings and no audio.")
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes to use.", show_default="all cores")
]


@contextlib.contextmanager
def needing_extras() -> Iterator[None]:
    """Turns a missing optional library into advice."""
    try:
        yield
    except ImportError as error:
        if not (extra := _EXTRAS.get((error.name or "").split(".")[0])):
            raise
        raise InputError(
            f'This needs the {extra} extra. In the checkout, run: pip install ".[{extra}]"'
        ) from error


def one_of(option: str, value: str, choices: Iterable[str]) -> str:
    if value.lower() not in choices:
        raise typer.BadParameter(
            f"{value!r} is not one of {', '.join(choices)}.", param_hint=option
        )
    return value.lower()


def some_of(option: str, values: str, choices: Iterable[str]) -> tuple[str, ...]:
    names = (one_of(option, name.strip(), choices) for name in values.split(",") if name.strip())
    return tuple(dict.fromkeys(names))


def start_time(text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        heard = dates.given(text)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--start") from error
    if heard.earliest != heard.latest:
        raise typer.BadParameter(
            "Give the time of day too, as in '2026-03-14 22:30'.", param_hint="--start"
        )
    return datetime.fromisoformat(heard.first)


def channel_list(
    text: str | None, most: int = MAX_FILE_CHANNELS
) -> tuple[int, ...] | Literal["all"] | None:
    if text is None:
        return None
    if text.strip().lower() == "all":
        return "all"
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and len(part) < 9 and int(part) for part in parts):
        raise typer.BadParameter(
            "Give a number from 1, several as in 1,2,3, or all.", param_hint="--channel"
        )
    if len(numbers := tuple(map(int, parts))) > min(most, len(set(numbers))):
        raise typer.BadParameter(f"Give up to {most} different channels.", param_hint="--channel")
    return numbers


def chosen_sites(sites: str | None, tour: str | None) -> list[str]:
    """Empty if neither was given."""
    if tour is not None:
        if sites is not None:
            raise typer.BadParameter("Choose one of --sites and --tour.")
        return TOURS[one_of("--tour", tour, TOURS)]
    try:
        names = [] if sites is None else parse_sites(sites)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--sites") from error
    for name in names:
        if not zone_of(name):
            cure = f"For the tour, write --tour {name}." if name in TOURS else ""
            say(
                f"The site {spoken(name)} is no known zone, so it has no place on the map. {cure}".strip()
            )
    return names


def chosen_layout(rate: int | None, encoding: str | None, channels: int | None) -> Layout:
    return Layout(rate, encoding and one_of("--encoding", encoding, ENCODINGS), channels)


def saves_sound(save: Path | None, no_sound: bool) -> bool:
    if no_sound and not save:
        raise typer.BadParameter("It goes with --save DIR.", param_hint="--no-sound")
    return not no_sound


def profile_named(name: str) -> Profile:
    return PROFILES[one_of("--profile", name, PROFILES)]


def chosen_detector(given: str) -> str | OwnDetector:
    if ":" not in given and not given.lower().endswith(".py"):
        return one_of("--detector", given, DETECTORS)
    try:
        return OwnDetector.from_file(given)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--detector") from error


def method_if_named(
    detector: str | None,
    calibration: Path | None,
    weights: Path | None,
    parameters: list[str] | None = None,
    segments: str = "",
) -> Method | None:
    """None leaves what was saved as it was counted."""
    if not (detector or parameters or segments or calibration or weights):
        return None
    return chosen_method(detector, parameters, segments, calibration, weights)


def chosen_method(
    detector: str | None,
    parameters: list[str] | None = None,
    segments: str = "",
    calibration: Path | None = None,
    weights: Path | None = None,
) -> Method:
    found = chosen_detector(detector or "bedside")
    try:
        pairs = [setting.partition("=") for setting in parameters or ()]
        values = {key.strip(): float(value) for key, _, value in pairs}
    except ValueError as error:
        raise typer.BadParameter(
            "Give a name and a number, as in threshold=2.", param_hint="--set"
        ) from error
    if isinstance(found, OwnDetector):  # it may count or index with a whole number
        values = {key: int(value) if value.is_integer() else value for key, value in values.items()}
    methods = some_of("--segments", segments, SEGMENT_METHODS)
    try:
        method = Method.chosen(found, values, methods, calibration, weights)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--set" if values else None) from error
    for warning in method.warnings:
        say(warning)
    return method
