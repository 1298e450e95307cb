"""What a file's name tells besides the site: the patient, and whether it is from after a cough."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import pairwise

from streamer.chest import vocabulary
from streamer.chest.reader import words_of

_CODE = re.compile(r"(p|pt|pat|patient|id|mrn|subject|case)[0-9]+")
_ICBHI = re.compile(r"([0-9]+)_[0-9][a-z][0-9]+_", re.IGNORECASE)

_COUGH = re.compile(
    r"(?<![^\W_])(after|post|before|pre)[\W_]*(a[\W_]+)?cough(s|ing)?(?![^\W\d_])", re.I
)


def plain_words(name: str) -> list[str]:
    return words_of(unicodedata.normalize("NFC", name).lower())


def shared_words(names: Iterable[str]) -> set[str]:
    """The words that all of several files' names have. They can't tell one site from another."""
    word_sets = [set(plain_words(name)) for name in set(names)]
    return set.intersection(*word_sets) if len(word_sets) > 1 else set()


def person_in(name: str) -> set[str]:
    """The words that may name a patient: a code, and any word that means nothing else."""
    words = plain_words(vocabulary.POSTURE.sub(" ", " ".join(words_of(without_cough(name)))))
    icbhi = _ICBHI.match(name)
    found = {icbhi[1]} if icbhi else set()
    for before, word in pairwise(["", *words]):
        known = word in vocabulary.KNOWN | vocabulary.NO_PLACE | vocabulary.TREATMENTS
        unknown = word.isalpha() and len(word) > 1 and before not in vocabulary.THEN_NO_PLACE
        if not known and (unknown or before in vocabulary.THEN_A_PATIENT or _CODE.fullmatch(word)):
            found.add(word)
    return found


def is_after_cough(name: str) -> bool:
    return any(found[1].lower() in ("after", "post") for found in _COUGH.finditer(name))


def without_cough(name: str) -> str:
    return _COUGH.sub(" ", name).strip(" _-,.()")
