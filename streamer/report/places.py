"""The places that a patient's exams have, whatever each exam calls them."""

from collections import Counter, defaultdict
from itertools import zip_longest
from typing import NamedTuple

from streamer.chest.zones import Zone
from streamer.report.study import NOT_EXAMINED, Site, Study


class Place(NamedTuple):
    name: str  # as the newest exam has it
    zone: Zone | None
    sites: dict[Study, Site]

    def site_in(self, exam: Study) -> Site:
        return self.sites.get(exam) or Site(self.name, missing=NOT_EXAMINED)


def places_of(exams: list[Study]) -> list[Place]:
    """One zone is one place under any name, unless an exam tells two apart in it.

    A place that only earlier exams list, and that none of them examined, is left out.
    """
    tallies = [Counter(site.zone for site in exam.sites) for exam in exams]
    crowded = {zone for tally in tallies for zone in tally if tally[zone] > 1}
    places: dict[Zone | str, Place] = {}
    for exam in reversed(exams):
        for site in exam.sites:
            key = site.zone if site.zone and site.zone not in crowded else site.name
            places.setdefault(key, Place(site.name, site.zone, {})).sites[exam] = site
    return [
        place
        for place in places.values()
        if exams[-1] in place.sites or any(site.result for site in place.sites.values())
    ]


def side_by_side(places: list[Place]) -> list[tuple[Place | None, ...]]:
    """Rows of the left and the right place at one height. A place without a side has a row of its own."""
    heights: dict[object, list[Place]] = defaultdict(list)
    for place in places:
        zone = place.zone
        heights[(zone.level, zone.face) if zone and zone.side else place.name].append(place)
    rows: list[tuple[Place | None, ...]] = []
    for level in heights.values():
        left = [place for place in level if place.zone and place.zone.side == "left"]
        right = [place for place in level if place.zone and place.zone.side == "right"]
        rows += zip_longest(left, right) if left or right else [(level[0],)]
    return rows
