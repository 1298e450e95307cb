"""Where an exam's sound comes from: a stethoscope, the simulated patient, a walk, or a folder of files."""

import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from devices.errors import InputError
from devices.listing import Device
from devices.plain.layout import Layout
from devices.player import Player
from devices.simulator.patient import PATIENTS, Patient
from devices.simulator.sounds import band_noise
from devices.simulator.walk import lift
from dsp.samples import Samples
from streamer.analysis.files import changed_method_warnings
from streamer.chest.file_names import channel_named, is_after_cough
from streamer.chest.reader import zone_of
from streamer.chest.sites import STANDARD, spoken
from streamer.exam.controller import Place
from streamer.exam.folder import SiteFolder, cure
from streamer.exam.session import ExamSession, Input
from streamer.live.session import ChannelSpec
from streamer.live.terminal import has_screen
from streamer.store import dates
from streamer.store.method import Method
from streamer.store.recording import SavedRecording, is_recording, layout_in, open_sound, spot_keys
from streamer.store.result import began_at
from streamer.words.text import say

StoredSource = dict[str, Any]  # as exam.json has it

_RATE = 44100
_SEEDS = 2**20
_STAY_SECONDS = 22  # of the simulated examiner: five breaths
# Crackles at both bases and worse on the left, so that there is something to find.
_SIMULATED = {
    zone_of("left base"): "fine",
    zone_of("right base"): "mixed",
    zone_of("left side"): "coarse",
    zone_of("right front"): "wheezing",
}


def of_a_path(
    path: Path, channel: int | None, sites: dict[str, str], layout: Layout
) -> StoredSource:
    """The source that --from names. `sites` are those that the user gave to a folder's files."""
    kind, key = ("walk", "file") if path.is_file() or is_recording(path) else ("folder", "folder")
    stored: StoredSource = {"kind": kind, key: str(path.absolute()), "channel": channel}
    if sites:
        stored["files"] = sites
    if layout:
        stored["read_as"] = layout.given()
    return stored


class ExamSource:
    """A source that is open, and has been checked."""

    is_guided: ClassVar[bool] = True  # the sound is made while the screen prompts for it
    device: Device | None = None

    def __init__(self, stored: StoredSource, sites: list[str], patient: str, speed: float) -> None:
        self.sites = sites or STANDARD
        self._stored = stored
        self._speed = speed

    def introduce(self, method: Method) -> None:
        """Says what the user should know of it before a new exam."""

    def date(self) -> dates.RecordingDate | None:
        """When its sound was made, unless that is now."""
        return None

    def inputs(self, session: ExamSession) -> Iterable[Input]:
        raise NotImplementedError


class Stethoscope(ExamSource):
    def __init__(self, stored: StoredSource, sites: list[str], patient: str, speed: float) -> None:
        from devices.capture.microphone import Microphone

        super().__init__(stored, sites, patient, speed)
        self.microphone = Microphone(stored.get("device"), stored.get("channel"))
        self.device = device = self.microphone.device
        # The exam names that input, so that it is resumed on it whatever the default becomes.
        stored["device"] = device.label if device.peers else device.identity

    def inputs(self, session: ExamSession) -> Iterable[Input]:
        channel = self._stored.get("channel") if self.microphone.ring.channels > 1 else None
        return [Input(self.microphone, ChannelSpec(channel))]


class SimulatedPatient(ExamSource):
    def inputs(self, session: ExamSession) -> Iterable[Input]:
        sound = self._sound(session.wanted, stays_open=has_screen(sys.stdin, sys.stdout))
        player = Player("simulated patient", _RATE, sound, self._speed)
        player.simulated = True
        return [Input(player)]

    def _sound(self, wanted: Callable[[], Place], stays_open: bool) -> Iterator[Samples]:
        """An examiner does as the screen says. Unless it `stays_open`, the last site ends the sound."""
        rng = np.random.default_rng(zlib.crc32(str(self._stored.get("seed")).encode()))
        while (place := wanted()).site or stays_open:
            if not place.site:
                yield (band_noise(rng, _RATE, _RATE // 2, 40, 1500, 1) * 2e-4).astype(np.float32)
                continue
            patient = self._patient(place)
            for _ in range(_STAY_SECONDS):
                yield patient.read(_RATE).copy()
                if wanted() != place:
                    break
            if place.after_cough or wanted() != Place(place.site, after_cough=True):
                yield lift(rng, _RATE)

    def _patient(self, place: Place) -> Patient:
        lungs = PATIENTS[_SIMULATED.get(zone_of(place.site or ""), "healthy")]
        seed = zlib.crc32(f"{self._stored.get('seed')} {place.site}".encode()) % _SEEDS
        if place.after_cough:  # which clears secretions
            return Patient(replace(lungs, coarse=0), seed + 1)
        return Patient(lungs, seed)


class Walk(ExamSource):
    """One recording of all the sites in turn."""

    is_guided = False

    def __init__(self, stored: StoredSource, sites: list[str], patient: str, speed: float) -> None:
        super().__init__(stored, sites, patient, speed)
        path, channel = Path(stored["file"]), stored.get("channel")
        if not channel and len(sites) == 1:  # of a file with named tracks, that site's
            channel = channel_named(path, sites[0])
        self._file = file = open_sound(path, channel, layout_in(stored))
        self._began = began_at(file.source) if isinstance(file, SavedRecording) else None
        stored["simulated"] = file.simulated

    def introduce(self, method: Method) -> None:
        for warning in changed_method_warnings(self._file, method):
            say(warning)

    def date(self) -> dates.RecordingDate | None:
        if self._began:
            return dates.RecordingDate(self._began.isoformat(), self._began.isoformat(), "clock")
        return dates.of_files([self._file.path])

    def inputs(self, session: ExamSession) -> Iterable[Input]:
        spec = ChannelSpec(keys=spot_keys(self._file), began=self._began)
        return [Input(Player.of_file(self._file, self._speed), spec, self._file)]


class Folder(ExamSource):
    """A file for each site."""

    is_guided = False

    def __init__(self, stored: StoredSource, sites: list[str], patient: str, speed: float) -> None:
        self.folder = site_folder(stored, patient)
        super().__init__(stored, sites or self.folder.sites(), patient, speed)
        self.files = self.folder.files(self.sites)

    def introduce(self, method: Method) -> None:
        for (site, after_cough), file in self.files.items():
            zone = zone_of(site)
            when = ", after a cough" if after_cough else ""
            where = zone.in_words if zone else "a site off the map"
            say(f"{file} is {spoken(site)}{when}: {where}.")
        others = self.folder.of_other_people
        used = {file.path for file in self.files.values()}
        unused = [path for path in self.folder.sounds if path not in (*used, *others)]
        coughs = [path for path in unused if is_after_cough(path.stem)]
        unclear = [path for path in unused if path not in coughs]
        for paths, why in (
            (coughs, "no file has the same site before the cough"),
            (others, "they name someone else"),
            (unclear, "no site of this exam is plainly in the name"),
        ):
            if paths:
                say(f"Left out, since {why}: {', '.join(path.name for path in paths)}")
        if unclear:
            say(cure(unclear[0]))

    def date(self) -> dates.RecordingDate | None:
        return dates.of_files([file.path for file in self.files.values()])

    def inputs(self, session: ExamSession) -> Iterable[Input]:
        """A site that has neither a recording nor a file is marked as skipped."""
        controller, exam = session.controller, session.controller.exam
        unheard = [site for site in exam.sites if not exam.take(site.name)]
        for site in unheard:
            site.status = "pending" if (site.name, False) in self.files else "skipped"
        controller.save()
        return self._play([site.name for site in unheard], controller.problems)

    def _play(self, sites: list[str], problems: list[str]) -> Iterator[Input]:
        """A file that can't be read is left out, and so is the cough test of its site."""
        for site in sites:
            try:
                for after_cough in (False, True):
                    if named := self.files.get((site, after_cough)):
                        file = open_sound(named.path, named.channel, layout_in(self._stored))
                        # The file counts only whole, so a late fault must show now.
                        for _ in file.blocks():
                            pass
                        player = Player.of_file(file, self._speed)
                        yield Input(player, file=file, place=Place(site, after_cough))
            except InputError as error:
                problems.append(f"{error} It is left out.")


SOURCES: dict[str, type[ExamSource]] = {
    "microphone": Stethoscope,
    "simulated": SimulatedPatient,
    "walk": Walk,
    "folder": Folder,
}


def site_folder(stored: StoredSource, patient: str) -> SiteFolder:
    path = Path(str(stored.get("folder")))
    return SiteFolder(path, stored.get("channel"), stored.get("files"), layout_in(stored), patient)
