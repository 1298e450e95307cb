"""An exam as a program sees it: a result for each site."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from streamer.chest.sites import spoken
from streamer.report.loading import LoadOptions, load_study
from streamer.report.study import ByEar, Site
from streamer.store import notebook
from streamer.store.result import Result, Rows, counted_by, summarise
from streamer.store.waveform import clip_of
from streamer.words.summary import Wording
from streamer.words.text import printable

Row = dict[str, Any]


@dataclass
class Exam:
    """One visit. Its dictionaries go by the site's name, in the order of the tour."""

    name: str  # the patient's; empty if none was given
    note: str
    date: datetime.date
    finished: bool
    sites: dict[str, Result] = field(default_factory=dict)  # those that have sound of their own
    after_cough: dict[str, Result] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)  # why each of the others has none
    warnings: list[str] = field(default_factory=list)
    _by_ear: dict[tuple[str, bool], ByEar | None] = field(default_factory=dict)

    @property
    def summary(self) -> dict[str, dict[str, Any]]:
        """Each site's `summary`. An exam has no one verdict: sites are never blended."""
        return {site: result.summary for site, result in self.sites.items()}

    def table(self, name: str = "summary") -> Rows:
        """The rows of `Result.table` for all its sites, each with the patient, the date and the site.

        The table "summary" also has a row for each site without a result, whose `status` says why.
        """
        blank = dict.fromkeys(Result({"name": ""}, "").table(name).columns)
        rows = []
        for site, after_cough, result in self._results():
            place = self._place(site, after_cough)
            if name == "summary":
                place["listener_verdict"] = self._by_ear[site, after_cough]
            rows += [_in_front(place, row) for row in result.table(name)]
        if name == "summary":
            for site, why in self.missing.items():
                place = self._place(site, False) | {"listener_verdict": None}
                rows.append(_in_front(place, blank | {"status": why}))
        return Rows(rows, rows[0] if rows else self._place("", False) | blank)

    def __repr__(self) -> str:
        return "\n  ".join(map(printable, [self._title(), *self._lines()]))

    def _repr_html_(self) -> str:
        return notebook.block(self._title(), *map(notebook.line, self._lines()))

    def _results(self) -> Iterator[tuple[str, bool, Result]]:
        for site, result in self.sites.items():
            yield site, False, result
            if site in self.after_cough:
                yield site, True, self.after_cough[site]

    def _place(self, site: str, after_cough: bool) -> Row:
        whose = {"patient": self.name or None, "date": self.date.isoformat()}
        return whose | {"site": site, "after_cough": after_cough}

    def _title(self) -> str:
        results = [result for _, _, result in self._results()]
        kind = "Simulated exam" if any(result.simulated for result in results) else "Exam"
        parts = [f"{kind} of {self.name}" if self.name else kind, self.date.isoformat(), self.note]
        if not self.finished:
            parts.append("unfinished")
        parts += [f"by {method}" for method in dict.fromkeys(map(counted_by, results))]
        return ", ".join(filter(None, parts))

    def _lines(self) -> Iterator[str]:
        for site, after_cough, result in self._results():
            where = f"{spoken(site)}, after a cough" if after_cough else spoken(site)
            by_ear = self._by_ear[site, after_cough]
            heard = f"by ear: {by_ear}; monitor: " if by_ear else ""
            yield f"{where}: {heard}{Wording(summarise(result)).brief}"
            yield from (f"{where}: {warning}" for warning in result.warnings)
        yield from (f"{spoken(site)}: {why}" for site, why in self.missing.items())
        yield from self.warnings


def _in_front(place: Row, row: Row) -> Row:
    return place | {column: value for column, value in row.items() if column not in place}


def load_exam(folder: Path) -> Exam:
    study = load_study(folder, LoadOptions())
    assert study.exam is not None
    exam = Exam(study.exam.name, study.note, study.dated.earliest.date(), study.finished)
    exam.warnings = study.problems
    for site in study.sites:
        if not site.uncorrected:
            exam.missing[site.name] = site.missing
            continue
        exam.sites[site.name] = _result(site, site.name)
        exam._by_ear[site.name, False] = site.by_ear
        if site.after_cough and site.after_cough.uncorrected:
            exam.after_cough[site.name] = _result(site.after_cough, site.name)
            exam._by_ear[site.name, True] = site.after_cough.by_ear
    return exam


def _result(site: Site, name: str) -> Result:
    assert site.uncorrected is not None
    result = replace(site.uncorrected, source=site.uncorrected.source | {"site": name})
    result.sound = [clip_of(*clip) for clip in site.clips]
    return result
