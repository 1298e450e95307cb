"""What the paths on a command line stand for. Every command finds its inputs here."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from devices.channels import Channels
from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.files.recognise import looks_like_audio
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.store.exam import MANIFEST_NAME, is_exam, open_exam
from streamer.store.ledger import note_of, source_of
from streamer.store.loading import has_result, load
from streamer.store.recording import AUDIO_NAME, JOURNAL_NAME, is_recording, why_no_sound
from streamer.store.result import RESULT_NAME, Result
from streamer.store.reviews.folder import (
    SoundDigests,
    is_orphaned,
    of_an_orphan,
    review_paths,
    reviewed_sound,
)
from streamer.words.text import counted, some

# Where shared drives and their operating systems keep deleted files, older copies and thumbnails.
_SYSTEM_FOLDERS = {
    "#recycle", "$recycle.bin", "recycler", "recycled", "@recycle", "@recycle.bin", "__macosx",
    "#snapshot", "~snapshot", "~snapsht", "@recently-snapshot", "@sharesnap", "@eadir", "@tmp",
    "system volume information", "network trash folder", "temporary items", "lost+found",
    "dfsrprivate", "@synologydrive", "@__thumb",
}  # fmt: skip
_WINDOWS_SNAPSHOT = "@gmt-"


class Input(NamedTuple):
    path: Path
    name: Path  # within the folder that was given


@dataclass
class Discovery:
    inputs: list[Input] = field(default_factory=list)
    other_files: list[Path] = field(default_factory=list)  # such as labels
    system_folders: list[Path] = field(default_factory=list)  # which were not entered
    orphans: list[Path] = field(default_factory=list)  # reviews whose recording is gone
    problems: list[str] = field(default_factory=list)

    @property
    def paths(self) -> list[Path]:
        return [found.path for found in self.inputs]

    @property
    def notes(self) -> list[str]:
        """What the user should be told, though nothing is wrong."""
        if not self.system_folders:
            return []
        return [
            f"Skipped {counted(len(self.system_folders), 'folder')} of deleted files, snapshots or "
            f"thumbnails: {some(list(map(str, self.system_folders)))}. Name one to use it."
        ]


def discover(
    paths: Iterable[Path], layout: Layout = AS_IT_SAYS, as_saved: bool = False
) -> Discovery:
    """Finds the audio files and saved recordings, each once. An exam gives those that count.

    With `as_saved`, an exam is one input, and so is a result that has no sound among the others.
    """
    discovery = Discovery()
    inputs: dict[Path, Input] = {}
    for given in paths:
        given = reviewed_sound(given.absolute()) or (whole_of(given) if as_saved else given)
        if _holds_several(given, as_saved):
            for path in _search(given, layout, as_saved, discovery):
                inputs.setdefault(_identity(path), Input(path, path.relative_to(given)))
        else:
            inputs.setdefault(_identity(given), Input(given, Path(_identity(given).name)))
    discovery.inputs = list(inputs.values())
    sounds = [SoundDigests(path) for path in discovery.paths]
    discovery.problems += [of_an_orphan(folder, sounds) for folder in discovery.orphans]
    return discovery


def discover_in(folder: Path, layout: Layout = AS_IT_SAYS) -> Discovery:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    return discover([folder], layout)


def is_collection(path: Path) -> bool:
    """Whether a path is a folder of several things, and not itself an exam or a recording."""
    is_saved = is_exam(path) or is_recording(path) or why_no_sound(path)
    return os.path.isdir(path) and not is_saved


def whole_of(path: Path) -> Path:
    """A file of an exam or of a saved recording stands for its folder."""
    inside = path.name in (MANIFEST_NAME, RESULT_NAME, AUDIO_NAME)
    return path.parent if inside and (is_exam(path.parent) or is_recording(path.parent)) else path


def sound_behind(document: Path, result: Result) -> Path:
    if result.corrected:
        raise InputError(f"{document} is an export with corrections. Name its recording instead.")
    name = Path(result.source["name"]).name
    for place in (source_of(document), document.parent / name):
        if place and (place.is_file() or is_recording(place)):
            return place
    raise InputError(f"The sound of {document} can't be found. Put {name} beside it.")


def channels_of(path: Path, channels: Channels, layout: Layout) -> list[int | None]:
    """A file that can't be read gets its message later, with the others."""
    if is_recording(path):  # it holds one channel, whichever that was
        return [None]
    if channels != "all":
        return list(channels or [None])
    with contextlib.suppress(InputError):
        if (count := AudioFile(path, 1, layout).channels) > 1:
            return list(range(1, count + 1))
    return [None]


def _holds_several(path: Path, as_saved: bool) -> bool:
    if as_saved:
        return is_collection(path) and not has_result(path)
    return is_collection(path) or is_exam(path)


def _identity(path: Path) -> Path:
    """A key that is the same for each way of writing a path. A link to a file is a file of its own."""
    return (
        Path(os.path.realpath(path.parent), path.name) if os.path.isfile(path) else path.resolve()
    )


def _search(folder: Path, layout: Layout, as_saved: bool, discovery: Discovery) -> list[Path]:
    found: list[Path] = []
    others: list[Path] = []
    for path in _walk(folder, as_saved, discovery):
        if os.path.isdir(path) or _is_sound(path, layout):
            found.append(path)
        elif path.name != MANIFEST_NAME:
            others.append(path)
    if as_saved:
        found += _results_without_their_sound(others, found)
    if not found:
        reasons = filter(None, (why_no_sound(path.parent) for path in others))
        kinds = "exams, saved recordings, results or audio files" if as_saved else "audio files"
        discovery.problems.append(f"{next(reasons, f'{folder} holds no {kinds}')}.")
    discovery.other_files += others
    return found


def _walk(folder: Path, whole_exams: bool, discovery: Discovery) -> Iterator[Path]:
    """Files, and the folders that are inputs themselves."""

    def note_unreadable(error: OSError) -> None:
        discovery.problems.append(f"{error.filename} can't be read: {error.strerror}.")

    seen = set()
    for name, subfolders, files in os.walk(folder, onerror=note_unreadable, followlinks=True):
        parent = Path(name)
        real = parent.resolve()
        inside = subfolders.copy()
        subfolders.clear()
        if real in seen:
            continue
        seen.add(real)
        if whole_exams and is_exam(parent):
            yield parent
            continue
        yield from (parent / file for file in sorted(files) if not file.startswith("."))
        for path in _worth_entering(parent, inside, discovery):
            if is_recording(path):
                yield path
            else:
                subfolders.append(path.name)


def _worth_entering(parent: Path, names: list[str], discovery: Discovery) -> Iterator[Path]:
    if is_exam(parent):  # spots that were redone or cut off don't count
        try:
            names = open_exam(parent).recordings
        except InputError as error:
            discovery.problems.append(str(error))
    for name in sorted(names):
        if name.casefold() in _SYSTEM_FOLDERS or name.casefold().startswith(_WINDOWS_SNAPSHOT):
            discovery.system_folders.append(parent / name)
        elif name.startswith(".") or reviewed_sound(parent / name):
            continue
        elif is_orphaned(parent / name):
            discovery.orphans.append(parent / name)
        else:
            yield parent / name


def _is_sound(path: Path, layout: Layout) -> bool:
    if path.suffix == ".edf" and note_of(path):  # a copy that `analyze` wrote
        return False
    return looks_like_audio(path, layout) or bool(review_paths(path))


def _results_without_their_sound(files: list[Path], sounds: list[Path]) -> list[Path]:
    known, results = {sound.resolve() for sound in sounds}, []
    for path in files:
        if path.name in (RESULT_NAME, JOURNAL_NAME):  # of a recording that was saved without sound
            results.append(path.parent)
        elif path.suffix.lower() == ".json":
            with contextlib.suppress(InputError):
                if sound_behind(path, load(path)).resolve() not in known:
                    results.append(path)
    return results
