"""Builds a sentence from clauses about sites, whole or cut to a length."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from streamer.chest.sites import spoken
from streamer.store.reviews.listener import Opinion
from streamer.words.text import counted

MOST_NAMED = 4  # sites in a row; more are only counted
MOST_WORDS = 24  # of a short sentence
SEE_THE_TABLE = "see the table"  # ends one that leaves something out


class Clause(NamedTuple):
    words: str
    sites: Sequence[str] = ()  # the names of those of which it is said
    aside: str = ""  # to follow in brackets, in a whole sentence
    which: str = ""  # follows a bare number of sites, if it is not said of every site that it fits

    def text(self, total: int, named: bool) -> str:
        if not self.sites:
            return self.words
        if len(self.sites) < total and (len(self.sites) > MOST_NAMED or not named):
            number = counted(len(self.sites), _kind(self.sites))
            return f"{self.words} at {number} {self.which}".strip()
        return self.words + at(self.sites, total)


def whole_sentence(clauses: Sequence[Clause], total: int, opening: str = "") -> str:
    """`total` is the number of all sites."""
    texts = [own.text(total, True) + (own.aside and f" ({own.aside})") for own in clauses]
    return _sentence(opening, texts)


def short_sentence(clauses: Sequence[Clause], total: int, opening: str = "") -> str:
    """The clauses come in the order of their weight, and the last ones go if they don't fit.

    Sites are named, and not only counted, as far as there is room.
    """

    def fits(texts: list[str]) -> bool:
        return len(_sentence(opening, texts).split()) <= MOST_WORDS

    texts = [min(own.text(total, True), own.text(total, False), key=_words) for own in clauses]
    rest: list[str] = []
    while len(texts) > 1 and not fits([*texts, *rest]):
        texts.pop()
        rest = [SEE_THE_TABLE]
    for n, own in enumerate(clauses[: len(texts)]):
        named = [*texts[:n], own.text(total, True), *texts[n + 1 :]]
        if fits([*named, *rest]):
            texts = named
    texts += rest
    return _sentence(opening, texts)


def at(names: Sequence[str], total: int) -> str:
    if total == 1:
        return "" if names[0] == "recording" else f" at {spoken(names[0])}"
    if len(names) == total:
        return f" at {'both' if total == 2 else f'all {total}'} {_kind(names)}s"
    return f" at {listed(map(spoken, names))}"


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def who_heard_what(opinions: Sequence[Opinion]) -> str:
    """Each side by name."""
    yes, no = ([own.listener for own in opinions if own.crackles == said] for said in (True, False))
    return f"{listed(yes)} heard crackles and {listed(no)} heard none"


def _kind(names: Sequence[str]) -> str:
    return next((own for own in ("spot", "episode") if names[0].startswith(f"{own}-")), "site")


def _words(text: str) -> int:
    return len(text.split())


def _sentence(opening: str, clauses: list[str]) -> str:
    """Who speaks is named only where that changes."""
    shortened = [
        own.replace("the monitor ", "it ") if before.startswith("the monitor ") else own
        for before, own in zip(["", *clauses], clauses, strict=False)
    ]
    text = opening + "; ".join(shortened)
    return f"{text[0].upper()}{text[1:]}."
