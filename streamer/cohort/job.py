"""The work on one input, wherever it runs."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from dsp.digest import code_digest, digest
from streamer.analysis import analyze_file, method_for
from streamer.cohort.ledger import Ledger
from streamer.cohort.plan import Item
from streamer.store import exports
from streamer.store.documents import read_json
from streamer.store.method import Method
from streamer.store.recording import SavedRecording, open_sound
from streamer.store.result import RESULT_NAME, Result, save, summarise


@dataclass(frozen=True)
class Job:
    item: Item
    method: Method | None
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
        file = open_sound(job.item.path, job.item.channel)
        if job.out is None:
            return _outcome(_analyse(file, job))
        stem = job.out / job.item.stem
        paths = [path for name in job.formats for path in exports.paths(name, stem)]
        ledger = Ledger(job.out, job.item.stem, job.item.path, _fingerprint(file, job))
        if done := ledger.done(paths):
            return replace(Outcome(**done), reused=True)
        ledger.check(paths)
        result = _analyse(file, job)
        ledger.begin(paths)
        for name in job.formats:
            exports.write(name, result, file, stem)
        outcome = _outcome(result)
        ledger.finish(paths, vars(outcome))
    except InputError as error:
        return Outcome(error=str(error))
    except OSError as error:
        return Outcome(error=f"{error.filename or job.item.path} can't be used: {error.strerror}.")
    return outcome


def _analyse(file: AudioFile, job: Job) -> Result:
    result = analyze_file(file, job.method)
    if isinstance(file, SavedRecording) and file.method == method_for(file, job.method):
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


def _fingerprint(file: AudioFile, job: Job) -> str:
    """It changes with the signal processing too, so that an upgrade redoes old results."""
    about = file.name, method_for(file, job.method), file.channel
    return digest(file.path, repr(about), code_digest())


def _outcome(result: Result) -> Outcome:
    summary = summarise(result)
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
        "channel": result.source.get("channel"),
        "crackling": summary.crackling and round(summary.crackling, 3),
        "wheezing_breaths": summary.wheezy if counts else None,
        "wheeze_s": round(sum(wheeze.end - wheeze.start for wheeze in result.wheezes), 2),
        "untrusted_s": round(sum(summary.untrusted.values()), 2),
    }
    return Outcome(summary.line(result.duration), figures, result.warnings)
