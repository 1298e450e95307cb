"""The names of sites, and the tours that list them. `reader` gives the place that a name stands for."""

import re
from collections.abc import Container, Sequence
from difflib import get_close_matches

from streamer.chest.reader import contradict, site_words, zone_of
from streamer.chest.vocabulary import CODES, EVERYDAY, LOBES

MAX_SITES = 24
_EXACT_FIT = 100  # a score above any count of words

STANDARD = [
    "trachea",
    "anterior-left",
    "anterior-right",
    "lateral-left",
    "lateral-right",
    "posterior-left",
    "posterior-right",
]
TOURS = {
    "standard": STANDARD,
    "bases": ["left-base", "right-base"],
    "lobes": ["lul", "rul", "lingula", "rml", "lll", "rll"],
    "full": [
        f"{side}-{level}-{face}"
        for face in ("posterior", "lateral", "anterior")
        for level in ("upper", "middle", "lower")
        for side in ("left", "right")
        if (level, face) != ("upper", "lateral")
    ],
}


def parse_sites(text: str) -> list[str]:
    """Reads a list of sites as it is typed. Raises ValueError."""
    names = [_canonical("-".join(part.lower().split())) for part in text.split(",") if part.strip()]
    for name in names:
        if near := _near_misses(name):
            raise ValueError(
                f"{name!r} could mean {' or '.join(near)}. Write the one that you mean."
            )
    if not 0 < len(names) <= MAX_SITES or len(set(names)) < len(names):
        raise ValueError(f"Name 1 to {MAX_SITES} different sites, with commas between them.")
    for name in names:
        if not is_site_name(name):
            raise ValueError(
                f"{name!r} can't be a site's name. Use up to 24 letters, digits and hyphens."
            )
    return names


def site_in(*names: str, known: Container[str] = ()) -> str | None:
    """The site that a file's or a track's names give, unless they disagree. The first one leads."""
    found = [_canonical("-".join(words)) for name in names if (words := site_words(name, known))]
    if not found or any(contradict(found[0], site) for site in found):
        return None
    return found[0]


def best_fit(
    names: Sequence[str], sites: Sequence[str], known: Container[str] = ()
) -> tuple[str, int] | None:
    """The one site of a list that a file's names stand for, and a score of how plainly."""
    scores = {site: _fit_score(names, site, known) for site in sites}
    best = [site for site in sites if scores[site] == max(scores.values()) > 0]
    return (best[0], scores[best[0]]) if len(best) == 1 else None


def is_site_name(name: str) -> bool:
    return bool(re.fullmatch(r"\w[\w-]{0,23}", name))


def spoken(site: str) -> str:
    """A site's name as every screen and page shows it."""
    return " ".join(word.upper() if word in LOBES else word for word in site.split("-"))


def _canonical(name: str) -> str:
    """A standard site has one name in any words, and so has a zone whose words can't be saved."""
    zone = zone_of(name)
    for site in STANDARD:
        if _in_full(name) == set(_split(site)) or (name in CODES and zone == zone_of(site)):
            return site
    return zone.name if zone and not is_site_name(name) else name


def _near_misses(name: str) -> list[str]:
    """The standard sites of which a name is a part, or a misspelling."""
    correct = sorted({word for site in STANDARD for word in _split(site)})
    spelled = set()
    for word in _in_full(name):
        spelled.update(get_close_matches(word, correct, n=1, cutoff=0.8) or [word])
    return [site for site in STANDARD if name != site and spelled and spelled <= set(_split(site))]


def _in_full(name: str) -> set[str]:
    return {EVERYDAY.get(word, word) for word in _split(name)}


def _fit_score(names: Sequence[str], site: str, known: Container[str]) -> int:
    """Scores a site by how many of its words a name spells out, and highest if the name has no others."""
    named = site_in(*names, known=known)
    zone = zone_of(site)
    elsewhere = any(contradict(site_in(name, known=known) or "", site) for name in names)
    words, wanted = _split(names[0].lower()), _split(site)
    if words == wanted and not elsewhere:
        return _EXACT_FIT
    spelled = len(wanted) if named == site or set(wanted) <= set(words) else 0
    if zone is None:
        return spelled
    return 1 + spelled if named and zone_of(named) == zone else 0


def _split(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name)
