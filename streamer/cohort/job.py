"""The work on one input, wherever it runs."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from dsp.digest import code_digest, digest
from streamer.analysis import analyze_file, method_for
from streamer.cohort.plan import Item
from streamer.store.documents import read_json
from streamer.store.exports import formats, labels
from streamer.store.exports.ledger import Ledger
from streamer.store.method import Method
from streamer.store.recording import SavedRecording, open_sound
from streamer.store.result import (
    RESULT_NAME,
    Result,
    corrections_at,
    median_fields,
    save,
    summarise,
    summary_lines,
)
from streamer.store.reviews.review import NOBODY, review_paths
from streamer.store.reviews.reviewers import with_corrections


@dataclass(frozen=True)
class Job:
    item: Item
    method: Method | None
    out: Path | None = None
    formats: tuple[str, ...] = ("json",)
    reviewer: str | None = None
    began: datetime | None = None  # by the clock, as the user gave it


@dataclass(frozen=True)
class Outcome:
    line: str = ""
    figures: dict[str, object] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    reused: bool = False
    further_lines: list[str] = field(default_factory=list)


def run_job(job: Job) -> Outcome:
    try:
        file = open_sound(job.item.path, job.item.channel, job.item.layout)
        if job.out is None:
            return _outcome(_corrected(_analyse(file, job), job), job)
        stem = job.out / job.item.stem
        paths = [path for name in job.formats for path in formats.paths(name, stem)]
        extra = (
            [stem.with_name(stem.name + formats.CORRECTED_SUFFIX)] if "json" in job.formats else []
        )
        ledger = Ledger(job.out, job.item.stem, job.item.path, _fingerprint(file, job))
        done = ledger.done(paths)
        if done and (not done["figures"].get("corrected_by") or ledger.done(extra)):
            return replace(Outcome(**done), reused=True)
        ledger.check(paths)
        result = _analyse(file, job)
        if (shown := _corrected(result, job)).corrected:
            ledger.check(paths := paths + extra)
        ledger.begin(paths)
        for name in job.formats:
            formats.write(name, result if name == "json" else shown, file, stem)
        if shown.corrected and extra:
            save(shown, *extra)
        outcome = _outcome(shown, job)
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
    return _dated(result, job)


def _dated(result: Result, job: Job) -> Result:
    if not job.began:
        return result
    return replace(
        result, source=result.source | {"began": job.began.isoformat(timespec="seconds")}
    )


def _corrected(result: Result, job: Job) -> Result:
    """Who names a detector wants that detector's marks."""
    reviewer = job.reviewer or (NOBODY if job.method else None)
    return _dated(with_corrections(job.item.path, result, reviewer), job)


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
    about = file.name, method_for(file, job.method), file.channel, job.reviewer, job.item.layout
    return digest(file.path, repr((*about, job.began)), code_digest(), *review_paths(job.item.path))


def _outcome(result: Result, job: Job) -> Outcome:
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
        "kind": summary.kind,
        "timing": summary.timing,
        "channel": result.source.get("channel"),
        "crackling": summary.crackling and round(summary.crackling, 3),
        "wheezing_breaths": summary.wheezy if counts else None,
        "wheeze_s": round(sum(wheeze.end - wheeze.start for wheeze in result.wheezes), 2),
        "untrusted_s": round(sum(summary.untrusted.values()), 2),
        "corrected_by": labels.reviewer(result),
        "simulated": result.simulated,
        "verdict": summary.verdict,
        "wheezing": bool(summary.wheezing) if counts else None,
        "site": result.source.get("site"),
        "spots": len(result.spots),
        "coughs": summary.coughs,
    } | median_fields(summary)
    if job.began:
        figures["date"] = job.began.date().isoformat()
    line, *further = summary_lines(result)
    line = f"simulated; {line}" if result.simulated else line
    if result.calibration:
        figures["calibration"] = result.calibration["name"]
        line += f"; calibration {result.calibration['name']}"
    if result.corrected:
        line += f"; {_corrections(result)}"
    return Outcome(line, figures, result.warnings, further_lines=further)


def _corrections(result: Result) -> str:
    """Who made them and, if the recording has several spots, where."""
    parts = [("", result.corrected)]
    if len(result.spots) > 1:
        spots = enumerate(result.spots, 1)
        parts = [
            (f"spot {n} ", corrections_at(result, own.start, own.end or 0)) for n, own in spots
        ]
    return ", ".join(
        f"{where}corrected by {how['reviewer']}{'' if how['finished'] else ' (not finished)'}"
        for where, how in parts
        if how
    )
