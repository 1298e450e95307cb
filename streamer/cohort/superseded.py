"""Keeps what a run has to replace and could not make again."""

from pathlib import Path

from dsp.digest import digest

SUPERSEDED = "superseded"


def set_aside(path: Path, name: str, out: Path) -> Path:
    """Moves a file out of the way and out of the tables. `name` is what the folder calls it."""
    kept = out / SUPERSEDED / Path(name).with_suffix(f".{digest(path)[:8]}{path.suffix}")
    kept.parent.mkdir(parents=True, exist_ok=True)
    return path.replace(kept)
