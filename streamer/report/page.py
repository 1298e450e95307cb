"""Fills the template and writes the file."""

import base64
import re
from collections import defaultdict
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from devices.errors import InputError
from dsp.samples import RATE
from streamer.chest.sites import spoken
from streamer.findings.change import REPEATABILITY
from streamer.findings.summary import ENOUGH_BREATHS
from streamer.live.warmup import warm_up
from streamer.report import notes as record
from streamer.report import pictures
from streamer.report.sentences import what_changed, what_was_heard, who_heard_what
from streamer.report.subjects import (
    Choice,
    Site,
    Subject,
    is_collection,
    paired_by_cough,
    read_subject,
    subjects_in,
)
from streamer.report.visits import Visits
from streamer.store.dates import ORIGINS
from streamer.store.documents import write_atomically
from streamer.store.exam import is_exam, open_exam, patient_key
from streamer.store.finding import Walk
from streamer.store.method import Method
from streamer.store.recording import why_no_sound
from streamer.store.result import fields
from streamer.store.reviews.review import NOBODY, same_name, sound_of
from streamer.words.episodes import episode_times, moment
from streamer.words.faults import is_of_an_unused_file
from streamer.words.spots import spot_times
from streamer.words.summary import STATE_WORDS, Wording
from streamer.words.text import printable
from streamer.words.verdict import TRUST, WHEEZE_TRUST

MOST_SUBJECTS = 60
_NOT_HTML = (
    ".pdf",
    ".doc",
    ".docx",
    ".odt",
    ".rtf",
    ".png",
    ".jpg",
    ".jpeg",
    ".svg",
    ".csv",
    ".xlsx",
    ".json",
)
_NOTES = ".txt"
_SIGNATURE = b'<meta name="generator" content="cracklescope'


class Written(NamedTuple):
    path: Path
    cautions: list[str]  # what the user should know before trusting it
    failed: bool  # an input could not be read, and is left out


def write_report(
    paths: list[Path], out: Path | None, choice: Choice, name: str | None = None
) -> Written:
    """`name` picks a patient."""
    words = [paths[-1].resolve().stem, *re.findall(r"\w+", (name or "").lower())]
    out = out or Path(f"{'-'.join(words)}.html")
    _check_out(out)
    walk = Walk(choice.layout)
    found = list(dict.fromkeys(each for path in paths for each in subjects_in(path, walk)))
    if name is not None:
        found = _of_patient(found, name, walk.problems)
    if len(found) > MOST_SUBJECTS:
        raise InputError(
            f"That is {len(found)} exams and recordings, and a report holds up to {MOST_SUBJECTS}. "
            "Name fewer, or pick one patient's exams with --name."
        )
    if all(path.exists() for path in found):
        warm_up(choice.method or Method())
    subjects = _read(found, choice, walk.problems)
    shifts = {site.counted_by.shift for own in subjects for site in own.sites if site.counted_by}
    if choice.recount and len(shifts) > 1:  # only --calibration can say which one is meant
        subjects = _read(found, choice._replace(method=Method()), [])
    subjects = paired_by_cough(subjects)
    corrected = any(subject.corrected for subject in subjects)
    judged = corrected or any(
        own.opinions or any(s.opinions for s in own.sites) for own in subjects
    )
    if choice.reviewer and not same_name(choice.reviewer, NOBODY) and not judged:
        raise InputError(f"None of this has corrections by {choice.reviewer}.")
    # Exams that were named one by one are meant to be compared. A folder may hold a whole ward's.
    patients, by_name = defaultdict(list), any(map(is_collection, paths))
    nameless = [own for own in subjects if by_name and own.together and not own.patient]
    for exam in (subject for subject in subjects if subject.exam and subject not in nameless):
        patients[exam.patient * by_name].append(exam)
    courses = [Visits(exams) for exams in patients.values()]
    problems = [
        *dict.fromkeys([*walk.problems, *(each for own in subjects for each in own.problems)])
    ]
    notes = [walk.note] if walk.note else []
    if len(courses) > 1:
        notes.append(
            f"This report holds the exams of {len(courses)} patients, going by their different names: "
            f"{', '.join(visits.exams[-1].title for visits in courses)}. "
            "Each is compared only with their own. For one patient's report, add --name."
        )
    courses += [Visits([exam]) for exam in nameless]
    if nameless and len(courses) > 1:
        notes.append(
            "Recordings of several sites that were saved without --name may be of different patients, "
            "so they are not compared. To compare them, name their folders one by one."
        )
    every = [*courses, *(Visits([each]) for each in subjects if not each.exam)]
    warnings = [w for each in subjects for s in each.sites if s.result for w in s.result.warnings]
    unused = [
        own for own in dict.fromkeys(warnings) if is_of_an_unused_file(own) and own not in problems
    ]
    if out.suffix.lower() == _NOTES:
        lacking = bool(problems or unused)
        texts = (
            "".join(f"{printable(line)}\n" for line in record.notes(own, lacking)) for own in every
        )
        write_atomically(out, ["\n".join(texts)])
    else:
        write_atomically(out, _page(every, notes, [*problems, *unused], corrected))
    cautions = [str(caution) for own in courses for caution in own.cautions]
    return Written(out, [*problems, *notes, *unused, *cautions], bool(problems))


def _read(paths: list[Path], choice: Choice, problems: list[str]) -> list[Subject]:
    """One that can't be read is named and left out, unless that leaves none."""
    subjects, errors = [], []
    for path in paths:
        try:
            subjects.append(read_subject(path, choice))
        except InputError as error:
            errors.append(error)
    if not subjects:
        raise errors[0]
    problems += [f"{error} It is left out." for error in errors]
    return subjects


def _page(
    courses: list[Visits], notes: list[str], left_out: list[str], corrected: bool
) -> Iterator[str]:
    environment = Environment(
        loader=PackageLoader("streamer.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"printable": printable, "base64": _base64, "spoken": spoken}
    return environment.get_template("report.html").generate(
        courses=courses,
        what_was_heard=what_was_heard,
        what_changed=what_changed,
        trust=f"{TRUST} {WHEEZE_TRUST}",
        corrected=corrected,
        notes=notes,
        left_out=left_out,
        who_heard_what=who_heard_what,
        origins=ORIGINS,
        repeatability=REPEATABILITY,
        detail=_detail,
        wording=Wording,
        spot_times=spot_times,
        state_words=STATE_WORDS,
        enough=ENOUGH_BREATHS,
        longest=pictures.LONGEST_SECONDS,
        excerpt_seconds=pictures.EXCERPT_SECONDS,
        most_pictured=pictures.MOST_PICTURED,
        moment=moment,
        episode_times=episode_times,
        time_ticks=pictures.time_ticks,
        why_no_sound=why_no_sound,
        version=version("cracklescope"),
    )


def _check_out(out: Path) -> None:
    if out.suffix.lower() in _NOT_HTML:
        raise InputError(
            f"A report is an HTML page, so it can't be written as {out.name}. Write "
            f"{out.with_suffix('.html').name}, open it in a browser, and choose Print and then Save as PDF."
        )
    if out.is_file() and out.stat().st_size:
        with out.open("rb") as file:
            notes = out.suffix.lower() == _NOTES
            if (record.SIGNATURE.encode() if notes else _SIGNATURE) not in file.read(20_000):
                raise InputError(
                    f"{out} exists and is not a cracklescope report. Choose another --out."
                )


def _of_patient(paths: list[Path], name: str, problems: list[str]) -> list[Path]:
    if missing := [path for path in paths if not path.exists()]:
        raise InputError(f"{missing[0]} does not exist.")
    names = {}
    for path in filter(is_exam, paths):
        try:
            names[path] = open_exam(path).name
        except InputError as error:
            problems.append(f"{error} Whose exam it is can't be told, so it is left out.")
    own = [path for path in names if patient_key(names[path]) == patient_key(name)]
    if not own:
        there = ", ".join(sorted(set(filter(None, names.values())))) or "none"
        raise InputError(f"No exam here is named {name!r}. The names are: {there}.")
    return own


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _detail(site: Site, seconds: int) -> dict[str, Any]:
    assert site.result is not None
    result = site.result
    files = ((sound_of(own.path, result), own.start, own.end) for own in site.clips)
    sound = pictures.joined_sound(files, seconds)
    shown = len(sound) / RATE
    breaths = [breath for breath in result.breaths if breath.start < shown]
    crackles = [crackle for crackle in result.crackles if crackle.time < shown]
    data = {"rate": RATE, "sound": _base64(pictures.playable(sound))}
    return {
        "strips": pictures.strips(sound),
        "breaths": breaths,
        "crackles": crackles,
        "timing": pictures.timing_histogram(result),
        "data": data
        | {"breaths": list(map(fields, breaths)), "crackles": list(map(fields, crackles))},
    }
