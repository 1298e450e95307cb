"""The places on the chest where one listens."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path


@dataclass(frozen=True)
class Site:
    """`x` and `y` run from 0 to 1 over a view of the trunk, as the examiner sees it."""

    name: str
    code: str  # as in ICBHI's file names
    view: str
    x: float
    y: float
    where: str


_ANTERIOR = "two ribs below the middle of the collarbone"
_LATERAL = "on the side, a hand's width below the armpit"
_POSTERIOR = "below the shoulder blade, 5 cm from the spine"
SITES = {
    site.name: site
    for site in (
        Site("trachea", "Tc", "front", 0.5, 0.13, "just above the breastbone"),
        Site("anterior-left", "Al", "front", 0.68, 0.38, _ANTERIOR),
        Site("anterior-right", "Ar", "front", 0.32, 0.38, _ANTERIOR),
        Site("lateral-left", "Ll", "front", 0.76, 0.72, _LATERAL),
        Site("lateral-right", "Lr", "front", 0.24, 0.72, _LATERAL),
        Site("posterior-left", "Pl", "back", 0.31, 0.66, _POSTERIOR),
        Site("posterior-right", "Pr", "back", 0.69, 0.66, _POSTERIOR),
    )
}
MOST_SITES = 24
_WORDS = sorted({word for name in SITES for word in name.split("-")})
_HANDS = {"left", "right"}
_SYNONYMS = {"l": "left", "r": "right", "front": "anterior", "back": "posterior", "side": "lateral"}
_SYNONYMS |= {"ant": "anterior", "post": "posterior", "lat": "lateral", "tracheal": "trachea"}


def parse_sites(text: str) -> list[str]:
    """Known sites by their words or code. Any other name is a site of the user's own."""
    names = ["-".join(part.lower().split()) for part in text.split(",") if part.strip()]
    names = [_known(name) or name for name in names]
    if not 0 < len(names) <= MOST_SITES or len(set(names)) < len(names):
        raise ValueError(f"Name 1 to {MOST_SITES} different sites, with commas between them.")
    for name in names:
        if not is_site_name(name):
            raise ValueError(
                f"{name!r} can't be a site's name. Use up to 24 letters, digits and hyphens."
            )
    return names


def _known(name: str) -> str | None:
    """The site with these words, in any order. Raises ValueError if they only come near some."""
    words = {_SYNONYMS.get(word, word) for word in re.split(r"[\W_]+", name) if word}
    for site in SITES.values():
        if words == set(site.name.split("-")) or name == site.code.lower():
            return site.name
    spelled = {next(iter(get_close_matches(word, _WORDS, 1, 0.8)), word) for word in words}
    if near := [site for site in SITES if spelled and spelled <= set(site.split("-"))]:
        raise ValueError(f"{name!r} could mean {' or '.join(near)}. Write the one that you mean.")
    return None


def is_site_name(name: str) -> bool:
    return bool(re.fullmatch(r"\w[\w-]{0,23}", name))


def is_for_site(path: Path, name: str) -> bool:
    """Whether a file's name holds the site's words, in any order, or its code."""
    words = set(re.split(r"[\W_]+", path.stem.lower()))
    meant = {_SYNONYMS[word] for word in words & _SYNONYMS.keys()}
    for kind in (_HANDS, set(_WORDS) - _HANDS):
        if not words & kind:  # "left side, posterior" is not lateral
            words |= meant & kind
    return set(re.split(r"[\W_]+", name)) <= words or (
        name in SITES and SITES[name].code.lower() in words
    )
