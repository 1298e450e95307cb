"""Works something out for each recording on all cores, and keeps the answers for the next run."""

import contextlib
import hashlib
import os
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import numpy as np

import dsp
from devices.errors import InputError
from dsp.samples import Array
from streamer import workers
from streamer.lab.datasets import Recording
from streamer.saving.documents import replacing

Arrays = dict[str, Array]


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cracklescope"


@dataclass
class Workshop:
    """Where an experiment runs, and what went wrong on the way."""

    jobs: int | None = None
    folder: Path = field(default_factory=default_folder)
    problems: list[str] = field(default_factory=list)

    def each(
        self, name: str, work: Callable[[Recording], Arrays], recordings: Sequence[Recording]
    ) -> list[tuple[Recording, Arrays]]:
        """`name` must differ wherever `work` does. A file that fails is noted and left out."""
        answers = {}
        task = partial(_cached, self.folder / name, work)
        with workers.progress(name, len(recordings)) as advance:
            for n, answer in workers.each(task, recordings, self.jobs):
                if isinstance(answer, str):
                    self.problems.append(answer)
                else:
                    answers[n] = answer
                advance()
        if not answers:
            raise InputError(
                self.problems[0] if self.problems else "There are no recordings to work on."
            )
        return [(recordings[n], answers[n]) for n in sorted(answers)]


def _cached(
    folder: Path, work: Callable[[Recording], Arrays], recording: Recording
) -> Arrays | str:
    try:
        with recording.path.open("rb") as sound:
            digest = hashlib.file_digest(sound, "sha256")
        digest.update(repr((recording.cycles, recording.annotators, _code(folder.name))).encode())
        path = folder / f"{digest.hexdigest()[:32]}.npz"
        with (
            contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
            np.load(path) as stored,
        ):
            return dict(stored)
        answer = work(recording)
        with replacing(path) as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **answer)
    except InputError as error:
        return str(error)
    except OSError as error:
        return f"{recording.path} can't be read: {error.strerror}."
    return answer


@cache
def _code(name: str) -> str:
    """Changes with the source and weights behind the answers called `name`."""
    stages, lab = Path(dsp.__file__).parent, Path(__file__).parent
    files = [
        stages / f"{each}.py" for each in ("resample", "taps", "papers/windows", "papers/modes")
    ]
    for word in name.split("-"):
        files += [*stages.rglob(f"{word}*.py"), *lab.rglob(f"{word}.py")]
    if name.startswith(("tune", "tracked", "compare", "features")):
        files += [*stages.glob("*.py"), *stages.glob("weights/*.npz")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()
