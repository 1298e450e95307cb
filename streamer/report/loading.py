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
from streamer.findings.trend import MAX_SPOTS_TOLD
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
from streamer.store.reviews.listener import given_by, merged, on_the_whole, opinions_of
from streamer.store.reviews.review import NOBODY, channel_of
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
                sites[-1] = sites[-1].with_cough(_exam_site(exam, site.name, cough, options))
        else:
            sites.append(Site(site.name, missing=_WITHOUT_A_READING.get(site.status, NOT_EXAMINED)))
    kind = "Several sites at once" if exam.together else "Chest exam"
    title = exam.name if exam.patient else f"{kind}, no name ({path.resolve().name})"
    return Study(title, sites, exam)


def paired_by_cough(studies: list[Study]) -> list[Study]:
    """A file such as `lingula after cough.wav` goes with the `lingula.wav` beside it."""
    files = {
        study: path
        for study in studies
        if not study.exam and len(study.sites) == 1 and (path := study.sites[0].path)
    }
    before = {_stem(path): study for study, path in files.items() if not is_after_cough(path.stem)}
    paired = []
    for study, path in files.items():
        first = before.get(_stem(path))
        if first and is_after_cough(path.stem) and not first.sites[0].after_cough:
            site = first.sites[0]
            first.sites = [site.with_cough(replace(study.sites[0], name=site.name))]
            paired.append(study)
    return [study for study in studies if study not in paired]


def _stem(path: Path) -> tuple[Path, str]:
    return path.parent, without_cough(path.stem).casefold()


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
    whole = load_site(exam.folder / stretch.recording, options, cuts)
    assert whole.uncorrected is not None
    span = span_of(stretch, whole.uncorrected)
    site = whole.part(span, stretch.is_whole)
    assert site.result is not None
    site.result.warnings = site.result.warnings + [
        f"The verdict of {opinion.listener} on {whole.path} is not used, since it is of no one part of it."
        for opinion in whole.opinions
        if opinion.has_no_place and not stretch.is_whole
    ]
    has_moved = stretch.is_whole and span != (0, whole.uncorrected.duration)
    return replace(site, spot=Spot(*span)) if has_moved else site


def _recording(path: Path, options: LoadOptions) -> Study:
    """Each of several spots is a site of its own, so that they are never blended."""
    whole = load_site(path, options)
    result = whole.result
    assert result is not None
    if options.start:
        result.source = result.source | {"began": options.start.isoformat()}
    whole.name = str(result.source.get("site") or site_in(without_cough(path.stem)) or whole.name)
    study = Study((whole.path or path).resolve().name, [whole], duration=result.duration)
    findings = findings_of(result)
    if findings.is_long(result.duration):
        study.trend = findings.trend
        study.began = began_at(result.source)
    if study.by_episode:
        spots = (Spot(episode.start, episode.end) for episode, _ in findings.episodes)
        study.sites = [whole.at(spot, f"episode-{n}") for n, spot in enumerate(spots, 1)]
        study.opinions = whole.opinions
    elif len(result.spots) > 1 and not (study.trend and len(result.spots) > MAX_SPOTS_TOLD):
        study.sites = _by_spot(whole, result.spots)
        study.opinions = whole.opinions
    elif [spot.label for spot in result.spots] == [AFTER_COUGH]:
        whole.name += "-after-cough"
    return study


def _by_spot(whole: Site, spots: list[Spot]) -> list[Site]:
    """A spot after a cough belongs to the one before it. If no other is left, they are the recording."""
    sites: list[Site] = []
    is_a_cough_test = len(spots) == 2 and spots[1].label == AFTER_COUGH
    for number, spot in enumerate(spots, 1):
        site = whole.at(spot, whole.name if is_a_cough_test else f"spot-{number}")
        if spot.label == AFTER_COUGH and sites and not sites[-1].after_cough:
            sites[-1] = sites[-1].with_cough(site)
        else:
            sites.append(site)
    return sites


def load_site(path: Path, options: LoadOptions, cuts: Sequence[float] = ()) -> Site:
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
    unused += left_behind(path)
    name = options.reviewer
    given = given_by(name, path, None, unused) if name else opinions_of(path, unused)
    opinions = [opinion for opinion in given if opinion.channel == channel_of(result)]
    unused += [
        f"The verdict of {opinion.listener} on {path} is not used, since it is of channel "
        f"{opinion.channel}. To show it, add: --channel {opinion.channel}"
        for opinion in given
        if opinion.channel and opinion not in opinions and not options.channel
    ]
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


def _sound_problem(path: Path, channel: int | None, layout: Layout) -> str:
    """Why the sound can't be read. Empty if it can."""
    try:
        next(open_sound(path, channel or 1, layout).blocks())
    except InputError as error:
        return str(error)
    return ""
