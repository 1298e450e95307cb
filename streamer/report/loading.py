"""Loads an exam or a recording as a study, with its corrections and its listeners' verdicts."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.events import Spot
from dsp.spots import AFTER_COUGH
from streamer.analysis.files import analyze_file, saved_result
from streamer.chest.file_names import is_after_cough, without_cough
from streamer.chest.sites import site_in
from streamer.findings.trend import MOST_SPOTS_TOLD
from streamer.report.study import IN_DOUBT, NOT_EXAMINED, SKIPPED, Clip, Site, Study
from streamer.store.discovery import sound_behind, whole_of
from streamer.store.exam import Exam, Stretch, is_exam, open_exam
from streamer.store.excerpt import joined, span_of
from streamer.store.loading import has_result, load
from streamer.store.method import Method, MissingMethodFile
from streamer.store.recording import AUDIO_NAME, layout_in, open_sound, why_no_sound
from streamer.store.result import Result, began_at, findings_of
from streamer.store.reviews.corrections import with_corrections
from streamer.store.reviews.folder import left_behind, reviewed_sound
from streamer.store.reviews.listener import (
    Opinion,
    merged,
    on_the_whole,
    opinions_of,
    with_second_looks,
)
from streamer.store.reviews.review import NOBODY, channel_of, same_name
from streamer.words.quality import is_of_altered_sound, is_of_an_unused_file

_WITHOUT_A_READING = {"skipped": SKIPPED, "doubtful": IN_DOUBT}


class LoadOptions(NamedTuple):
    """Whose counts are wanted. By default those that were saved, with the review that counts."""

    method: Method | None = None
    recount: bool = False
    reviewer: str | None = None
    channel: int | None = None
    layout: Layout = AS_IT_SAYS
    start: datetime | None = None  # of a single recording, by the clock


def load_study(path: Path, options: LoadOptions) -> Study:
    if not is_exam(path := whole_of(path)):
        return _recording(path, options)
    exam = open_exam(path)
    sites = []
    for site in exam.sites:
        if site.status == "done" and (stretches := exam.take(site.name)):
            sites.append(_exam_site(exam, site.name, stretches, options))
            if cough := exam.take(site.name, after_cough=True):
                sites[-1].after_cough = _exam_site(exam, _after_cough(site.name), cough, options)
        else:
            sites.append(Site(site.name, missing=_WITHOUT_A_READING.get(site.status, NOT_EXAMINED)))
    kind = "Several sites at once" if exam.together else "Chest exam"
    title = exam.name if exam.patient else f"{kind}, no name ({path.resolve().name})"
    return Study(title, sites, exam)


def paired_by_cough(studies: list[Study]) -> list[Study]:
    """A file such as `lingula after cough.wav` goes with the `lingula.wav` beside it."""
    files = {
        study.sites[0].path: study
        for study in studies
        if not study.exam and len(study.sites) == 1 and study.sites[0].path
    }
    coughs = [path for path in files if is_after_cough(path.stem)]
    before = {_stem(path): files[path].sites[0] for path in files if path not in coughs}
    paired = []
    for path in coughs:
        if (site := before.get(_stem(path))) and not site.after_cough:
            site.after_cough = replace(files[path].sites[0], name=_after_cough(site.name))
            paired.append(files[path])
    return [study for study in studies if study not in paired]


def _stem(path: Path) -> tuple[Path, str]:
    return path.parent, without_cough(path.stem).casefold()


def _after_cough(site: str) -> str:
    return f"{site}-after-cough"


def _exam_site(exam: Exam, name: str, stretches: list[Stretch], options: LoadOptions) -> Site:
    try:
        parts = [_stretch(exam, stretch, options) for stretch in stretches]
    except InputError as error:
        if isinstance(error, MissingMethodFile) and options.recount:  # it holds for every site
            raise MissingMethodFile(f"In {exam.folder}, {error}") from error
        return Site(name, missing="can't be read", problems=[str(error)])
    if len(parts) == 1:
        return replace(parts[0], name=name)
    return Site(
        name,
        parts[0].path,
        joined([part.result for part in parts if part.result]),
        opinions=merged(opinion for part in parts for opinion in part.opinions),
        altered=any(part.altered for part in parts),
        uncorrected=joined([part.uncorrected for part in parts if part.uncorrected]),
        problems=[problem for part in parts for problem in part.problems],
        has_sound=all(part.has_sound for part in parts),
        clips=[clip for part in parts for clip in part.clips],
    )


def _stretch(exam: Exam, stretch: Stretch, options: LoadOptions) -> Site:
    cuts = sorted(part.start for part in exam.parts_of(stretch.recording) if part.start)
    whole = load_site(exam.folder / stretch.recording, options, cuts or None)
    assert whole.uncorrected is not None
    span = span_of(stretch, whole.uncorrected)
    site = whole.part(span, stretch.is_whole)
    assert site.result is not None
    site.result.warnings = site.result.warnings + [
        f"The verdict of {opinion.listener} on {whole.path} is not used, since it is of no one part of it."
        for opinion in whole.opinions
        if not (stretch.is_whole or opinion.span or opinion.at is not None)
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
        spans = (Spot(episode.start, episode.end) for episode, _ in findings.episodes)
        sites = [whole.at(spot, f"episode-{n}") for n, spot in enumerate(spans, 1)]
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


def load_site(path: Path, options: LoadOptions, cuts: Sequence[float] | None = None) -> Site:
    """One whole recording. A saved result is used as it is, unless its sound is to be counted again.

    `cuts` are the times at which an exam has split it.
    """
    path = whole_of(path)
    result = None
    recount = bool(options.method or options.recount)
    channel, layout = options.channel, options.layout
    problems = []
    if reviewed_sound(path.absolute().parent):
        raise InputError(f"{path} is a review. Name its recording, which finds it.")
    if path.suffix.lower() == ".json":
        result = load(path)
        path, channel = sound_behind(path, result), channel_of(result)
        layout = layout_in(result.source)
    elif has_result(path) and (not recount or _sound_problem(path, channel, layout)):
        if recount and (why := why_no_sound(path)):
            problems.append(f"{why}, and it can't be counted again. Its saved findings are shown.")
        result = saved_result(path)
        recount = False
    if recount or not result:
        result = _counted(open_sound(path, channel, layout), options.method, result)
    unused = list(filter(is_of_an_unused_file, result.warnings))
    reviewer = options.reviewer or (NOBODY if recount else None)
    try:
        shown = with_corrections(path, result, reviewer, cuts)
    except InputError as error:
        shown = result
        problems.append(f"{error} It is not used.")
    opinions = _opinions(path, channel_of(result), options, unused)
    shown = replace(shown, warnings=[*dict.fromkeys([*shown.warnings, *unused])])
    lost = _sound_problem(path, channel_of(result), layout)
    if lost and (path.is_file() or (path / AUDIO_NAME).exists()):
        problems.append(lost)
    return Site(
        "recording",
        path,
        shown,
        opinions=on_the_whole(opinions, result),
        altered=any(map(is_of_altered_sound, result.warnings)),
        uncorrected=result,
        problems=problems,
        has_sound=not lost,
        clips=[Clip(path, 0, result.duration)],
        every_opinion=opinions,
    )


def _counted(file: AudioFile, method: Method | None, earlier: Result | None) -> Result:
    """`earlier` is the document that led to the file. It may name own weights or an own detector."""
    if not (earlier and (earlier.weights or "own_detector" in earlier.settings)):
        return analyze_file(file, method)
    first = Method.from_settings(earlier.detector, earlier.settings)
    result = analyze_file(file, method or first)
    result.warnings += (method or first).warnings_after(first)
    return result


def _opinions(
    path: Path, channel: int | None, options: LoadOptions, unused: list[str]
) -> list[Opinion]:
    """The verdicts on the channel that is shown. What can't be used is added to `unused`."""
    unused += left_behind(path)
    every = with_second_looks(path, unused) if options.reviewer else opinions_of(path, unused)
    wanted = [
        opinion
        for opinion in every
        if same_name(opinion.listener, options.reviewer or opinion.listener)
    ]
    unused += [
        f"The verdict of {opinion.listener} on {path} is not used, since it is of channel {opinion.channel}. "
        f"To show it, add: --channel {opinion.channel}"
        for opinion in wanted
        if opinion.channel not in (channel, None) and not options.channel
    ]
    return [opinion for opinion in wanted if opinion.channel == channel]


def _sound_problem(path: Path, channel: int | None, layout: Layout) -> str:
    """Empty if its sound can be read."""
    try:
        next(open_sound(path, channel or 1, layout).blocks())
    except InputError as error:
        return str(error)
    return ""
