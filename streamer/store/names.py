"""Which recordings the name in a table's row may stand for."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

_ENDING = re.compile(r"\.[A-Za-z][A-Za-z0-9]{1,4}$")  # SPRSound's names hold an age such as 15.3


class Names:
    """The names of some recordings, as a table that lies in the folder `base` might write them."""

    def __init__(self, sounds: Iterable[Path], base: Path) -> None:
        self._base = base
        self._by_name = defaultdict(list)
        self._by_loose_name = defaultdict(list)
        for sound in sounds:
            self._by_name[name_key(sound.name)].append(sound)
            self._by_loose_name[_loosely(name_key(sound.name))].append(sound)

    def meant_by(self, listed: str) -> list[Path]:
        """The recordings that lie where the row says, or else those whose folders do not contradict it.

        So `a/rll.wav` is never the row of `b/rll.wav`, and yet a row may give a bare name, or the
        whole path that the file had on another computer.
        """
        *folders, name = _parts(listed)
        within = {
            sound: _parts(os.path.relpath(sound, self._base))[:-1] for sound in self._called(name)
        }
        exact = [sound for sound in within if within[sound] == folders]
        meant = exact or [sound for sound in within if _end_alike(within[sound], folders)]
        if len({sound.parent for sound in meant}) > 1:
            return meant
        same_ending = [sound for sound in meant if listed.lower().endswith(sound.suffix.lower())]
        return same_ending or meant

    def _called(self, name: str) -> list[Path]:
        if found := self._by_name.get(name) or self._by_loose_name.get(_loosely(name)):
            return found
        if name.isascii():
            return []
        # A short table can be read in the wrong code page. Its other letters may still fit one name.
        pattern = "[^ -~].*".join(map(re.escape, re.split("[^ -~]+", name)))
        fitting = [known for known in self._by_name if re.fullmatch(pattern, known)]
        return self._by_name[fitting[0]] if len(fitting) == 1 else []


def folded(name: str) -> str:
    """A key that is the same for a name in any case, and however its accents are composed."""
    return unicodedata.normalize("NFC", name).casefold()


def name_key(name: str) -> str:
    """A file's name without its ending, the same however its accents are composed."""
    return _parts(name)[-1]


def _parts(path: str) -> list[str]:
    """The folders and the name without its ending, whichever system wrote the path."""
    plain = _ENDING.sub("", unicodedata.normalize("NFKC", path))
    return [part for part in re.split(r"[/\\]", plain) if part not in ("", ".", "..")] or [plain]


def _loosely(name: str) -> str:
    """People type in any case, a spreadsheet makes 7 of 007, and our own tables put an apostrophe
    before a name that looks like a formula.
    """
    return name.lstrip("0") if name.isdecimal() else name.removeprefix("'").casefold()


def _end_alike(folders: list[str], others: list[str]) -> bool:
    pairs = zip(reversed(folders), reversed(others), strict=False)
    return all(_loosely(one) == _loosely(other) for one, other in pairs)
