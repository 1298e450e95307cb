"""Walks a folder for what can be listened to: exams, saved recordings and audio files."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from devices.errors import InputError
from devices.files.recognise import looks_like_audio
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.store.exam import MANIFEST_NAME, is_exam, open_exam
from streamer.store.exports.ledger import is_an_output
from streamer.store.recording import is_recording
from streamer.store.reviews.review import reviewed_sound
from streamer.words.text import counted

# Where shared drives and their operating systems keep deleted files, older copies and thumbnails.
_ASIDE = {
    "#recycle",
    "$recycle.bin",
    "recycler",
    "recycled",
    "@recycle",
    "@recycle.bin",
    "__macosx",
}
_ASIDE |= {
    "#snapshot",
    "~snapshot",
    "~snapsht",
    "@recently-snapshot",
    "@sharesnap",
    "@eadir",
    "@tmp",
}
_ASIDE |= {"system volume information", "network trash folder", "temporary items", "lost+found"}
_ASIDE |= {"dfsrprivate", "@synologydrive", "@__thumb"}


@dataclass
class Walk:
    """What is met on the way is noted here."""

    layout: Layout = AS_IT_SAYS
    problems: list[str] = field(default_factory=list)
    without_sound: list[Path] = field(default_factory=list)
    set_aside: list[Path] = field(default_factory=list)  # recycle bins and their like

    def sounds(self, folder: Path, whole_exams: bool = False) -> Iterator[Path]:
        """Audio files and saved recordings. An exam gives the recordings that count, or else itself."""
        seen = set()
        for name, folders, files in os.walk(folder, onerror=self._unreadable, followlinks=True):
            parent, again = Path(name), os.path.realpath(name) in seen
            seen.add(os.path.realpath(name))
            if again or (whole_exams and is_exam(parent)):
                folders.clear()
                yield from [] if again else [parent]
                continue
            inside = self._worth_entering(parent, folders)
            recordings = [path for path in inside if is_recording(path)]
            folders[:] = [path.name for path in inside if path not in recordings]
            for path in (parent / file for file in sorted(files) if not file.startswith(".")):
                if looks_like_audio(path, self.layout) and not _is_an_export(path):
                    yield path
                elif path.name != MANIFEST_NAME:
                    self.without_sound.append(path)
            yield from recordings

    @property
    def note(self) -> str:
        """On the folders that were set aside, if any were."""
        if not self.set_aside:
            return ""
        names = ", ".join(map(str, self.set_aside[:3])) + (", …" if len(self.set_aside) > 3 else "")
        return (
            f"Skipped {counted(len(self.set_aside), 'folder')} of deleted files, snapshots or "
            f"thumbnails: {names}. Name one to use it."
        )

    def _worth_entering(self, parent: Path, names: list[str]) -> list[Path]:
        if is_exam(parent):  # spots that were redone or cut off don't count
            try:
                names = open_exam(parent).recordings
            except InputError as error:
                self.problems.append(str(error))
        paths = [parent / name for name in sorted(names) if not name.startswith(".")]
        aside = [path for path in paths if _is_aside(path.name.casefold())]
        self.set_aside += aside
        return [path for path in paths if path not in aside and not reviewed_sound(path)]

    def _unreadable(self, error: OSError) -> None:
        self.problems.append(f"{error.filename} can't be read: {error.strerror}.")


def _is_an_export(path: Path) -> bool:
    """An EDF that `analyze` wrote is a copy of a recording, and no further one."""
    return path.suffix == ".edf" and is_an_output(path)


def _is_aside(name: str) -> bool:
    return name in _ASIDE or name.startswith("@gmt-")  # Windows' previous versions
