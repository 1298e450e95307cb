"""Fills the template of a report."""

import base64
from collections.abc import Iterator
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from dsp.samples import RATE
from streamer.chest.sites import spoken
from streamer.findings.change import REPEATABILITY
from streamer.findings.summary import ENOUGH_BREATHS
from streamer.report import pictures
from streamer.report.cautions import against_comparing, what_is_lacking
from streamer.report.history import History
from streamer.report.opening import opening, to_record_again
from streamer.report.sentences import who_heard_what
from streamer.report.study import Site, in_pairs
from streamer.store.dates import ORIGINS
from streamer.store.recording import why_no_sound
from streamer.store.result import as_dict, counted_by
from streamer.store.reviews.review import sound_of
from streamer.version import __version__
from streamer.words.quality import STATE_WORDS
from streamer.words.recording import episode_times, moment, spot_times
from streamer.words.summary import TRUST, WHEEZE_TRUST, Wording, breath_count, phase_counts
from streamer.words.text import length, printable, upper_first

SIGNATURE = '<meta name="generator" content="cracklescope'


def filled(histories: list[History], left_out: list[str]) -> Iterator[str]:
    """`left_out` tells of the files that could not be used."""
    return _template().generate(histories=histories, left_out=left_out)


@cache  # compiling it takes longer than filling it, and a ward has a page for each patient
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("streamer.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        printable=printable, base64=_base64, spoken=spoken, upper_first=upper_first
    )
    functions: list[Any] = [opening, what_is_lacking, to_record_again, against_comparing, in_pairs]
    functions += [Wording, who_heard_what, breath_count, phase_counts, counted_by, why_no_sound]
    functions += [length, moment, spot_times, episode_times]
    environment.globals.update(
        {function.__name__: function for function in functions},
        detail=_detail,
        pictures=pictures,
        trust=f"{TRUST} {WHEEZE_TRUST}",
        origins=ORIGINS,
        repeatability=REPEATABILITY,
        state_words=STATE_WORDS,
        enough=ENOUGH_BREATHS,
        version=__version__,
    )
    return environment.get_template("report.html")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _detail(site: Site, seconds: int) -> dict[str, Any]:
    assert site.result is not None
    result = site.result
    files = ((sound_of(clip.path, result), clip.start, clip.end) for clip in site.clips)
    sound = pictures.joined_sound(files, seconds)
    shown = len(sound) / RATE
    breaths = [breath for breath in result.breaths if breath.start < shown]
    crackles = [crackle for crackle in result.crackles if crackle.time < shown]
    data = {
        "rate": RATE,
        "sound": _base64(pictures.playable(sound)),
        "breaths": list(map(as_dict, breaths)),
        "crackles": list(map(as_dict, crackles)),
    }
    return {
        "seconds": shown,
        "strips": pictures.strips(sound),
        "breaths": breaths,
        "crackles": crackles,
        "timing": pictures.timing_histogram(result),
        "data": data,
    }
