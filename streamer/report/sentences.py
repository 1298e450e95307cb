"""Builds a sentence from clauses about sites, whole or cut to a length."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from streamer.chest.sites import spoken
from streamer.store.reviews.listener import Opinion

MOST_NAMED = 4  # sites in a row; more are only counted
MOST_WORDS = 24  # of a short sentence


class Clause(NamedTuple):
    words: str
    sites: Sequence[str] = ()  # the names of those of which it is said
    aside: str = ""  # to follow in brackets, in a whole sentence

    def text(self, total: int, named: bool) -> str:
        return self.words + (at(self.sites, total, named) if self.sites else "")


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
    while len(texts) > 1 and not fits(texts):
        texts.pop()
    for n, own in enumerate(clauses[: len(texts)]):
        if fits(named := [*texts[:n], own.text(total, True), *texts[n + 1 :]]):
            texts = named
    return _sentence(opening, texts)


def at(names: Sequence[str], total: int, named: bool = True) -> str:
    if total == 1:
        return "" if names[0] == "recording" else f" at {spoken(names[0])}"
    kind = "spots" if names[0].startswith("spot-") else "sites"
    if len(names) == total:
        return f" at both {kind}" if total == 2 else f" at all {total} {kind}"
    if len(names) > MOST_NAMED or not named:
        return f" at {len(names)} of {total} {kind}"
    return f" at {listed(map(spoken, names))}"


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def who_heard_what(opinions: Sequence[Opinion]) -> str:
    """Each side by name."""
    yes, no = ([own.listener for own in opinions if own.crackles == said] for said in (True, False))
    return f"{listed(yes)} heard crackles and {listed(no)} heard none"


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
