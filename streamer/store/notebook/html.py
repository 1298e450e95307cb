"""How a result shows itself in a notebook: its reading in words, over a picture."""

import base64
from collections.abc import Sequence
from html import escape

from streamer.store.notebook.picture import DETAILED_SECONDS, svg
from streamer.store.notebook.waveform import outline_of_clips
from streamer.store.result import Result, summary_lines, title_of
from streamer.words.text import printable

_MOST_LINES = 25
_DETAILED = (
    "Each mark is a crackle. A grey line begins a breath, and blue is its inspiration. "
    "Hatched sound can't be trusted."
)
_COARSE = "The taller a bar, the more crackles. Hatched sound can't be trusted."


def html(result: Result) -> str:
    """The picture is an image, since a notebook that isn't trusted drops SVG that stands in its HTML."""
    if isinstance(result.sound, list):
        result.sound = outline_of_clips(result.sound)  # so that it is read only once
    picture = base64.b64encode(svg(result, result.sound).encode()).decode()
    key = _DETAILED if result.duration <= DETAILED_SECONDS else _COARSE
    if result.sound is not None:
        key = f"The waveform is band-passed to 100-2000 Hz. {key}"
    return block(
        title_of(result),
        lines(summary_lines(result)),
        f'<img src="data:image/svg+xml;base64,{picture}" alt="The waveform and its marks" '
        'style="max-width: 100%; margin-top: 6px">',
        f"<div><small>{escape(key)}</small></div>",
        lines([f"Warning: {warning}" for warning in result.warnings]),
    )


def block(title: str, *parts: str) -> str:
    """Its classes keep a notebook from setting a name with dollar signs as a formula."""
    opening = f'<div class="tex2jax_ignore mathjax_ignore"><div><b>{text(title)}</b></div>'
    return f"{opening}{''.join(parts)}</div>"


def lines(every: Sequence[str]) -> str:
    shown = list(every[:_MOST_LINES])
    if len(every) > _MOST_LINES:
        shown.append(f"and {len(every) - _MOST_LINES} more")
    return "".join(f"<div>{text(line)}</div>" for line in shown)


def text(words: str) -> str:
    return escape(printable(words))
