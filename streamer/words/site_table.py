"""A row for each site."""

from collections.abc import Iterable

from streamer.words.summary import Summary
from streamer.words.tables import Table

_NEVER_ADD = "One crackle may be heard at several sites, so don't add them up."


def exam_table(title: str, sites: Iterable[tuple[str, Summary | str]], note: str) -> Table:
    """A site without a summary has words that say why."""
    rows: list[list[object]] = []
    for name, own in sites:
        if isinstance(own, str):
            rows.append([name, own, None, "", ""])
        elif own.enough:
            traits = "; ".join(
                filter(None, (own.reason, own.character, own.phases, own.sound, own.wheezing))
            )
            count = own.headline.replace(" per breath", "")
            rows.append([name, count, own.whole, own.verdict or "", traits])
        else:
            rows.append([name, "not heard", own.whole, "", "too few breaths"])
    return Table(title, ["site", "median (range)", "breaths", "crackling", "character"], rows, note)


def chest_table(title: str, sites: Iterable[tuple[str, Summary]]) -> Table:
    """Of sites that were heard at once: brief enough for sixteen on one screen."""
    rows = []
    for name, own in sites:
        phases = f"{own.inspiratory:g}/{own.expiratory:g}" if own.phases else ""
        verdict = " ".join(filter(None, (own.verdict, "~" * bool(own.wheezing))))
        if own.enough:
            rows.append([name, own.figure, verdict, phases, own.sound])
        else:
            rows.append(
                [name, "can't hear", "", "", "too few breaths" if own.usable else own.hindrance]
            )
    header = ["site", "per breath", "crackling", "in/out", "pitch, loudness"]
    return Table(
        title, header, rows, f"Of the whole run; ~ marks wheezing that recurred. {_NEVER_ADD}"
    )
