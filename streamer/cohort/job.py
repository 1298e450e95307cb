"""The work on one input, wherever it runs. It writes only drafts, which the folder puts in place."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.files.metadata import tagged_date
from dsp.digest import code_digest, digest
from dsp.events import DETECTOR_VERSION
from streamer.analysis.files import analyze_file, method_for
from streamer.cohort.plan import Item
from streamer.cohort.wording import describe, without_folders
from streamer.store.dates import RecordingDate
from streamer.store.documents import read_json
from streamer.store.exports import formats
from streamer.store.exports.ledger import DOCUMENTS, EVERY_SUFFIX, Note
from streamer.store.exports.tables import beside_the_monitor, method_word
from streamer.store.method import Method
from streamer.store.recording import SavedRecording, open_sound, spot_keys
from streamer.store.result import RESULT_NAME, Result, began_at, save
from streamer.store.reviews.corrections import with_corrections
from streamer.store.reviews.folder import review_paths
from streamer.store.reviews.review import NOBODY
from streamer.store.same_sound import key_of
from streamer.version import __version__


@dataclass(frozen=True)
class Destination:
    out: Path
    drafts: Path  # the stem of the files that the job writes
    formats: tuple[str, ...]
    sound: str  # the input's digest
    earlier: list[Note]  # the results that the folder has of this recording


@dataclass(frozen=True)
class Job:
    item: Item
    method: Method | None
    reviewer: str | None = None
    began: datetime | None = None  # by the clock, as the user gave it
    destination: Destination | None = None


@dataclass(frozen=True)
class Outcome:
    note: Note | None = None
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    reused: bool = False


def run_job(job: Job) -> Outcome:
    """Whatever goes wrong with one file, the others must still be done."""
    try:
        return _run(job)
    except InputError as error:
        return Outcome(error=str(error))
    except OSError as error:
        why = error.strerror or error
        return Outcome(error=f"{error.filename or job.item.path} can't be used: {why}.")
    except Exception as error:
        return Outcome(
            error=f"{job.item.path} can't be analysed ({type(error).__name__}: {error}). "
            "If it plays in another program, export it from there as WAV."
        )


def word_for(method: Method) -> str:
    return method_word(method.detector, DETECTOR_VERSION, method.settings())


def _run(job: Job) -> Outcome:
    file = open_sound(job.item.path, job.item.channel, job.item.layout)
    if not (destination := job.destination):
        result, shown = _analyse(file, job)
        return Outcome(describe(result, shown), shown.warnings)

    channel = file.channel if file.channels > 1 else None
    by_method = {(note.channel, note.counted_by): note for note in destination.earlier}
    wanted = set(destination.formats)
    if earlier := by_method.get((channel, word_for(method_for(file, job.method)))):
        wanted |= set(earlier.formats)
        if earlier.began and not job.began:
            job = replace(job, began=datetime.fromisoformat(earlier.began))
    fingerprint = _fingerprint(file, job, destination.sound)
    if earlier and earlier.fingerprint == fingerprint and _is_whole(earlier, destination):
        return Outcome(earlier, earlier.warnings, reused=True)

    result, shown = _analyse(file, job)
    warnings = shown.warnings
    result, shown = _without_paths(result, job.item.path), _without_paths(shown, job.item.path)
    note = describe(result, shown)
    note.figures |= {"file": file.name, "date": _date(file, job)}
    note.fingerprint = fingerprint
    note.sound_key = key_of(file)
    note.began = job.began.isoformat() if job.began else None
    note.formats = sorted(wanted)
    note.outputs = _write_drafts(result, shown, file, wanted, destination.drafts)
    return Outcome(note, warnings)


def _fingerprint(file: AudioFile, job: Job, sound: str) -> str:
    """The program is a part of the fingerprint, so that an upgrade redoes old results."""
    method = method_for(file, job.method)
    given = file.name, spot_keys(file), job.item.layout, job.began and job.began.isoformat()
    reviews = review_paths(job.item.path)
    chosen = word_for(method), method.warnings, _reviewer(job) if reviews else None
    return digest(sound, repr((given, chosen)), __version__, code_digest(), *reviews)


def _is_whole(note: Note, destination: Destination) -> bool:
    """Whether all that is asked for is there, as it was written."""
    suffixes = note.outputs.keys() & {*formats.suffixes_of(destination.formats), *DOCUMENTS}
    return set(destination.formats) <= set(note.formats) and all(
        note.is_untouched(destination.out, suffix) for suffix in suffixes
    )


def _reviewer(job: Job) -> str | None:
    """A user who names a detector wants that detector's marks, and no reviewer's."""
    return job.reviewer or (NOBODY if job.method else None)


def _analyse(file: AudioFile, job: Job) -> tuple[Result, Result]:
    """The detector's own result, and the one that is shown, with a reviewer's corrections."""
    result = analyze_file(file, job.method)
    if isinstance(file, SavedRecording) and file.method == method_for(file, job.method):
        _restore_result(file.path.with_name(RESULT_NAME), result)
    shown = beside_the_monitor(with_corrections(job.item.path, result, _reviewer(job)), result)
    if job.began:
        for version in (result, shown):
            version.source = version.source | {"began": job.began.isoformat(timespec="seconds")}
    return result, shown


def _restore_result(path: Path, result: Result) -> None:
    """A recording that was cut off has no result. One that can be read is left as it is."""
    try:
        read_json(path)
    except InputError:
        try:
            save(result, path)
        except InputError as error:
            result.warnings.append(str(error))


def _date(file: AudioFile, job: Job) -> str | None:
    """The day of the recording, if that is known beyond doubt."""
    if job.began:
        return job.began.date().isoformat()
    if isinstance(file, SavedRecording):
        began = began_at(file.source)
        return began.date().isoformat() if began else None
    date = tagged_date(file.path)
    if (
        not date
        or RecordingDate(date, date, "metadata").as_of(datetime.now().astimezone()).doubtful
    ):
        return None
    return date[:10]


def _without_paths(result: Result, path: Path) -> Result:
    """Warnings may name files, and a recording that was saved from a pipe is called by the pipe's path."""
    source = result.source | {"name": without_folders(result.source["name"])}
    warnings = [without_folders(warning, path) for warning in result.warnings]
    return replace(result, source=source, warnings=warnings)


def _write_drafts(
    result: Result, shown: Result, file: AudioFile, wanted: set[str], stem: Path
) -> dict[str, str]:
    """Returns a digest for each suffix that was written."""
    for name in wanted - {"json"}:
        formats.write(name, shown, file, stem)
    if "json" not in wanted:
        result, shown = _to_be_hidden(result, file.name), _to_be_hidden(shown, file.name)
    formats.write("json", result, file, stem)
    if shown.corrected:
        save(shown, Path(f"{stem}{formats.CORRECTED_SUFFIX}"))
    drafts = {suffix: Path(f"{stem}{suffix}") for suffix in EVERY_SUFFIX}
    return {suffix: digest(draft) for suffix, draft in drafts.items() if draft.exists()}


def _to_be_hidden(result: Result, name: str) -> Result:
    """A hidden document omits the names that no table shows: a replayed file's, and further reviewers'."""

    def bare(corrections: dict[str, Any]) -> dict[str, Any]:
        corrections = corrections | {"other_reviewers": [], "agreement": []}
        if "spots" in corrections:
            corrections["spots"] = [bare(spot) for spot in corrections["spots"]]
        return corrections

    corrected = bare(result.corrected) if result.corrected else None
    return replace(result, source=result.source | {"name": name}, corrected=corrected)
