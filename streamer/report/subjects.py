"""What a report is about: exams and single recordings, brought to one shape."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.events import Spot
from dsp.spots import AFTER_COUGH
from streamer.analysis import analyze_file, saved_result
from streamer.chest.coughs import is_after_cough, without_cough
from streamer.chest.reader import zone_of
from streamer.chest.sites import site_in
from streamer.chest.zones import Zone
from streamer.findings import lead
from streamer.findings.recording import MOST_SPOTS_TOLD
from streamer.findings.summary import Summary
from streamer.findings.trend import Trend
from streamer.store.dates import Heard
from streamer.store.exam import MANIFEST_NAME, Exam, Stretch, is_exam, open_exam
from streamer.store.excerpt import Span, excerpt, joined, span_of
from streamer.store.exports.ledger import source_of
from streamer.store.finding import Walk
from streamer.store.method import Method
from streamer.store.recording import (
    AUDIO_NAME,
    JOURNAL_NAME,
    is_recording,
    layout_in,
    open_sound,
    why_no_sound,
)
from streamer.store.result import (
    RESULT_NAME,
    Result,
    began_at,
    findings_of,
    has_result,
    load,
    summarise,
)
from streamer.store.reviews.listener import Opinion, merged, on_part, on_the_whole, opinions_of
from streamer.store.reviews.review import NOBODY, channel_of, reviewed_sound, same_name
from streamer.store.reviews.reviewers import with_corrections
from streamer.store.reviews.safeguards import left_behind
from streamer.words.coughs import after_a_cough
from streamer.words.faults import is_of_altered_sound, is_of_an_unused_file
from streamer.words.summary import Wording

NOT_EXAMINED, SKIPPED, IN_DOUBT = "not examined", "skipped", "in doubt"
_WITHOUT_A_READING = {"skipped": SKIPPED, "doubtful": IN_DOUBT}


class Choice(NamedTuple):
    """Whose counts are wanted. By default those that were saved, with the review that counts."""

    method: Method | None = None
    recount: bool = False
    reviewer: str | None = None
    channel: int | None = None
    layout: Layout = AS_IT_SAYS
    start: datetime | None = None  # of a single recording, by the clock


class Counter(NamedTuple):
    detector: str
    version: int
    parameters: str
    shift: float  # of its calibration


class Clip(NamedTuple):
    """Where some of a site's sound lies."""

    path: Path
    start: float
    end: float


@dataclass
class Site:
    """One place that was listened to, or that was meant to be."""

    name: str
    path: Path | None = None
    result: Result | None = None
    missing: str = ""  # why there is no result
    opinions: Sequence[Opinion] = ()  # the listeners' own verdicts
    altered: bool = False  # its sound has a warning
    spot: Spot | None = None  # which it is, if its recording has several
    after_cough: "Site | None" = None
    uncorrected: Result | None = None
    problems: Sequence[str] = ()  # files of it that can't be read
    has_sound: bool = False
    clips: Sequence[Clip] = ()  # its result is of these, one after the other
    every_opinion: Sequence[Opinion] = ()  # on its recording, and on any spot of that

    @property
    def zone(self) -> Zone | None:
        return zone_of(self.name)

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.result) if self.result else Summary()

    @cached_property
    def detected(self) -> Summary:
        """Before any corrections."""
        return summarise(self.uncorrected) if self.uncorrected else self.summary

    def part(self, span: Span, is_all: bool = False) -> "Site":
        """Of a whole recording. A verdict on the whole holds only for a part that `is_all` of it."""
        assert self.path is not None
        result, uncorrected = (
            own and excerpt(own, *span) for own in (self.result, self.uncorrected)
        )
        return replace(
            self,
            result=result,
            uncorrected=uncorrected,
            opinions=on_part(self.every_opinion, span, is_all),
            clips=[Clip(self.path, *span)],
        )

    def at(self, spot: Spot, name: str) -> "Site":
        """One spot of it alone."""
        return replace(self.part((spot.start, spot.end or spot.start)), name=name, spot=spot)

    @property
    def with_cough(self) -> list["Site"]:
        return [self, self.after_cough] if self.after_cough else [self]

    @property
    def cough_words(self) -> str:
        """The monitor's. It doesn't say "cleared" against a listener who still heard crackles."""
        if not (after := self.after_cough):
            return ""
        is_disputed = after.by_ear in ("crackles", "disputed") or self.by_ear == "clear"
        return after_a_cough(self.summary, after.summary, may_clear=not is_disputed)

    @property
    def words(self) -> Wording:
        return Wording(self.summary)

    @property
    def counted_by(self) -> Counter | None:
        if not (result := self.result):
            return None
        parameters = sorted(dict(result.settings.get("parameters") or {}).items())
        shift = result.calibration["shift"] if result.calibration else 0
        return Counter(result.detector, result.detector_version, repr(parameters), shift)

    @property
    def corrected(self) -> bool:
        return bool(self.result and self.result.corrected)

    @property
    def unmarked(self) -> bool:
        """Whether it lacks a figure only because its blind review has not come far enough."""
        how = self.result and self.result.corrected
        return bool(how and how["blind"] and not how["finished"] and not self.heard)

    @property
    def simulated(self) -> bool:
        return bool(self.result and self.result.simulated)

    @property
    def heard(self) -> bool:
        return self.summary.enough

    @property
    def no_reading(self) -> str:
        """Why it has no figure, and what to do."""
        if self.unmarked:
            return "not yet marked"
        return self.missing or self.words.no_reading

    @property
    def by_ear(self) -> lead.ByEar | None:
        return lead.by_ear(bool(own.crackles) for own in self.opinions)

    @property
    def finding(self) -> lead.Finding | None:
        return lead.finding(self.by_ear, self.summary)


@dataclass(eq=False)
class Subject:
    title: str
    sites: list[Site]
    exam: Exam | None = None
    trend: Trend | None = (
        None  # of a long recording, whose sites are then its episodes if it has any
    )
    duration: float = 0
    began: datetime | None = None
    opinions: Sequence[Opinion] = ()  # of a whole recording that has several spots

    @property
    def dated(self) -> Heard:
        assert self.exam is not None
        return self.exam.dated

    @property
    def date(self) -> str:
        """In words, also for a single recording."""
        if self.exam:
            return str(self.dated)
        assert self.sites[0].result is not None
        if not (began := began_at(self.sites[0].result.source)):
            return "date not known"
        return str(Heard(began.isoformat(), began.isoformat(), "clock"))

    @property
    def calibrations(self) -> list[str]:
        used = (site.result.calibration for site in self.sites if site.result)
        return sorted({own["name"] for own in used if own})

    @property
    def note(self) -> str:
        """On one line."""
        return " ".join(self.exam.note.split()) if self.exam else ""

    @property
    def finished(self) -> bool:
        return not self.exam or self.exam.finished

    @property
    def has_readings(self) -> bool:
        return any(site.result for site in self.sites)

    @property
    def every_site(self) -> list[Site]:
        """With their recordings after a cough."""
        return [own for site in self.sites for own in site.with_cough]

    @property
    def by_ear(self) -> lead.ByEar | None:
        return lead.by_ear(bool(own.crackles) for own in self.opinions)

    @property
    def by_episode(self) -> bool:
        return bool(self.trend and self.trend.episodes)

    @property
    def problems(self) -> list[str]:
        return [each for site in self.every_site for each in site.problems]

    @property
    def together(self) -> bool:
        return bool(self.exam and self.exam.together)

    def device_at(self, site: Site) -> str:
        """Files don't say what recorded them, but another rate means another device or setting."""
        source = site.result.source if site.result else {}
        if self.exam and self.exam.source.get("kind") == "microphone":
            return str(source.get("name"))
        return f"a file at {source.get('sample_rate')} Hz"

    @property
    def simulated(self) -> bool:
        return any(site.simulated for site in self.sites)

    @property
    def corrected(self) -> bool:
        return any(site.corrected for site in self.sites)


def is_collection(path: Path) -> bool:
    """Whether it is a folder of several things, and not itself an exam or a recording."""
    return path.is_dir() and not (is_exam(path) or is_recording(path) or has_result(path))


def subjects_in(path: Path, walk: Walk) -> list[Path]:
    """What a path stands for. A folder of results stands for those whose sound it doesn't hold."""
    if sound := reviewed_sound(path.absolute()):
        return [sound]
    if not is_collection(path):
        return [path]
    met = len(walk.without_sound)
    found = list(walk.sounds(path, whole_exams=True))
    sounds = {each.resolve() for each in found}
    for document in walk.without_sound[met:]:
        if document.name in (RESULT_NAME, JOURNAL_NAME):  # of a recording without sound
            found.append(document.parent)
        elif document.suffix.lower() == ".json":
            with contextlib.suppress(InputError):
                if _sound_of(document, load(document)).resolve() not in sounds:
                    found.append(document)
    if not found:
        raise InputError(f"{path} holds no exams, saved recordings, results or audio files.")
    return found


def read_subject(path: Path, choice: Choice) -> Subject:
    if not is_exam(path := whole_of(path)):
        return _recording(path, choice)
    exam, sites = open_exam(path), []
    for own in exam.sites:
        if own.status == "done" and (take := exam.take(own.name)):
            sites.append(_take(exam, own.name, take, choice))
            if cough := exam.take(own.name, after_cough=True):
                sites[-1].after_cough = _take(exam, _after_cough(own.name), cough, choice)
        else:
            sites.append(Site(own.name, missing=_WITHOUT_A_READING.get(own.status, NOT_EXAMINED)))
    kind = "Several sites at once" if exam.together else "Chest exam"
    title = exam.name if exam.patient else f"{kind}, no name ({path.resolve().name})"
    return Subject(title, sites, exam)


def paired_by_cough(subjects: list[Subject]) -> list[Subject]:
    """A file such as `lingula after cough.wav` goes with the `lingula.wav` beside it."""
    files = {
        own.sites[0].path: own
        for own in subjects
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
    return [own for own in subjects if own not in paired]


def _stem(path: Path) -> tuple[Path, str]:
    return path.parent, without_cough(path.stem).casefold()


def _after_cough(site: str) -> str:
    return f"{site}-after-cough"


def whole_of(path: Path) -> Path:
    """A file of an exam or of a saved recording stands for its folder."""
    inside = path.name in (MANIFEST_NAME, RESULT_NAME, AUDIO_NAME)
    return path.parent if inside and (is_exam(path.parent) or is_recording(path.parent)) else path


def _take(exam: Exam, name: str, stretches: list[Stretch], choice: Choice) -> Site:
    try:
        parts = [_stretch(exam, own, choice) for own in stretches]
    except InputError as error:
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


def _stretch(exam: Exam, stretch: Stretch, choice: Choice) -> Site:
    cuts = sorted(own.start for own in exam.parts_of(stretch.recording) if own.start)
    whole = read_site(exam.folder / stretch.recording, choice, cuts or None)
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


def _recording(path: Path, choice: Choice) -> Subject:
    """Each of several spots is a site of its own, so that they are never blended."""
    whole = read_site(path, choice)
    assert whole.result is not None
    if choice.start:
        whole.result.source = whole.result.source | {"began": choice.start.isoformat()}
    title, spots = (whole.path or path).resolve().name, whole.result.spots
    name = str(whole.result.source.get("site") or site_in(without_cough(path.stem)) or whole.name)
    findings = findings_of(whole.result)
    if not findings.is_long(whole.result.duration):
        return _by_spot(title, name, whole)
    times = findings.trend, whole.result.duration, began_at(whole.result.source)
    if findings.episodes:
        spans = (Spot(own.start, own.end) for own, _ in findings.episodes)
        sites = [whole.at(own, f"episode-{n}") for n, own in enumerate(spans, 1)]
        return Subject(title, sites, None, *times, whole.opinions)
    if len(spots) > MOST_SPOTS_TOLD:
        return Subject(title, [replace(whole, name=name)], None, *times)
    short = _by_spot(title, name, whole)
    return Subject(title, short.sites, None, *times, short.opinions)


def _by_spot(title: str, name: str, whole: Site) -> Subject:
    assert whole.result is not None
    if len(spots := whole.result.spots) < 2:
        coughed = spots and spots[0].label == AFTER_COUGH
        return Subject(title, [replace(whole, name=_after_cough(name) if coughed else name)])
    sites: list[Site] = []
    for number, spot in enumerate(spots, 1):
        site = whole.at(spot, f"spot-{number}")
        if spot.label == AFTER_COUGH and sites and not sites[-1].after_cough:
            sites[-1].after_cough = replace(site, name=_after_cough(site.name))
        else:
            sites.append(site)
    if len(sites) > 1:
        return Subject(title, sites, opinions=whole.opinions)
    assert sites[0].after_cough is not None
    sites[0].after_cough.name = _after_cough(name)
    return Subject(title, [replace(sites[0], name=name)], opinions=whole.opinions)


def read_site(path: Path, choice: Choice, cuts: Sequence[float] | None = None) -> Site:
    """One whole recording. A saved result is used as it is, unless its sound is to be counted again.

    `cuts` are the times at which an exam has split it.
    """
    path = whole_of(path)
    result, afresh, channel = None, bool(choice.method or choice.recount), choice.channel
    layout, problems = choice.layout, []
    if reviewed_sound(path.absolute().parent):
        raise InputError(f"{path} is a review. Name its recording, which finds it.")
    if path.suffix.lower() == ".json":
        result = load(path)
        path, channel = _sound_of(path, result), channel_of(result)
        layout = layout_in(result.source)
    elif has_result(path) and not (afresh and not _sound_problem(path, channel, layout)):
        if afresh and (why := why_no_sound(path)):
            problems.append(f"{why}, and it can't be counted again. Its saved findings are shown.")
        result, afresh = saved_result(path), False
    if afresh or not result:
        result = analyze_file(open_sound(path, channel, layout), choice.method)
    unused = list(filter(is_of_an_unused_file, result.warnings))
    reviewer = choice.reviewer or (NOBODY if afresh else None)
    try:
        shown = with_corrections(path, result, reviewer, cuts)
    except InputError as error:
        shown, problems = result, [*problems, f"{error} It is not used."]
    opinions = _opinions(path, channel_of(result), choice, unused)
    shown = replace(shown, warnings=[*dict.fromkeys([*shown.warnings, *unused])])
    lost = _sound_problem(path, channel_of(result), layout)
    problems += [lost] if lost and (path.is_file() or (path / AUDIO_NAME).exists()) else []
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


def _opinions(path: Path, channel: int | None, choice: Choice, unused: list[str]) -> list[Opinion]:
    """Those on the channel that is shown. What it can't use is added to `unused`."""
    unused += left_behind(path)
    every = opinions_of(path, unused)
    wanted = [own for own in every if same_name(own.listener, choice.reviewer or own.listener)]
    unused += [
        f"The verdict of {own.listener} on {path} is not used, since it is of channel {own.channel}. "
        f"To show it, add: --channel {own.channel}"
        for own in wanted
        if own.channel not in (channel, None) and not choice.channel
    ]
    return [own for own in wanted if own.channel == channel]


def _sound_problem(path: Path, channel: int | None, layout: Layout) -> str:
    """Empty if its sound can be read."""
    try:
        next(open_sound(path, channel or 1, layout).blocks())
    except InputError as error:
        return str(error)
    return ""


def _sound_of(document: Path, result: Result) -> Path:
    if result.corrected:
        raise InputError(f"{document} is an export with corrections. Name its recording instead.")
    name = Path(result.source["name"]).name
    for place in (source_of(document), document.parent / name):
        if place and (place.is_file() or is_recording(place)):
            return place
    raise InputError(f"The sound of {document} can't be found. Put {name} beside it.")
