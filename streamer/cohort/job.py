"""The work on one input, wherever it runs."""

import contextlib
import hashlib
import json
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import dsp
from devices.errors import InputError
from devices.files import AudioFile
from streamer import exports
from streamer.analysis import analyze_file, method_for
from streamer.cohort.plan import Item
from streamer.method import Method
from streamer.result import RESULT_NAME, Result, load, save
from streamer.saving.documents import read_json
from streamer.saving.recording import SavedRecording, open_sound
from streamer.summary import Summary

STATE_FOLDER = ".cracklescope"


@dataclass(frozen=True)
class Job:
    item: Item
    method: Method | None
    channel: int | None = None
    out: Path | None = None
    formats: tuple[str, ...] = ("json",)


@dataclass(frozen=True)
class Outcome:
    line: str = ""
    figures: dict[str, object] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    reused: bool = False


def run_job(job: Job) -> Outcome:
    try:
        file = open_sound(job.item.path, job.channel)
        if job.out is None:
            return _outcome(_analyse(file, job))
        # The note is what says "done", so it goes last, and first to go when work is redone.
        stem, note = job.out / job.item.stem, job.out / STATE_FOLDER / f"{job.item.stem}.done"
        paths = [path for name in job.formats for path in exports.paths(name, stem)]
        fingerprint = _fingerprint(file, job)
        with contextlib.suppress(InputError, KeyError, TypeError, OSError):
            done = read_json(note)
            if done["fingerprint"] == fingerprint and done["sizes"] == _sizes(paths):
                return Outcome(**done["outcome"] | {"reused": True})
        _refuse_foreign(paths, note)
        result = _analyse(file, job)
        note.parent.mkdir(parents=True, exist_ok=True)
        note.write_text("{}")
        for name in job.formats:
            exports.write(name, result, file, stem)
        outcome = _outcome(result)
        done = {"fingerprint": fingerprint, "sizes": _sizes(paths), "outcome": vars(outcome)}
        note.write_text(json.dumps(done))
    except InputError as error:
        return Outcome(error=str(error))
    except OSError as error:
        return Outcome(error=f"{error.filename or job.item.path} can't be used: {error.strerror}.")
    return outcome


def _analyse(file: AudioFile, job: Job) -> Result:
    result = analyze_file(file, job.method)
    if isinstance(file, SavedRecording) and method_for(file, None) == method_for(file, job.method):
        _restore_result(file.path.with_name(RESULT_NAME), result)
    return result


def _restore_result(path: Path, result: Result) -> None:
    """A recording that was cut off has no result. One that can be read is left as it is."""
    try:
        read_json(path)
    except InputError:
        try:
            save(result, path)
        except InputError as error:
            result.warnings.append(str(error))


def _refuse_foreign(paths: list[Path], note: Path) -> None:
    """With --out set to the data's own folder, a.json may well be somebody's labels."""
    for path in paths:
        if path.exists() and not note.exists():
            with contextlib.suppress(InputError):
                if path.suffix == ".json" and load(path):
                    continue
            raise InputError(
                f"{path} was not written by cracklescope, so it is kept. Choose another --out."
            )


def _fingerprint(file: AudioFile, job: Job) -> str:
    with file.path.open("rb") as sound:
        digest = hashlib.file_digest(sound, "sha256")
    method = method_for(file, job.method)
    digest.update(
        repr((file.name, method, file.channel, job.formats, _program())).encode(errors="replace")
    )
    return digest.hexdigest()


@cache
def _program() -> str:
    """Changes with the signal processing or its weights, so that an upgrade redoes old results."""
    files = sorted(
        path for path in Path(dsp.__file__).parent.rglob("*") if path.suffix in (".py", ".npz")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _sizes(paths: list[Path]) -> list[int]:
    return [path.stat().st_size for path in paths]


def _outcome(result: Result) -> Outcome:
    summary = Summary.of(result)
    counts = summary.counts
    figures: dict[str, object] = {
        "detector": result.detector,
        "duration_s": result.duration,
        "breaths": summary.breaths,
        "usable_breaths": summary.usable,
        "breaths_per_min": summary.per_minute and round(summary.per_minute, 1),
        "median_crackles": summary.median,
        "least_crackles": min(counts, default=None),
        "most_crackles": max(counts, default=None),
        "fine": summary.fine if counts else None,
        "coarse": summary.coarse if counts else None,
        "timing": summary.timing,
        "untrusted_s": round(sum(summary.untrusted.values()), 2),
    }
    return Outcome(summary.line(result.duration), figures, result.warnings)
