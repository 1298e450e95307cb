"""From --channel, --sites and the files named, to the channels that a live run analyses."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from devices.channels import Channels, are_many
from devices.errors import InputError, UsageError
from devices.files.together import SimultaneousTracks, Track, in_numeric_order
from devices.limits import MAX_LIVE_CHANNELS
from devices.plain.layout import AS_IT_SAYS, Layout
from devices.player import Player
from devices.simulator.patient import Chest, Lungs
from streamer.chest.file_names import check_sites, sites_of, track_site
from streamer.chest.reader import zone_of
from streamer.chest.sites import spoken
from streamer.live.session import ChannelSpec
from streamer.store import dates
from streamer.store.exam import is_exam, open_exam
from streamer.store.recording import SavedRecording, open_sound, spot_keys
from streamer.store.result import began_at
from streamer.words.text import counted, say


class Replay(NamedTuple):
    """The files that `replay` was given, opened and checked. `sound` has the chosen tracks alone."""

    sound: SimultaneousTracks
    specs: list[ChannelSpec]
    name: str = ""  # of the whole, if it has several channels
    recorded: dates.RecordingDate | None = None
    patient: str = ""
    multisite: bool = True

    def begun_at(self, began: datetime) -> "Replay":
        moment = began.isoformat(timespec="seconds")
        specs = [spec._replace(began=began) for spec in self.specs]
        return self._replace(specs=specs, recorded=dates.RecordingDate(moment, moment, "given"))

    def player(self, speed: float) -> Player:
        numbers = [spec.number or 1 for spec in self.specs]
        return Player.of_files(self.sound, speed, self.name, numbers)


def is_multisite(channels: Channels, sites: Sequence[str]) -> bool:
    """Several sites without --channel mean every channel."""
    return are_many(channels) if channels else len(sites) > 1


def specs_of(
    channels: Channels, sites: Sequence[str], source: str, count: int
) -> list[ChannelSpec]:
    """The channels to analyse of a source that has `count`, each with its site."""
    if not channels and len(sites) < 2:
        return [ChannelSpec(site=sites[0] if sites else None)]
    return [
        ChannelSpec(*pair) for pair in _sites_by_channel(channels, sites, source, count).items()
    ]


def _sites_by_channel(
    channels: Channels, sites: Sequence[str], source: str, count: int
) -> dict[int, str | None]:
    numbers = channels if isinstance(channels, tuple) else range(1, count + 1)
    if max(numbers) > count:
        raise InputError(f"{source} has {count} channel(s), so no channel {max(numbers)}.")
    if len(numbers) > MAX_LIVE_CHANNELS:
        raise InputError(
            f"{source} has {count} channels, and up to {MAX_LIVE_CHANNELS} can be monitored at once. "
            "Choose some, as in --channel 1,2,3."
        )
    if len(sites) > len(numbers) and isinstance(channels, tuple):
        given = counted(len(numbers), "channel")
        raise UsageError("--sites", f"That is {len(sites)} sites, but --channel gives {given}.")
    if len(sites) > count:
        raise InputError(f"That is {len(sites)} sites, but {source} has {count} channel(s).")
    without_site = numbers[len(sites) :]
    if sites and without_site:
        say(f"No site was given for channel {', '.join(map(str, without_site))}.")
    for number in without_site:
        if f"channel-{number}" in sites:
            raise UsageError("--sites", f"channel-{number} is another channel's name.")
    return dict(zip_longest(numbers, sites))


def replayed(
    paths: list[Path], channels: Channels, sites: Sequence[str], layout: Layout = AS_IT_SAYS
) -> Replay:
    if len(paths) == 1 and is_exam(paths[0]):
        return _saved_exam(paths[0], channels, sites)
    if len(paths) == 1 and not is_multisite(channels, sites):
        return _one_channel(paths[0], channels, sites, layout)
    if len(paths) > 4 * MAX_LIVE_CHANNELS:
        raise InputError(
            f"That is {len(paths)} files. Up to {MAX_LIVE_CHANNELS} can be played at once."
        )
    if twice := [path for path, uses in Counter(map(Path.resolve, paths)).items() if uses > 1]:
        raise InputError(f"{twice[0]} is named twice, and would pass for two sites.")
    # Otherwise each file gives the one channel that breathes.
    all_channels = len(paths) == 1 or channels is not None or len(sites) > len(paths)
    files = [
        open_sound(path, 1 if all_channels else None, layout) for path in in_numeric_order(paths)
    ]
    tracks = [
        Track(file, channel)
        for file in files
        for channel in (range(1, file.channels + 1) if all_channels else [file.channel])
    ]
    name = files[0].name if len(files) == 1 else counted(len(files), "file")
    source = name if len(files) == 1 else f"The set of {name}"
    named_sites = sites_of(tracks)  # as the files and tracks are named
    specs, claims = [], []
    for number, site in _sites_by_channel(channels, sites, source, len(tracks)).items():
        track, named = tracks[number - 1], named_sites[number - 1]
        claims.append((site, track, named))
        goes_by_its_name = not sites and named_sites.count(named) == 1
        specs.append(ChannelSpec(number, named if goes_by_its_name else site, track))
    check_sites(claims)
    sound = SimultaneousTracks([track for _, track, _ in claims])
    if note := sound.even_out():
        say(note)
    if len(files) > 1 or any(named_sites):
        for spec in specs:
            say(f"Channel {spec.number} is {spec.track}: {spoken(spec.site or 'no site')}.")
    return Replay(sound, specs, name)


def _one_channel(path: Path, channels: Channels, sites: Sequence[str], layout: Layout) -> Replay:
    file = open_sound(path, channels[0] if isinstance(channels, tuple) else None, layout)
    [spec] = specs_of(channels, sites, file.name, file.channels)
    if spec.site and not spec.number and file.channels > 2:
        raise InputError(
            f"{file.path} has {file.channels} channels. Say with --channel which is {spoken(spec.site)}."
        )
    track = Track(file, file.channel)
    check_sites([(spec.site, track, sites_of([track])[0])])
    site = spec.site or track_site(file, file.channel)
    began = began_at(file.source) if isinstance(file, SavedRecording) else None
    spec = ChannelSpec(site=site, keys=spot_keys(file), began=began)
    return Replay(SimultaneousTracks([track]), [spec], multisite=False)


def _saved_exam(folder: Path, channels: Channels, sites: Sequence[str]) -> Replay:
    """The sites may differ a little in length, if the run was killed."""
    exam = open_exam(folder)
    if not exam.together:
        raise InputError(
            f"The sites of {folder} were heard one after another. Name the folder of one of them."
        )
    saved = {}
    for position, stretch in enumerate(exam.stretches, 1):
        file = SavedRecording(folder / stretch.recording)
        saved_number = file.source.get("channel")
        number = saved_number if isinstance(saved_number, int) else position
        site = stretch.site if "site" in file.source else None
        saved[number] = ChannelSpec(number, site, Track(file, 1))
    numbers = channels if isinstance(channels, tuple) else tuple(saved)
    if absent := set(numbers) - set(saved):
        raise InputError(f"{folder} has no channel {min(absent)}.")
    name = folder.resolve().name
    given = _sites_by_channel(numbers, sites, name, max(saved))
    specs = [saved[n]._replace(site=site) if sites else saved[n] for n, site in given.items()]
    sound = SimultaneousTracks([spec.track for spec in specs if spec.track])
    return Replay(sound, specs, name, exam.dated, exam.name)


def simulated_chest(sites: Sequence[str], seed: int) -> Chest:
    """Fine crackles at both bases, more on the left. They carry to the nearest zones on their side."""
    zones = [zone_of(site) for site in sites]
    bases = {zone_of("left base"): 9, zone_of("right base"): 6}
    origins = {zone.side: n for n, zone in enumerate(zones) if zone and zone in bases}
    near = ("middle", "posterior"), ("lower", "lateral")
    neighbours = {
        n: origins[zone.side]
        for n, zone in enumerate(zones)
        if zone and zone.side in origins and (zone.level, zone.face) in near
    }
    lungs = [Lungs(fine=bases.get(zone, 0), breaths_per_min=18) for zone in zones]
    return Chest(lungs, neighbours, seed)
