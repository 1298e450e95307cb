"""Loads an exam or a recording as a study."""

from dataclasses import replace
from pathlib import Path

from devices.errors import InputError
from dsp.events import Spot
from dsp.spots import AFTER_COUGH
from streamer.chest.file_names import is_after_cough, without_cough
from streamer.chest.sites import site_in
from streamer.findings.recording import MOST_SPOTS_TOLD
from streamer.report.load_site import LoadOptions, load_site
from streamer.report.site import IN_DOUBT, NOT_EXAMINED, SKIPPED, Site
from streamer.report.study import Study
from streamer.store.discovery import whole_of
from streamer.store.exam import Exam, Stretch, is_exam, open_exam
from streamer.store.excerpt import joined, span_of
from streamer.store.method import NotAtHand
from streamer.store.result import (
    began_at,
    findings_of,
)
from streamer.store.reviews.listener import merged

_WITHOUT_A_READING = {"skipped": SKIPPED, "doubtful": IN_DOUBT}


def load_study(path: Path, options: LoadOptions) -> Study:
    if not is_exam(path := whole_of(path)):
        return _recording(path, options)
    exam, sites = open_exam(path), []
    for own in exam.sites:
        if own.status == "done" and (stretches := exam.take(own.name)):
            sites.append(_exam_site(exam, own.name, stretches, options))
            if cough := exam.take(own.name, after_cough=True):
                sites[-1].after_cough = _exam_site(exam, _after_cough(own.name), cough, options)
        else:
            sites.append(Site(own.name, missing=_WITHOUT_A_READING.get(own.status, NOT_EXAMINED)))
    kind = "Several sites at once" if exam.together else "Chest exam"
    title = exam.name if exam.patient else f"{kind}, no name ({path.resolve().name})"
    return Study(title, sites, exam)


def paired_by_cough(studies: list[Study]) -> list[Study]:
    """A file such as `lingula after cough.wav` goes with the `lingula.wav` beside it."""
    files = {
        own.sites[0].path: own
        for own in studies
        if not own.exam and len(own.sites) == 1 and own.sites[0].path
    }
    plain = {_stem(path): own for path, own in files.items() if not is_after_cough(path.stem)}
    paired = []
    for path, own in files.items():
        before = plain.get(_stem(path)) if is_after_cough(path.stem) else None
        if before and not before.sites[0].after_cough:
            site = before.sites[0]
            site.after_cough = replace(own.sites[0], name=_after_cough(site.name))
            paired.append(own)
    return [own for own in studies if own not in paired]


def _stem(path: Path) -> tuple[Path, str]:
    return path.parent, without_cough(path.stem).casefold()


def _after_cough(site: str) -> str:
    return f"{site}-after-cough"


def _exam_site(exam: Exam, name: str, stretches: list[Stretch], options: LoadOptions) -> Site:
    try:
        parts = [_stretch(exam, own, options) for own in stretches]
    except InputError as error:
        if isinstance(error, NotAtHand) and options.recount:  # it holds for every site
            raise NotAtHand(f"In {exam.folder}, {error}") from error
        return Site(name, missing="can't be read", problems=[str(error)])
    if len(parts) == 1:
        return replace(parts[0], name=name)
    return Site(
        name,
        parts[0].path,
        joined([own.result for own in parts if own.result]),
        opinions=merged(opinion for own in parts for opinion in own.opinions),
        altered=any(own.altered for own in parts),
        uncorrected=joined([own.uncorrected for own in parts if own.uncorrected]),
        problems=[problem for own in parts for problem in own.problems],
        has_sound=all(own.has_sound for own in parts),
        clips=[clip for own in parts for clip in own.clips],
    )


def _stretch(exam: Exam, stretch: Stretch, options: LoadOptions) -> Site:
    cuts = sorted(own.start for own in exam.parts_of(stretch.recording) if own.start)
    whole = load_site(exam.folder / stretch.recording, options, cuts or None)
    assert whole.uncorrected is not None
    span = span_of(stretch, whole.uncorrected)
    site = whole.part(span, stretch.is_whole)
    assert site.result is not None
    site.result.warnings = site.result.warnings + [
        f"The verdict of {own.listener} on {whole.path} is not used, since it is of no one part of it."
        for own in whole.opinions
        if not (stretch.is_whole or own.span or own.at is not None)
    ]
    has_moved = stretch.is_whole and span != (0, whole.uncorrected.duration)
    return replace(site, spot=Spot(*span)) if has_moved else site


def _recording(path: Path, options: LoadOptions) -> Study:
    """Each of several spots is a site of its own, so that they are never blended."""
    whole = load_site(path, options)
    assert whole.result is not None
    if options.start:
        whole.result.source = whole.result.source | {"began": options.start.isoformat()}
    title = (whole.path or path).resolve().name
    spots = whole.result.spots
    name = str(whole.result.source.get("site") or site_in(without_cough(path.stem)) or whole.name)
    findings = findings_of(whole.result)
    if not findings.is_long(whole.result.duration):
        return _by_spot(title, name, whole)
    if findings.episodes:
        spans = (Spot(own.start, own.end) for own, _ in findings.episodes)
        sites = [whole.at(own, f"episode-{n}") for n, own in enumerate(spans, 1)]
        study = Study(title, sites, opinions=whole.opinions)
    elif len(spots) > MOST_SPOTS_TOLD:
        study = Study(title, [replace(whole, name=name)])
    else:
        study = _by_spot(title, name, whole)
    began = began_at(whole.result.source)
    return replace(study, trend=findings.trend, duration=whole.result.duration, began=began)


def _by_spot(title: str, name: str, whole: Site) -> Study:
    assert whole.result is not None
    if len(spots := whole.result.spots) < 2:
        coughed = spots and spots[0].label == AFTER_COUGH
        return Study(title, [replace(whole, name=_after_cough(name) if coughed else name)])
    sites: list[Site] = []
    for number, spot in enumerate(spots, 1):
        site = whole.at(spot, f"spot-{number}")
        if spot.label == AFTER_COUGH and sites and not sites[-1].after_cough:
            sites[-1].after_cough = replace(site, name=_after_cough(site.name))
        else:
            sites.append(site)
    if len(sites) > 1:
        return Study(title, sites, opinions=whole.opinions)
    assert sites[0].after_cough is not None
    sites[0].after_cough.name = _after_cough(name)
    return Study(title, [replace(sites[0], name=name)], opinions=whole.opinions)
