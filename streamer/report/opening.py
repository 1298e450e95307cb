"""The three short sentences that open a report. The table below them has all that they leave out."""

from collections.abc import Iterable, Iterator

from streamer.findings.trend import Trend
from streamer.report.history import History
from streamer.report.sentences import SEE_THE_TABLE, Clause, at, short_sentence
from streamer.report.study import Site, Study
from streamer.words.recording import episode_span, found_episodes, share_heard, time_basis
from streamer.words.text import counted, listed

_SIGNS = {
    "crackles": "the listener heard crackles",
    "disputed": "the listeners disagree",
    "likely": "the monitor rates crackles likely",
}
_NO_SIGNS = {
    "clear": "the listener heard no crackles",
    "unlikely": "the monitor rates crackles unlikely",
}
_FINDINGS = _SIGNS | _NO_SIGNS
_AFTER_A_COUGH = {
    "crackles": "after a cough the listener heard crackles",
    "disputed": "after a cough the listeners disagree",
    "clear": "after a cough the listener heard none",
    "likely": "after a cough the monitor rates crackles likely",
    "unlikely": "after a cough the monitor rates them unlikely",
}


def opening(history: History) -> str:
    newest = history.newest
    if newest.trend:
        return " ".join(_of_a_long_recording(newest, newest.trend))
    sites = [site for site in newest.sites if site.result]
    clauses = [*_of_the_whole(newest), *_heard(newest, sites)]
    which_exam = ""
    if history.visits[-1].is_pair:  # the heading names both, and this sentence holds for the later
        which_exam = "after treatment, " if newest.stage == "after" else "at the day's last exam, "
    heard = short_sentence(clauses, len(newest.sites), which_exam)
    text = " ".join([heard, *history.what_changed(short=True)])
    pointer = f"; {SEE_THE_TABLE}."
    return text.replace(pointer, ".", text.count(pointer) - 1)  # once is enough


def to_record_again(history: History) -> list[str]:
    """The sites without a reading. The notes tell these among the monitor's readings instead."""
    sites = history.newest.sites
    unread = [site.name for site in sites if site.result and not (site.finding or site.unmarked)]
    if not unread or history.newest.trend or len(sites) == 1:
        return []
    return [f"No reading{at(unread, len(sites))}, so record again."]


def _of_a_long_recording(study: Study, trend: Trend) -> list[str]:
    by_ear = [*_of_the_whole(study), *_where(study.sites, ("crackles", "disputed", "clear"))]
    found = f"The monitor found {found_episodes(trend)}"
    if 0 < len(trend.episodes) <= 2:
        spans = listed(episode_span(found.episode, study.began) for found in trend.episodes)
        found += f", at {spans} {time_basis(study.began)}"
    first = [short_sentence(by_ear, len(study.sites))] if by_ear else []
    return [*first, f"{found}.", f"{share_heard(trend, study.duration).capitalize()}."]


def _of_the_whole(study: Study) -> Iterator[Clause]:
    if study.by_ear == "disputed":
        yield Clause("the listeners disagree on this recording")
    elif study.by_ear:
        yield Clause(f"{_FINDINGS[study.by_ear]} in this recording")


def _heard(study: Study, sites: list[Site]) -> list[Clause]:
    """Signs come first. Sites without any are told only where none has crackles."""
    signs = list(_where(sites, _SIGNS))
    clauses = [*signs, *_counted(sites)]
    if unsure := [site.name for site in sites if site.finding == "unsure"]:
        words = "the monitor is unsure" if signs else "the monitor is unsure of crackles"
        clauses.append(Clause(words, unsure, which=_which(sites, "unsure")))
    if not signs:
        clauses += _where(sites, _NO_SIGNS)
    clauses += _after_a_cough(sites)
    clauses += _wheezing(sites)
    if signs:
        clauses += _where(sites, ("clear",))
    if clauses:
        return clauses
    return [Clause("no recording could be read" if study.problems else "there is no reading")]


def _wheezing(sites: list[Site]) -> Iterator[Clause]:
    wheezing = [site for site in sites if site.heard and site.words.wheeze]
    for judged, words in ((True, "the reviewer marked wheezing"), (False, "there may be wheezing")):
        if names := [site.name for site in wheezing if site.summary.wheezes_judged == judged]:
            yield Clause(words, names)


def _where(sites: list[Site], findings: Iterable[str]) -> Iterator[Clause]:
    for finding in findings:
        if names := [site.name for site in sites if site.finding == finding]:
            yield Clause(_FINDINGS[finding], names, which=_which(sites, finding))


def _which(sites: list[Site], finding: str) -> str:
    """A number of the monitor's sites leaves out those where a listener has spoken."""
    is_overruled = any(site.by_ear and site.summary.verdict == finding for site in sites)
    return "not judged by ear" if is_overruled else ""


def _after_a_cough(sites: list[Site]) -> Iterator[Clause]:
    """ "No crackles after a cough" is said only of sites that had some before it."""
    for finding, words in _AFTER_A_COUGH.items():
        alike = [site for site in sites if site.after_cough and site.after_cough.finding == finding]
        if names := [site.name for site in alike if finding in _SIGNS or site.finding in _SIGNS]:
            yield Clause(words, names)


def _counted(sites: list[Site]) -> Iterator[Clause]:
    """Sites that have a count and nobody's verdict."""
    for corrected, who in ((True, "the reviewer"), (False, "the monitor")):
        alike = [
            site for site in sites if site.finding == "counted" and site.corrected == corrected
        ]
        if medians := sorted({site.summary.median or 0 for site in alike}):
            least = f"{medians[0]:g} to " if len(medians) > 1 else ""
            words = f"{who} counted {least}{counted(medians[-1], 'crackle')} a breath"
            yield Clause(words, [site.name for site in alike])
