"""The work on one input, wherever it runs. It writes only drafts, which the folder puts in place."""

import os
import re
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.files.metadata import tagged_date
from devices.plain.layout import Layout
from dsp.digest import code_digest, digest
from dsp.events import DETECTOR_VERSION
from streamer.analysis.files import analyze_file, method_for
from streamer.store.dates import RecordingDate
from streamer.store.documents import read_json
from streamer.store.exports import formats
from streamer.store.exports.tables import (
    METHOD_COLUMNS,
    beside_the_monitor,
    method_word,
    summary_row,
)
from streamer.store.ledger import DOCUMENTS, EVERY_SUFFIX, Note
from streamer.store.method import Method
from streamer.store.recording import SavedRecording, open_sound, spot_keys
from streamer.store.result import (
    RESULT_NAME,
    Result,
    began_at,
    corrections_at,
    own_parts,
    save,
    summary_lines,
)
from streamer.store.reviews.corrections import with_corrections
from streamer.store.reviews.folder import review_paths
from streamer.store.reviews.review import NOBODY, channel_of
from streamer.version import __version__
from streamer.words.text import joined

# The folders of an absolute path, as in /home/ann/ or C:\Users\ann\. No folder begins or ends with a space.
_FOLDERS = re.compile(r"(?<![^\s'\"(])(/|[A-Za-z]:\\|\\\\)([^\s/\\]([^/\\:]*[^\s/\\])?[/\\])+")


@dataclass
class Job:
    path: Path
    name: Path  # relative to the folder that was given
    channel: int | None
    one_of_several: bool  # several channels were asked for
    layout: Layout
    method: Method | None
    reviewer: str | None
    began: datetime | None  # by the clock, as the user gave it
    formats: tuple[str, ...]
    # The results folder, if there is one, fills in the rest.
    out: Path | None = None
    drafts: Path = Path()  # the stem of the files that the job writes
    sound: str = ""  # the input's digest
    earlier: list[Note] = field(default_factory=list)  # the folder's results of this recording


@dataclass(frozen=True)
class Outcome:
    note: Note | None = None
    warnings: list[str] = field(default_factory=list)  # unlike the note's, they may name folders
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
        return Outcome(error=f"{error.filename or job.path} can't be used: {why}.")
    except Exception as error:
        return Outcome(
            error=f"{job.path} can't be analysed ({type(error).__name__}: {error}). "
            "If it plays in another program, export it from there as WAV."
        )


def word_for(method: Method) -> str:
    return method_word(method.detector, DETECTOR_VERSION, method.settings())


def _run(job: Job) -> Outcome:
    file = open_sound(job.path, job.channel, job.layout)
    if not job.out:
        result, shown = _analyse(file, job)
        return Outcome(describe(result, shown), shown.warnings)

    channel = file.channel if file.channels > 1 else None
    by_method = {(note.channel, note.counted_by): note for note in job.earlier}
    wanted = set(job.formats)
    if earlier := by_method.get((channel, word_for(method_for(file, job.method)))):
        wanted |= set(earlier.formats)
        if earlier.began and not job.began:
            job.began = datetime.fromisoformat(earlier.began)
    fingerprint = _fingerprint(file, job)
    if earlier and earlier.fingerprint == fingerprint and _is_whole(earlier, job.formats, job.out):
        return Outcome(earlier, earlier.warnings, reused=True)

    result, shown = _analyse(file, job)
    warnings = shown.warnings
    result, shown = _without_paths(result, job.path), _without_paths(shown, job.path)
    note = describe(result, shown)
    note.figures["date"] = _date(file, job)
    note.figures["file"] = file.name
    note.fingerprint = fingerprint
    note.began = job.began.isoformat() if job.began else None
    note.formats = sorted(wanted)
    note.outputs = _write_drafts(result, shown, file, wanted, job.drafts)
    return Outcome(note, warnings)


def _fingerprint(file: AudioFile, job: Job) -> str:
    """The program is a part of the fingerprint, so that an upgrade redoes old results."""
    method = method_for(file, job.method)
    given = file.name, spot_keys(file), job.layout, job.began and job.began.isoformat()
    reviews = review_paths(job.path)
    chosen = word_for(method), method.warnings, _reviewer(job) if reviews else None
    return digest(job.sound, repr((given, chosen)), __version__, code_digest(), *reviews)


def _is_whole(note: Note, wanted: tuple[str, ...], out: Path) -> bool:
    """Whether all that is asked for is there, as it was written."""
    suffixes = note.outputs.keys() & {*formats.suffixes_of(wanted), *DOCUMENTS}
    is_untouched = all(note.is_untouched(out, suffix) for suffix in suffixes)
    return is_untouched and set(wanted) <= set(note.formats)


def _reviewer(job: Job) -> str | None:
    """A user who names a detector wants that detector's marks, and no reviewer's."""
    return job.reviewer or (NOBODY if job.method else None)


def _analyse(file: AudioFile, job: Job) -> tuple[Result, Result]:
    """The detector's own result, and the one that is shown, with a reviewer's corrections."""
    result = analyze_file(file, job.method)
    if isinstance(file, SavedRecording) and file.method == method_for(file, job.method):
        _restore_result(file.path.with_name(RESULT_NAME), result)
    shown = beside_the_monitor(with_corrections(job.path, result, _reviewer(job)), result)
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
    if began := job.began or (isinstance(file, SavedRecording) and began_at(file.source)):
        return began.date().isoformat()
    if not (tagged := tagged_date(file.path)):
        return None
    date = RecordingDate(tagged, tagged, "metadata").as_of(datetime.now().astimezone())
    return None if date.doubtful else tagged[:10]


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


def describe(result: Result, shown: Result) -> Note:
    """`shown` is the result with a reviewer's corrections, if it has any."""
    figures, warnings = summary_row(shown), list(shown.warnings)
    if figures["counted_by"] != method_word(
        result.detector, result.detector_version, result.settings
    ):
        warnings.append(f"Its counts are a reviewer's corrections of {figures['counted_by']}.")
        uncorrected = summary_row(result)
        for column in (*METHOD_COLUMNS, "calibration", "weights", "settings"):
            figures[column] = uncorrected[column]
    line, *further = summary_lines(shown)
    simulated = "simulated" if shown.simulated else ""
    line = joined("; ", simulated, line, *own_parts(shown), _who_corrected(shown))
    return Note(
        channel=channel_of(result),
        findings=_digest_of_findings(result),
        figures=figures,
        lines=[line, *further],
        warnings=warnings,
    )


def _digest_of_findings(result: Result) -> str:
    numbers = [result.duration, len(result.crackles)]
    for crackle in result.crackles:
        numbers += [crackle.time, crackle.kind == "fine"]
    numbers += [click.time for click in result.clicks]
    numbers += [span.start for span in result.quality]
    numbers += [wheeze.start for wheeze in result.wheezes]
    for breath in result.breaths:
        numbers += [breath.start, breath.end, breath.usable, breath.crackling or 0]
    return digest(repr([float(number) for number in numbers]))


def _who_corrected(result: Result) -> str:
    """If the recording has several spots, this also says where."""
    parts = [("", result.corrected)]
    if len(result.spots) > 1:
        parts = [
            (f"spot {number} ", corrections_at(result, spot.start, spot.end or 0))
            for number, spot in enumerate(result.spots, 1)
        ]
    return ", ".join(
        f"{where}corrected by {review['reviewer']}{'' if review['finished'] else ' (not finished)'}"
        for where, review in parts
        if review
    )


def without_folders(text: str, *paths: Path) -> str:
    """A message with bare names in place of absolute paths, and of paths that lead to one of `paths`."""
    forms = {form for path in paths for form in (path, path.absolute(), path.resolve())}
    folders = {str(folder) for form in forms for folder in form.parents if folder.name}
    for folder in sorted(folders, key=len, reverse=True):
        text = re.sub(rf"(?<![^\s'\"(]){re.escape(folder + os.sep)}", "", text)
    return _FOLDERS.sub("", text)


def _without_paths(result: Result, path: Path) -> Result:
    """Warnings may name files, and a recording that was saved from a pipe is called by the pipe's path."""
    source = result.source | {"name": without_folders(result.source["name"])}
    warnings = [without_folders(warning, path) for warning in result.warnings]
    return replace(result, source=source, warnings=warnings)


def _to_be_hidden(result: Result, name: str) -> Result:
    """A hidden document omits the names that no table shows: a replayed file's, and further reviewers'."""

    def bare(corrections: dict[str, Any]) -> dict[str, Any]:
        corrections = corrections | {"other_reviewers": [], "agreement": []}
        if "spots" in corrections:
            corrections["spots"] = [bare(spot) for spot in corrections["spots"]]
        return corrections

    corrected = bare(result.corrected) if result.corrected else None
    return replace(result, source=result.source | {"name": name}, corrected=corrected)
