"""How often the report's rule calls a change between two real recordings of one site."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

from streamer.findings.change import change
from streamer.findings.summary import FEW_BREATHS
from streamer.lab.data.datasets import Recording
from streamer.lab.scoring.figures import mean_of
from streamer.store.result import Result, summarise
from streamer.words.tables import Table

_SITE = re.compile(r"_(Tc|[ALP][lr]|p\d)_")  # as ICBHI and SPRSound name it
_ROWS = {
    2: "both crackling",
    0: "both clear",
    1: "one crackling and one clear",
}  # by how many crackle


def repeated_hearings(done: Sequence[tuple[Recording, Result]]) -> list[Table]:
    """Empty unless some patient has one site recorded twice, by the files' names."""
    sites = defaultdict(list)
    for recording, result in done:
        site, summary = _SITE.search(recording.path.stem), summarise(result)
        crackling = recording.plainly_crackles
        if site and summary.whole >= FEW_BREATHS and crackling is not None:
            sites[recording.patient, recording.device, site[1]].append((crackling, summary.counts))
    called = defaultdict(list)
    for hearings in sites.values():
        for (first, before), (second, after) in combinations(hearings, 2):
            called[_ROWS[first + second]].append(change(before, after).clear)
    rows = [
        [name, len(called[name]), mean_of(called[name])] for name in _ROWS.values() if called[name]
    ]
    header = ["by their labels", "pairs", "share called a change"]
    note = "The two may be minutes or days apart, so a chest can truly have changed between them."
    return [Table("Two recordings of one site", header, rows, note)] if rows else []
