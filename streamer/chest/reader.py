"""From words to a zone, be they typed, saved, or the name of a file. What is in doubt has none."""

import re
from collections.abc import Container
from difflib import get_close_matches
from functools import lru_cache
from itertools import groupby, pairwise

from streamer.chest import vocabulary
from streamer.chest.vocabulary import CODES, HINTS, KNOWN, MEANINGS
from streamer.chest.zones import FACES, LEVELS, SIDES, TRACHEA, USUAL_FACE, WHERE, Zone

_PLACE_WORDS = sorted(word for word in KNOWN if len(word) > 3)
_AGE = re.compile(r"(?i)[1-9][0-9]([mfy]|yo|yrs?)?|19[0-9][0-9]|[mf][0-9]*")  # or a year of birth
_USUAL_LEVEL = {"anterior": "upper", "lateral": "middle", "posterior": "lower"}

_THEN_A_TAG = vocabulary.THEN_NO_PLACE | vocabulary.THEN_A_PATIENT


@lru_cache(maxsize=256)
def zone_of(site: str) -> Zone | None:
    """The zone that a site's name gives, or None if it says anything else, as "left upper abdomen" does."""
    words = [word for word in words_of(site.lower()) if not word.isdigit()]
    return _zone(words) if KNOWN.issuperset(words) else None


def contradict(site: str, other: str) -> bool:
    """Whether two sites name different places. "RUL back" only says more than "RUL"."""
    zones = zone_of(site), zone_of(other)
    if None in zones or zones[0] == zones[1]:
        return False
    pairs = zip(_said(words_of(site)), _said(words_of(other)), strict=True)
    return TRACHEA in zones or any(ours and theirs and ours != theirs for ours, theirs in pairs)


def site_words(text: str, known: Container[str] = ()) -> list[str]:
    """The words of a text that name a zone. They must stand together, and the rest must not point
    elsewhere. How the patient lies is no site. Where the words leave the face or the level unsaid,
    the usual one is taken only if no unknown word could have said otherwise. `known` are further
    words, in lower case, that name no place.
    """
    words = ["", *vocabulary.POSTURE.sub("posture", " ".join(words_of(text))).split(), ""]
    if vocabulary.ELSEWHERE.intersection(word.lower() for word in words):
        return []
    has_side = not _meant([word.lower() for word in words], MEANINGS).isdisjoint(SIDES)
    # Each word that is of a site, and "" in the place of any other.
    marked = [
        word.lower() if _is_of_a_site(before, word, after, has_side) else ""
        for before, word, after in zip(words, words[1:], words[2:], strict=False)
        if not word.isdigit()
    ]
    of_site = [word for word in marked if word]
    runs = [list(run) for _, run in groupby(marked, bool)]
    if "post" in of_site:  # "RUL post" may be after a treatment
        runs.append([word for word in of_site if word != "post"])
    if {_zone(run) for run in runs} - {None} != {_zone(of_site)}:
        return []
    _, levels, faces = _said(of_site)
    complete = (levels and faces) or _zone(of_site) == TRACHEA
    unnumbered = [word for word in words[1:-1] if not word.isdigit()]
    return of_site if complete or not _has_an_unknown_word(unnumbered, marked, known) else []


def _has_an_unknown_word(words: list[str], marked: list[str], known: Container[str]) -> bool:
    """`marked` has the words that are of the site. An id is no unknown word, unless it is nearly a word
    for a place. A capital tells nothing: "Hinten" is German for the back.
    """
    first = next(n for n, word in enumerate(marked) if word)
    for n, (before, word) in enumerate(pairwise(["", *words])):
        letters = word.strip("0123456789")
        if marked[n] or letters.lower() in vocabulary.NO_PLACE:
            continue
        is_id = not word.replace("'", "").isalpha()
        # As in "RUL P7" and "Patient A RUL", though not in "P RUL".
        is_tag = len(letters) < 3 and (is_id or (n < first and first > 1))
        if _is_nearly_a_place(letters.lower()) and not is_tag:
            return True
        if n > first and re.fullmatch(r"T[0-9]{1,2}", word):  # a vertebra
            return True
        if not (is_id or word.lower() in known or before.lower() in _THEN_A_TAG):
            return True
    return False


def _is_nearly_a_place(word: str) -> bool:
    return bool(
        vocabulary.VAGUE.fullmatch(word) or get_close_matches(word, _PLACE_WORDS, cutoff=0.8)
    )


def _is_of_a_site(before: str, word: str, after: str, has_side: bool) -> bool:
    if word.lower() in CODES:
        return not has_side and _is_code(before, word, after)
    if word.lower() == "post":
        return after.lower() not in vocabulary.TREATMENTS
    if word.lower() == "side":
        return after.lower() not in ("room", "ward", "bay")
    return word.lower() in KNOWN


def _is_code(before: str, word: str, after: str) -> bool:
    """Two letters may as well be initials, a first name or a title, or a recorder's LR mix."""
    if word in ("LR", "lr"):
        return not (before or after)
    named = [other for other in (before, after) if other.isalpha() and len(other) > 2]
    if word.isupper() or word.lower() == "al":
        person = word.isupper() and (_AGE.fullmatch(after) or before.lower() in ("mr", "ms", "dr"))
        return not (named or person)
    return not (after in named and after.istitle())


def _zone(words: list[str]) -> Zone | None:
    sides, levels, faces = _said(words)
    if "trachea" in _meant(words, MEANINGS) or ("tc" in words and not sides):
        return None if levels or faces else TRACHEA
    if len(sides) != 1 or len(levels) > 1 or len(faces) > 1 or not (levels or faces):
        return None
    face = faces.pop() if faces else USUAL_FACE[min(levels)]
    level = levels.pop() if levels else _USUAL_LEVEL[face]
    return Zone(sides.pop(), level if (level, face) in WHERE else "upper", face)


def _said(words: list[str]) -> list[set[str]]:
    """The sides, the levels and the faces that some words name."""
    if (vocabulary.OF_A_LUNG | set(vocabulary.LOBES)) & set(words):  # "right side upper lobe"
        words = re.sub(r"\b(left|right|l|r|lt|rt) side\b", r"\1", " ".join(words)).split()
    sure, hinted = _meant(words, MEANINGS), _meant(words, HINTS)
    return [sure & set(kind) or hinted & set(kind) for kind in (SIDES, LEVELS, FACES)]


def _meant(words: list[str], table: dict[str, str]) -> set[str]:
    return {meant for word in words for meant in table.get(word, "").split()}


def words_of(text: str) -> list[str]:
    """Splits a name into words. "R LL", "R.L.L.", "RL lobe" and "RLL2" all become RLL."""
    plain = " ".join(re.findall(r"[^\W_]+(?:['’][^\W_]+)?", text))
    lobe = r"(?i)\b(l|r|left|right) ([uml]) ?([lz])\b|\b([lr])([uml]) (l(?=obe\b)|z(?=one\b))\w+"
    plain = re.sub(lobe, lambda found: "".join(part[0] for part in found.groups() if part), plain)
    words = [_unnumbered(word) for word in plain.split()]
    if vocabulary.OF_A_LUNG.intersection(word.lower() for word in words):
        lungs = {"ll": "left", "rl": "right"}  # "LL base" is the left lung's
        words = [lungs.get(word.lower(), word) for word in words]
    return [word for word in words if word.lower() not in ("of", "the")]


def _unnumbered(word: str) -> str:
    bare = word.rstrip("0123456789")
    return bare if len(bare) > 2 and bare.lower() in KNOWN else word
