"""Sorts what was named by patient, so that no file holds two, and writes each one's page or notes."""

import hashlib
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from streamer.live.warmup import warm_up
from streamer.report import notes, page
from streamer.report.cautions import against_comparing
from streamer.report.history import History
from streamer.report.loading import LoadOptions, load_study, paired_by_cough
from streamer.report.study import Study
from streamer.store.discovery import discover, is_collection
from streamer.store.documents import write_atomically
from streamer.store.exam import is_exam, open_exam, patient_key
from streamer.store.method import Method
from streamer.store.reviews.review import NOBODY, same_name
from streamer.words.quality import is_of_an_unused_file
from streamer.words.text import printable

MAX_STUDIES = 60
_NOT_HTML = re.compile(r"\.(pdf|docx?|odt|rtf|png|jpe?g|svg|csv|xlsx|json)", re.IGNORECASE)
_NOTES = ".txt"
_LONGEST_NAME = 40  # letters of a patient's name in a file's


class Written(NamedTuple):
    paths: list[Path]
    cautions: list[str]  # what the user should know before trusting them
    failed: bool  # an input could not be read, and is left out


def write_reports(
    paths: list[Path], out: Path | None, options: LoadOptions, name: str | None = None
) -> Written:
    """A file for each patient. `name` picks one."""
    if out:
        _check_kind(out)
    discovery = discover(paths, options.layout, as_saved=True)
    if not (found := discovery.paths):
        raise InputError(discovery.problems[0])
    if options.start and (len(found) > 1 or is_exam(found[0])):
        raise InputError("--start is for one recording. An exam has its own date.")
    groups = _by_patient(found, name, discovery.problems)
    outs = _file_names(list(groups), paths, out, name)
    for group, path in zip(groups.values(), outs, strict=True):
        _check_out(group, path)
    if all(path.exists() for path in found):
        warm_up(options.method or Method())
    errors: list[InputError] = []
    read = [_read(group, options, errors) for group in groups.values()]
    if not any(read):
        raise errors[0] if errors else InputError(discovery.problems[0])
    every = [study for studies in read for study in studies]
    sites = [site for study in every for site in study.every_site]
    judged = any(site.corrected or site.opinions or site.every_opinion for site in sites)
    if options.reviewer and not (judged or same_name(options.reviewer, NOBODY)):
        raise InputError(f"None of this has corrections by {options.reviewer}.")
    left_out = [*discovery.problems, *(f"{error} It is left out." for error in errors)]
    written, cautions = [], [*left_out, *discovery.notes]
    for studies, path in zip(read, outs, strict=True):
        if studies:
            cautions += _write(studies, path, left_out, name_them=len(outs) > 1)
            written.append(path)
    if sum(1 for study in every if study.exam and not study.exam.patient) > 1:
        cautions.append(
            "Exams that were saved without --name may be of different patients, so they are not "
            "compared. To compare them, give each the same `name` in its exam.json."
        )
    failed = bool(left_out) or any(study.problems for study in every)
    return Written(written, list(dict.fromkeys(cautions)), failed)


def _by_patient(paths: list[Path], name: str | None, problems: list[str]) -> dict[str, list[Path]]:
    """What goes into each file: a patient's exams, one exam without a name, or all single recordings.

    The key is a tag for the file's name, which is empty for the single recordings. `name` picks a
    patient. An exam that can't be read is added to `problems`.
    """
    if name is not None and (missing := [path for path in paths if not path.exists()]):
        raise InputError(f"{missing[0]} does not exist.")
    groups: dict[str, list[Path]] = {}
    names = set()
    for path in paths:
        try:
            exam = open_exam(path) if is_exam(path) else None
        except InputError as error:
            if len(paths) == 1:
                raise
            problems.append(f"{error} Whose exam it is can't be told, so it is left out.")
            continue
        if exam and exam.patient:
            names.add(exam.name)
            tag = name_tag(exam.name)
        else:
            tag = _folder_tag(path, paths) if exam else ""
        groups.setdefault(tag, []).append(path)
    if name is None:
        return groups
    if name_tag(name) not in groups:
        there = ", ".join(sorted(names)) or "none"
        raise InputError(f"No exam here is named {name!r}. The names are: {there}.")
    return {name_tag(name): groups[name_tag(name)]}


def name_tag(name: str) -> str:
    """Two names never share one: where the words alone don't spell the name, a digest follows."""
    key = patient_key(name)
    words = re.findall(r"[^\W_]+", key[:_LONGEST_NAME])
    return "-".join(words) + ("" if words and " ".join(words) == key else _digest(key))


def _folder_tag(folder: Path, every: list[Path]) -> str:
    name = folder.resolve().name
    is_alone = sum(other.resolve().name.casefold() == name.casefold() for other in every) == 1
    return f"no-name_{name}" + ("" if is_alone else _digest(str(folder.resolve())))


def _digest(text: str) -> str:
    return "_" + hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]


def _file_names(
    tags: list[str], given: list[Path], out: Path | None, name: str | None
) -> list[Path]:
    """A folder may hold a whole ward by tomorrow, so its reports always carry the patient's name."""
    usual = out or Path(f"{given[-1].resolve().stem}.html")
    is_of_a_ward = not out and (name is not None or any(map(is_collection, given)))
    if len(tags) == 1 and not is_of_a_ward:
        return [usual]
    return [usual.with_stem(f"{usual.stem}-{tag}") if tag else usual for tag in tags]


def _read(paths: list[Path], options: LoadOptions, errors: list[InputError]) -> list[Study]:
    """A study that can't be read is left out, and added to `errors`."""
    studies = []
    for path in paths:
        try:
            studies.append(load_study(path, options))
        except InputError as error:
            errors.append(error)
    sites = [site for study in studies for site in study.sites if site.result]
    shifts = {site.method["calibrations"] for site in sites}
    if options.recount and not options.method and len(shifts) > 1:
        # Only --calibration could choose among their calibrations, so none is used.
        return _read(paths, options._replace(method=Method()), [])
    titles = Counter(study.title for study in studies)
    for study in studies:
        if not study.exam and titles[study.title] > 1:
            study.title = str(study.sites[0].path)
    return paired_by_cough(studies)


def _write(studies: list[Study], out: Path, left_out: list[str], name_them: bool) -> list[str]:
    """Returns what the user should know of the file."""
    histories = [History(studies)] if studies[0].exam else [History([study]) for study in studies]
    results = [site.result for study in studies for site in study.every_site if site.result]
    problems = [problem for study in studies for problem in study.problems]
    problems += [
        text for result in results for text in result.warnings if is_of_an_unused_file(text)
    ]
    lacking = list(dict.fromkeys([*left_out, *problems]))
    if out.suffix.lower() == _NOTES:
        blocks = (notes.notes(history, bool(lacking)) for history in histories)
        write_atomically(
            out, ["\n\n".join("\n".join(map(printable, lines)) for lines in blocks), "\n"]
        )
    else:
        write_atomically(out, page.filled(histories, lacking))
    whose = f"{histories[0].newest.title}: " if name_them else ""
    cautions = (caution for history in histories for caution in against_comparing(history))
    return problems + [f"{whose}{words} {remedy}".rstrip() for words, remedy in cautions]


def _check_kind(out: Path) -> None:
    if _NOT_HTML.fullmatch(out.suffix):
        raise InputError(
            f"A report is an HTML page, so it can't be written as {out.name}. Write "
            f"{out.with_suffix('.html').name}, open it in a browser, and choose Print and then Save as PDF."
        )
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give a file's name, such as {out / 'report.html'}.")


def _check_out(group: list[Path], out: Path) -> None:
    if len(group) > MAX_STUDIES:
        raise InputError(
            f"{out} would hold {len(group)} exams or recordings, and a report holds up to "
            f"{MAX_STUDIES}. Name fewer."
        )
    signature = notes.SIGNATURE if out.suffix.lower() == _NOTES else page.SIGNATURE
    if out.is_file() and out.stat().st_size:
        with out.open("rb") as file:
            if signature.encode() not in file.read(20_000):
                raise InputError(
                    f"{out} exists and is not a cracklescope report. Choose another --out."
                )
