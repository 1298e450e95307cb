"""What listeners' own verdicts at a site say of a change between visits."""

from typing import NamedTuple

from streamer.report.site import Site
from streamer.report.study import Study

HEARD = {"crackles": "crackles", "clear": "no crackles"}
_CHANGES = {  # from the word then, and the word now
    ("crackles", "clear"): "the listener no longer hears crackles",
    ("clear", "crackles"): "the listener hears new crackles",
    ("crackles", "crackles"): "the listener still hears crackles",
    ("clear", "clear"): "the listener still hears no crackles",
}


class ChangeByEar(NamedTuple):
    words: str
    aside: str = ""  # what must be known of them, to follow in brackets
    is_news: bool = False  # the word differs from the last one


def change_by_ear(earlier: list[tuple[Study, Site]], now: Site) -> ChangeByEar | None:
    """`earlier` has the same site at the visits before, oldest first."""
    judged = [(visit, site) for visit, site in earlier if site.by_ear in HEARD]
    said = HEARD.get(now.by_ear or "")
    if not judged:
        return (
            ChangeByEar(f"the listener now hears {said}", "no verdict by ear before")
            if said
            else None
        )
    visit, then = judged[-1]
    assert then.by_ear is not None
    was = HEARD[then.by_ear]
    if not (said and now.by_ear):
        is_latest = then is earlier[-1][1] and not now.by_ear
        words = f"the listener has given no new verdict after hearing {was}"
        return ChangeByEar(words) if is_latest and now.heard else None
    if _names(then).casefold() != _names(now).casefold():
        return ChangeByEar(
            f"{_names(now)} now heard {said}",
            f"{_names(then)} heard {was} on {visit.date}",
            is_news=said != was,
        )
    aside = "" if then is earlier[-1][1] else f"last judged by ear on {visit.date}"
    return ChangeByEar(_CHANGES[then.by_ear, now.by_ear], aside, is_news=said != was)


def _names(site: Site) -> str:
    return " and ".join(sorted(own.listener for own in site.opinions))
