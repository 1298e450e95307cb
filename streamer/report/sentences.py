"""Builds a sentence from clauses about sites, whole or cut to a length."""

from collections.abc import Sequence
from typing import NamedTuple

from streamer.chest.sites import spoken
from streamer.store.reviews.listener import Opinion
from streamer.words.text import counted, listed, upper_first

MAX_NAMED = 4  # sites in a row; more are only counted
MAX_WORDS = 24  # of a short sentence
SEE_THE_TABLE = "see the table"  # ends one that leaves something out
HEARD: dict[str | None, str] = {
    "crackles": "crackles",
    "clear": "no crackles",
}  # by a site's `by_ear`


class Clause(NamedTuple):
    words: str
    sites: Sequence[str] = ()  # the names of those of which it is said
    aside: str = ""  # to follow in brackets, in a whole sentence
    which: str = ""  # follows a bare number of sites, if it is not said of every site that it fits

    def named(self, total: int) -> str:
        """The clause with its sites' names, unless they are too many. `total` counts all sites."""
        if MAX_NAMED < len(self.sites) < total:
            return self.numbered(total)
        return self.words + at(self.sites, total)

    def numbered(self, total: int) -> str:
        """The clause with only the number of its sites."""
        if len(self.sites) in (0, total):
            return self.named(total)
        return f"{self.words} at {counted(len(self.sites), _kind(self.sites))} {self.which}".strip()


def whole_sentence(clauses: Sequence[Clause], total: int, opening: str = "") -> str:
    texts = [
        clause.named(total) + (f" ({clause.aside})" if clause.aside else "") for clause in clauses
    ]
    return _sentence(opening, texts)


def short_sentence(clauses: Sequence[Clause], total: int, opening: str = "") -> str:
    """The clauses come in the order of their weight, and the last ones go if they don't fit.

    Sites are named, and not only counted, as far as there is room.
    """

    def fits(texts: list[str]) -> bool:
        return _word_count(_sentence(opening, texts)) <= MAX_WORDS

    texts = [
        min(clause.named(total), clause.numbered(total), key=_word_count) for clause in clauses
    ]
    rest: list[str] = []
    while len(texts) > 1 and not fits([*texts, *rest]):
        texts.pop()
        rest = [SEE_THE_TABLE]
    for n, clause in enumerate(clauses[: len(texts)]):
        named = [*texts[:n], clause.named(total), *texts[n + 1 :]]
        if fits([*named, *rest]):
            texts = named
    return _sentence(opening, texts + rest)


def at(names: Sequence[str], total: int) -> str:
    """The words that say where, with a space before them. A lone recording has no place."""
    if not names or (total == 1 and names[0] == "recording"):
        return ""
    if 1 < len(names) == total:
        return f" at {'both' if total == 2 else f'all {total}'} {_kind(names)}s"
    return f" at {listed(map(spoken, names))}"


def who_heard_what(opinions: Sequence[Opinion]) -> str:
    """The two sides of a dispute, by name."""
    yes = [opinion.listener for opinion in opinions if opinion.crackles is True]
    no = [opinion.listener for opinion in opinions if opinion.crackles is False]
    return f"{listed(yes)} heard crackles and {listed(no)} heard none"


def _kind(names: Sequence[str]) -> str:
    return next((kind for kind in ("spot", "episode") if names[0].startswith(f"{kind}-")), "site")


def _word_count(text: str) -> int:
    return len(text.split())


def _sentence(opening: str, clauses: list[str]) -> str:
    """Who speaks is named only where that changes."""
    shortened = [
        clause.replace("the monitor ", "it ") if before.startswith("the monitor ") else clause
        for before, clause in zip(["", *clauses], clauses, strict=False)
    ]
    return upper_first(opening + "; ".join(shortened)) + "."
