"""From --channel, --sites and the files named, to the channels that a live run analyses."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from devices.channels import Channels, are_many
from devices.errors import InputError, UsageError
from devices.files.together import Together, Track, in_numeric_order
from devices.limits import MOST_AT_ONCE
from devices.plain.layout import AS_IT_SAYS, Layout
from devices.player import Player
from devices.simulator.patient import Chest, Lungs
from devices.source import Notify
from streamer.chest.file_names import check_sites, sites_of, track_site
from streamer.chest.reader import zone_of
from streamer.chest.sites import spoken
from streamer.live.session import ChannelSpec
from streamer.store import dates
from streamer.store.exam import is_exam, open_exam
from streamer.store.recording import SavedRecording, open_sound, spot_keys
from streamer.store.result import began_at
from streamer.words.text import counted


class ReplayInput(NamedTuple):
    """The files that `replay` was given, opened and checked."""

    sound: Together
    specs: list[ChannelSpec]
    name: str = ""  # of the whole, if it has several channels
    recorded: dates.RecordingDate | None = None
    patient: str = ""
    multisite: bool = True

    def begun_at(self, began: datetime) -> "ReplayInput":
        moment = began.isoformat(timespec="seconds")
        specs = [spec._replace(began=began) for spec in self.specs]
        return self._replace(specs=specs, recorded=dates.RecordingDate(moment, moment, "given"))

    def player(self, speed: float) -> Player:
        return Player.of_files(
            self.sound, speed, self.name, [spec.number or 1 for spec in self.specs]
        )


def is_multisite(channels: Channels, sites: Sequence[str]) -> bool:
    """Several sites without --channel mean every channel."""
    return are_many(channels) if channels else len(sites) > 1


def single_spec(channels: Channels, sites: Sequence[str]) -> ChannelSpec:
    numbers = channels if isinstance(channels, tuple) else ()
    _check_count(sites, 1)
    return ChannelSpec(next(iter(numbers), None), next(iter(sites), None))


def specs_of(
    channels: Channels, sites: Sequence[str], source: str, count: int, notify: Notify
) -> list[ChannelSpec]:
    """The channels to analyse of a source that has `count`, each with its site."""
    numbers = channels if isinstance(channels, tuple) else range(1, count + 1)
    if max(numbers) > count:
        raise InputError(f"{source} has {count} channel(s), so no channel {max(numbers)}.")
    if len(numbers) > MOST_AT_ONCE:
        raise InputError(
            f"{source} has {count} channels, and up to {MOST_AT_ONCE} can be monitored at once. "
            "Choose some, as in --channel 1,2,3."
        )
    if isinstance(channels, tuple):
        _check_count(sites, len(numbers))
    elif len(sites) > count:
        raise InputError(f"That is {len(sites)} sites, but {source} has {count} channel(s).")
    if sites and len(sites) < len(numbers):
        notify(f"No site was given for channel {', '.join(map(str, numbers[len(sites) :]))}.")
    named = dict(zip(numbers, sites, strict=False))
    if clash := [n for n in numbers if n not in named and f"channel-{n}" in sites]:
        raise UsageError("--sites", f"channel-{clash[0]} is another channel's name.")
    return [ChannelSpec(number, named.get(number)) for number in numbers]


def replayed(
    paths: list[Path],
    channels: Channels,
    sites: Sequence[str],
    layout: Layout = AS_IT_SAYS,
    notify: Notify = print,
) -> ReplayInput:
    if len(paths) == 1 and is_exam(paths[0]):
        return _saved_exam(paths[0], channels, sites, notify)
    if len(paths) == 1 and not is_multisite(channels, sites):
        return _one_file(paths[0], single_spec(channels, sites), layout)
    if len(paths) > 4 * MOST_AT_ONCE:
        raise InputError(f"That is {len(paths)} files. Up to {MOST_AT_ONCE} can be played at once.")
    if twice := [path for path, uses in Counter(p.resolve() for p in paths).items() if uses > 1]:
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
    specs = specs_of(channels, sites, source, len(tracks), notify)
    track_sites = sites_of(tracks)  # as the files and tracks are named
    indices = [(spec.number or 1) - 1 for spec in specs]
    check_sites(
        [(spec.site, tracks[n], track_sites[n]) for spec, n in zip(specs, indices, strict=True)]
    )
    unique = {n: site for n, site in enumerate(track_sites, 1) if track_sites.count(site) == 1}
    chosen = _of_tracks(dict(enumerate(tracks, 1)), specs, {} if sites else unique, name)
    if note := chosen.sound.even_out():
        notify(note)
    for spec, track in zip(chosen.specs, chosen.sound.tracks, strict=True):
        if len(files) > 1 or any(track_sites):
            notify(
                f"Channel {spec.number} is {track}: {spoken(spec.site) if spec.site else 'no site'}."
            )
    return chosen


def _one_file(path: Path, spec: ChannelSpec, layout: Layout) -> ReplayInput:
    file = open_sound(path, spec.number, layout)
    if spec.site and not spec.number and file.channels > 2:
        raise InputError(
            f"{file.path} has {file.channels} channels. Say with --channel which is {spoken(spec.site)}."
        )
    track = Track(file, file.channel)
    check_sites([(spec.site, track, sites_of([track])[0])])
    site = spec.site or track_site(file, file.channel)
    began = began_at(file.source) if isinstance(file, SavedRecording) else None
    return ReplayInput(
        Together([track]), [ChannelSpec(None, site, None, spot_keys(file), began)], multisite=False
    )


def simulated_chest(sites: Sequence[str], seed: int, rate: int = 44100) -> Chest:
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
    return Chest(
        [Lungs(fine=bases.get(zone, 0), breaths_per_min=18) for zone in zones],
        neighbours,
        seed,
        rate,
    )


def _saved_exam(
    folder: Path, channels: Channels, sites: Sequence[str], notify: Notify
) -> ReplayInput:
    """Its sites may differ a little in length, if the run was killed."""
    exam = open_exam(folder)
    if not exam.together:
        raise InputError(
            f"The sites of {folder} were heard one after another. Name the folder of one of them."
        )
    tracks = dict[int, Track]()
    saved = dict[int, str | None]()
    name = folder.resolve().name
    for n, stretch in enumerate(exam.stretches, 1):
        file = SavedRecording(folder / stretch.recording)
        saved_number = file.source.get("channel")
        number = saved_number if isinstance(saved_number, int) else n
        tracks[number] = Track(file, 1)
        saved[number] = stretch.site if "site" in file.source else None
    numbers = channels if isinstance(channels, tuple) else tuple(tracks)
    if absent := set(numbers) - set(tracks):
        raise InputError(f"{folder} has no channel {min(absent)}.")
    specs = specs_of(numbers, sites, name, max(tracks), notify)
    chosen = _of_tracks(tracks, specs, {} if sites else saved, name)
    return chosen._replace(recorded=exam.dated, patient=exam.name)


def _of_tracks(
    tracks: dict[int, Track], specs: list[ChannelSpec], sites: dict[int, str | None], name: str
) -> ReplayInput:
    """The player gets the chosen tracks alone. Both tables go by the channel's number."""
    numbers = [spec.number or 1 for spec in specs]
    with_tracks = [
        ChannelSpec(n, sites.get(n, spec.site), tracks[n])
        for n, spec in zip(numbers, specs, strict=True)
    ]
    return ReplayInput(Together([tracks[number] for number in numbers]), with_tracks, name)


def _check_count(sites: Sequence[str], count: int) -> None:
    if len(sites) > count:
        raise UsageError(
            "--sites",
            f"That is {len(sites)} sites, but --channel gives {counted(count, 'channel')}.",
        )
