"""Where the recordings behind a results folder lie.

A path may name a patient. So it is kept in the user's own cache, and never in a folder that is handed on.
"""

import contextlib
import json
import os
from pathlib import Path

import platformdirs

from devices.errors import InputError
from streamer.store.documents import read_json, replacing


def remember(recording: str, path: Path, out: Path) -> None:
    """The way there from the results is kept too, since it still holds if both are moved together."""
    absolute = os.path.realpath(path)
    relative = absolute
    with contextlib.suppress(ValueError):  # on another drive
        relative = os.path.relpath(absolute, os.path.realpath(out))
    # Without a cache, a recording is still known by its sound.
    with contextlib.suppress(InputError), replacing(_file(recording), durable=False) as draft:
        draft.write_text(json.dumps({"absolute": absolute, "relative": relative}))


def recall(recording: str, out: Path) -> list[Path]:
    """The places where a recording may be. Empty if another user or computer analysed it."""
    with contextlib.suppress(InputError, KeyError):
        known = read_json(_file(recording))
        beside_the_results = os.path.normpath(os.path.realpath(out) / Path(known["relative"]))
        return list(dict.fromkeys([Path(known["absolute"]), Path(beside_the_results)]))
    return []


def _file(recording: str) -> Path:
    return platformdirs.user_cache_path("cracklescope") / "recordings" / f"{recording}.json"
