"""What a report is about. A study is one exam or one recording, as a list of sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from streamer.findings import lead
from streamer.findings.trend import Trend
from streamer.report.site import Site
from streamer.store.dates import RecordingDate
from streamer.store.exam import Exam
from streamer.store.result import Result, began_at, own_parts
from streamer.store.reviews.listener import Opinion


@dataclass(eq=False)
class Study:
    title: str
    sites: list[Site]
    exam: Exam | None = None
    # Of a long recording, whose sites are then its episodes if it has any.
    trend: Trend | None = None
    duration: float = 0
    began: datetime | None = None
    opinions: Sequence[Opinion] = ()  # of a whole recording that has several spots

    @property
    def dated(self) -> RecordingDate:
        assert self.exam is not None
        return self.exam.dated

    @property
    def date(self) -> str:
        """In words, also for a single recording."""
        if self.exam:
            return str(self.dated)
        if not (began := began_at(self.results[0].source)):
            return "date not known"
        return str(RecordingDate(began.isoformat(), began.isoformat(), "clock"))

    @property
    def own_parts(self) -> list[str]:
        """The user's own detectors, weights and calibrations that counted its sites."""
        return list(dict.fromkeys(part for result in self.results for part in own_parts(result)))

    @property
    def note(self) -> str:
        """On one line."""
        return " ".join(self.exam.note.split()) if self.exam else ""

    @property
    def finished(self) -> bool:
        return not self.exam or self.exam.finished

    @property
    def results(self) -> list[Result]:
        return [site.result for site in self.sites if site.result]

    @property
    def every_site(self) -> list[Site]:
        """With their recordings after a cough."""
        return [part for site in self.sites for part in (site, site.after_cough) if part]

    @property
    def by_ear(self) -> lead.ByEar | None:
        return lead.by_ear(bool(opinion.crackles) for opinion in self.opinions)

    @property
    def by_episode(self) -> bool:
        return bool(self.trend and self.trend.episodes)

    @property
    def problems(self) -> list[str]:
        return [problem for site in self.every_site for problem in site.problems]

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
