"""Fills the template and writes the file."""

import base64
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from devices.errors import InputError
from dsp.samples import RATE
from streamer.live.warmup import warm_up
from streamer.report import pictures
from streamer.report.change import REPEATABILITY, change
from streamer.report.subjects import Choice, Spot, Subject, read_subject
from streamer.store.documents import write_atomically
from streamer.store.method import Method
from streamer.store.result import fields
from streamer.store.review import NOBODY, channel_of, same_name
from streamer.store.sites import SITES
from streamer.words.summary import ENOUGH_BREATHS, STATE_WORDS
from streamer.words.text import printable
from streamer.words.verdict import verdict_word

_SIGNATURE = b'<meta name="generator" content="cracklescope'


def write_report(paths: list[Path], out: Path | None, choice: Choice) -> tuple[Path, list[str]]:
    """Returns the file, and what the user should know before trusting its comparison."""
    out = out or Path(f"{paths[-1].resolve().stem}.html")
    if out.is_file() and out.stat().st_size:
        with out.open("rb") as file:
            if _SIGNATURE not in file.read(1000):
                raise InputError(
                    f"{out} exists and is not a cracklescope report. Choose another --out."
                )
    if all(path.exists() for path in paths):
        warm_up(choice.method or Method())
    subjects = [read_subject(path, choice) for path in dict.fromkeys(paths)]
    corrected = any(subject.corrected for subject in subjects)
    if choice.reviewer and not same_name(choice.reviewer, NOBODY) and not corrected:
        raise InputError(f"None of this has corrections by {choice.reviewer}.")
    exams = sorted((each for each in subjects if each.is_exam), key=lambda exam: exam.when or 0)
    environment = Environment(
        loader=PackageLoader("streamer.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"printable": printable, "base64": _base64}
    page = environment.get_template("report.html").generate(
        subjects=[*reversed(exams), *(each for each in subjects if not each.is_exam)],
        exams=exams,
        corrected=corrected,
        changes=_changes(exams) if len(exams) > 1 else [],
        cautions=(cautions := _cautions(exams) if len(exams) > 1 else []),
        repeatability=REPEATABILITY,
        verdict_word=verdict_word,
        detail=_detail,
        sites=SITES,
        state_words=STATE_WORDS,
        enough=ENOUGH_BREATHS,
        longest=pictures.LONGEST_SECONDS,
        version=version("cracklescope"),
    )
    write_atomically(out, page)
    return out, cautions


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _detail(spot: Spot) -> dict[str, Any]:
    assert spot.path is not None
    assert spot.result is not None
    result = spot.result
    sound = pictures.band_sound(spot.path, channel_of(result), pictures.LONGEST_SECONDS)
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


def _changes(exams: list[Subject]) -> list[dict[str, Any]]:
    """For each site: every exam's spot, and the step to the newest from the last one that was heard."""
    rows = []
    for name in dict.fromkeys(spot.name for exam in reversed(exams) for spot in exam.spots):
        absent = Spot(name, missing="not examined")
        spots = [next((spot for spot in exam.spots if spot.name == name), absent) for exam in exams]
        earlier = [n for n, spot in enumerate(spots[:-1]) if spot.heard]
        before, step = spots[earlier[-1]] if earlier and spots[-1].heard else None, None
        if before:
            step = change(before.summary.counts, spots[-1].summary.counts)
            if before.counted_by != spots[-1].counted_by:
                step = step._replace(doubt="counted differently, so not comparable")
            elif before.corrected != spots[-1].corrected:
                step = step._replace(doubt="only one is corrected, so not comparable")
            elif any(spot.result and spot.result.warnings for spot in (before, spots[-1])):
                step = step._replace(doubt=step.doubt or "a recording has a warning")
        rows.append(
            {
                "name": name,
                "spots": spots,
                "change": step,
                "since": exams[earlier[-1]] if step else None,
            }
        )
    return rows


def _cautions(exams: list[Subject]) -> list[str]:
    spots = [spot for exam in exams for spot in exam.spots if spot.result]
    cautions = []
    if len({exam.title for exam in exams}) > 1:
        cautions.append("These exams carry different names. Check that they are of one patient.")
    if len({exam.corrected for exam in exams}) > 1:
        cautions.append(
            "Only some of these exams are corrected. Review the others too, or make the report with "
            f"--reviewer {NOBODY} to compare the detector's own counts."
        )
    if len({spot.counted_by for spot in spots}) > 1:
        same = len({spot.counted_by.detector for spot in spots if spot.counted_by}) == 1
        cautions.append(
            f"These exams used different {'versions of the detector' if same else 'detectors'}, "
            "whose counts can't be compared."
        )
        if all(spot.has_sound for spot in spots):
            option = "--recount" if same else "--detector bedside"
            cautions[-1] += (
                f" Their sound was saved: make the report with {option} to count it all alike."
            )
    return cautions
