"""Fills the template of a report."""

import base64
from collections.abc import Iterator
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from dsp.samples import RATE
from streamer.chest.sites import spoken
from streamer.findings.change import REPEATABILITY
from streamer.findings.summary import ENOUGH_BREATHS
from streamer.report import pictures
from streamer.report.gaps import to_record_again, what_is_lacking
from streamer.report.history import History
from streamer.report.opening import opening
from streamer.report.places import side_by_side
from streamer.report.sentences import who_heard_what
from streamer.report.study import Site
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
    return environment.get_template("report.html").generate(
        histories=histories,
        opening=opening,
        what_is_lacking=what_is_lacking,
        to_record_again=to_record_again,
        side_by_side=side_by_side,
        trust=f"{TRUST} {WHEEZE_TRUST}",
        left_out=left_out,
        who_heard_what=who_heard_what,
        origins=ORIGINS,
        repeatability=REPEATABILITY,
        detail=_detail,
        wording=Wording,
        breath_count=breath_count,
        phase_counts=phase_counts,
        spot_times=spot_times,
        state_words=STATE_WORDS,
        enough=ENOUGH_BREATHS,
        pictures=pictures,
        counted_by=counted_by,
        length=length,
        moment=moment,
        episode_times=episode_times,
        why_no_sound=why_no_sound,
        version=__version__,
    )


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
