"""Works something out for each recording on all cores, and keeps the answers for the next run."""

import contextlib
import os
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from devices.errors import InputError
from dsp.digest import code_digest, digest
from dsp.samples import Array
from streamer.cohort import workers
from streamer.lab.data.datasets import Recording
from streamer.store.documents import replacing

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
        labels = repr((recording.cycles, recording.annotators))
        code = code_digest(), code_digest(Path(__file__).parent)
        path = folder / f"{digest(recording.path, labels, *code)[:32]}.npz"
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
