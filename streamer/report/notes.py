"""A few lines of plain text, to paste into a patient's record."""

import contextlib
from collections.abc import Iterator

from devices.errors import InputError
from streamer.chest.sites import spoken
from streamer.chest.zones import USUAL_FACE
from streamer.report.cautions import against_comparing, what_is_lacking
from streamer.report.history import History
from streamer.report.loading import LoadOptions, load_study
from streamer.report.sentences import HEARD, who_heard_what
from streamer.report.study import NOT_EXAMINED, SKIPPED, Site, Study, in_pairs
from streamer.store.exam import Exam, exams_beside
from streamer.words.recording import episode_line, overview
from streamer.words.text import joined, listed, upper_first

SIGNATURE = "This is the reading of a crackle monitor (cracklescope)"
_LEVELS = {"apex": "apices", "upper": "upper zones", "middle": "mid zones", "lower": "lower zones"}
_FACES = {"anterior": "at the front", "lateral": "at the side", "posterior": "at the back"}


def notes(history: History, lacking: bool = False) -> list[str]:
    """The lines on the newest visit. Something is `lacking` if a file had to be left out."""
    exams = history.visits[-1].exams
    sites = [site for exam in exams for site in exam.every_site]
    own_parts = list(dict.fromkeys(part for exam in exams for part in exam.own_parts))
    reviewers = _reviewers(sites)
    corrections = f", with corrections by {reviewers}" if reviewers else ""
    lines = [
        *(line for exam in exams for line in _findings(exam)),
        *what_is_lacking(history),
        *history.what_changed(),
        "A file could not be read or used, so this may be incomplete." if lacking else "",
        *(caution.words for caution in against_comparing(history)),
        f"Counted with the {listed(own_parts)}." if own_parts else "",
        f"{SIGNATURE}{corrections}. It is not a diagnosis.",
    ]
    return [line for line in lines if line]


def notes_of_exam(exam: Exam) -> list[str]:
    """The exam is compared with the exams beside it that have the same name, and that came before it."""
    newest = load_study(exam.folder, LoadOptions())
    studies = [newest]
    for other in exams_beside(exam.folder.resolve().parent, exam.name):
        if newest.results and Study("", [], other).precedes(newest):
            with contextlib.suppress(InputError):
                studies.append(load_study(other.folder, LoadOptions()))
    return notes(History(studies), lacking=any(study.problems for study in studies))


def _findings(visit: Study) -> Iterator[str]:
    sites = [site for site in visit.sites if site.result]
    note = f" ({visit.note})" if visit.note else ""
    doubt = " The date is doubtful." if visit.exam and visit.dated.doubtful else ""
    simulated = " Simulated sound, not a patient's." if visit.simulated else ""
    yield f"Lung sounds, {visit.title}, {visit.date}{note}.{doubt}{simulated}"
    yield " ".join(_by_ear(visit, sites))
    if visit.trend:
        episodes = (
            f"{upper_first(episode_line(number, episode, visit.began))}."
            for number, episode in enumerate(visit.trend.episodes, 1)
        )
        yield joined(" ", f"The monitor found {overview(visit.trend, visit.duration)}.", *episodes)
    if not visit.by_episode:
        yield " ".join(_by_the_monitor(visit, sites))
    if left_out := [site.name for site in visit.sites if site.missing in (NOT_EXAMINED, SKIPPED)]:
        yield f"Not examined: {listed(map(spoken, left_out))}."
    for site in visit.every_site:
        if site.problems and not site.result:
            yield f"The recording of {spoken(site.name)} can't be read."


def _by_ear(visit: Study, sites: list[Site]) -> Iterator[str]:
    if visit.by_ear:
        said = who_heard_what(visit.opinions) if visit.by_ear == "disputed" else HEARD[visit.by_ear]
        yield f"By ear, {said} in the recording as a whole."
    before = [(site, site) for site in sites]
    after = [(site, site.after_cough) for site in sites if site.after_cough]
    for opening, heard in (("By ear", before), ("By ear after a cough", after)):
        for word, said in HEARD.items():
            if alike := [site for site, judged in heard if judged.by_ear == word]:
                yield f"{opening}, {said}{_at(alike, sites)}."
        for site, judged in heard:
            if judged.by_ear == "disputed":
                yield f"{opening}{_at([site], sites)}, {who_heard_what(judged.opinions)}."


def _by_the_monitor(visit: Study, sites: list[Site]) -> Iterator[str]:
    """A count that a reviewer made comes before it, under the reviewer's name."""
    heard = [site for site in sites if site.heard]
    reviewed = [site for site in heard if site.corrected and not site.summary.verdict]
    rest = [site for site in heard if site not in reviewed]
    if reviewed:
        yield _reading(f"Crackles counted by {_reviewers(reviewed)}", reviewed, sites)
    if (reviewed or visit.by_ear or any(site.by_ear for site in visit.every_site)) and rest:
        yield "By the monitor:"
    subject = "crackles"  # said once
    for verdict in ("likely", "unsure", "unlikely", None):
        if alike := [site for site in rest if site.summary.verdict == verdict]:
            yield _reading(joined(" ", subject, verdict or "counted").capitalize(), alike, sites)
            subject = ""
    wheezing = [site for site in heard if site.words.wheeze]
    if possible := [site for site in wheezing if not site.summary.wheezes_judged]:
        yield f"Possible wheezing{_at(possible, sites)}."
    if marked := [site for site in wheezing if site.summary.wheezes_judged]:
        yield f"Wheezing marked by {_reviewers(marked)}{_at(marked, sites)}."
    if unread := [site for site in sites if not site.heard]:
        yield f"No reading{_at(unread, sites)}."
    for site in unread:
        if site.after_cough and site.after_cough.heard:
            yield f"Crackles{_at([site], sites)}: {site.cough_words}."


def _reading(opening: str, sites: list[Site], every: list[Site]) -> str:
    counted = sites[0].summary.verdict != "unlikely"
    places = [_place(group, every, counted) for group in in_pairs(sites)]
    where = "; ".join(places) if any(", " in place for place in places) else listed(places)
    return f"{opening} at {where}." if _named(sites) else f"{opening}{where}."


def _place(group: list[Site], every: list[Site], counted: bool) -> str:
    """One site or a pair, with its counts and what a cough did."""
    words = _name(group, every) if _named(group) else ""
    if counted:
        words += f" ({joined('; ', _counts(group), _character(group))})"
    coughs = {
        site.zone.side if site.zone else "": site.cough_words for site in group if site.after_cough
    }
    if len(coughs) == len(group) and len(set(coughs.values())) == 1:
        return f"{words}, {coughs.popitem()[1]}"
    return ", ".join([words, *(f"{side} {what}" for side, what in coughs.items())])


def _counts(group: list[Site]) -> str:
    if len({site.words.count for site in group}) == 1:
        return group[0].words.per_breath
    sides = ", ".join(f"{site.zone.side} {site.words.count}" for site in group if site.zone)
    return f"{sides} a breath"


def _character(group: list[Site]) -> str:
    """The kind and timing that both sides share."""
    kinds = {site.words.kind for site in group}
    timings = {site.words.timing for site in group}
    return joined(", ", *(words.pop() for words in (kinds, timings) if len(words) == 1))


def _named(sites: list[Site]) -> bool:
    return sites[0].name != "recording"


def _name(group: list[Site], every: list[Site]) -> str:
    if len(group) == 1 or not (zone := group[0].zone):
        return spoken(group[0].name)
    if (zone.level, zone.face) == ("lower", "posterior"):
        return "both bases"
    faces = {site.zone.face for site in every if site.zone and site.zone.level == zone.level}
    plain = faces == {USUAL_FACE[zone.level]}
    return joined(" ", "both", _LEVELS[zone.level], "" if plain else _FACES[zone.face])


def _at(sites: list[Site], every: list[Site]) -> str:
    return (
        f" at {listed(_name(group, every) for group in in_pairs(sites))}" if _named(sites) else ""
    )


def _reviewers(sites: list[Site]) -> str:
    names = {
        site.result.corrected["reviewer"] for site in sites if site.result and site.result.corrected
    }
    return listed(sorted(names)) if names else ""
