"""One recording under review: what the page is told of it, and what becomes of the page's edits."""

import os
import re
import secrets
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import msgspec

from devices.errors import InputError
from dsp.digest import digest
from dsp.events import Crackle, Wheeze
from dsp.samples import RATE
from streamer.findings.summary import (
    ENOUGH_BREATHS,
    ENOUGH_SECONDS,
    ENOUGH_SECONDS_IF_NONE_IS_WHOLE,
)
from streamer.review.sound import ReviewSound
from streamer.store.result import Result, as_dict, own_parts
from streamer.store.reviews.folder import SoundDigests, review_path
from streamer.store.reviews.listener import Opinion, given_by, on_part, on_the_whole
from streamer.store.reviews.review import (
    BreathEdit,
    Edit,
    Review,
    Verdict,
    blank_review,
    by_id,
    channel_of,
    of_the_same_sound,
    read_review,
)
from streamer.store.reviews.spots import NamedSpot, spots_of
from streamer.words.quality import STATE_WORDS

WHOLE = "whole"  # the id of the verdict on the whole recording. That on spot 1 is s0.
_BREATH_BOUNDS = ("start", "end", "inspiration_end", "usable", "partial")

Progress = Literal["", "begun", "finished", "unreadable"]


class EditConflict(Exception):
    """Another tab or program has the review now."""


class Editor:
    def __init__(self, source: Path, detected: Result, reviewer: str, blind: bool) -> None:
        self.source = source
        self.path = review_path(source, reviewer, channel_of(detected))
        home = self.path.parent if self.path.parent.exists() else self.path.parent.parent
        if not os.access(home, os.W_OK):
            raise InputError(
                f"Corrections can't be saved in {home}. Copy the recording to a folder of your own."
            )
        self._blank = blank_review(source, detected, reviewer, blind)
        self._lock = threading.Lock()
        self._read()

    def _read(self) -> None:
        """Takes the review as it is on disk. No tab that was open before may edit it."""
        self._tab = secrets.token_hex(8)
        self._sequence = 0
        self._file_version = self._file_version_now()
        try:
            review = read_review(self.path) if self.path.exists() else self._blank
        except InputError as error:
            raise InputError(f"{error} To begin this review anew, move that file away.") from error
        same = SoundDigests(self.source).matches(review.sound, review.samples)
        if not (same and of_the_same_sound(review.detected, self._blank.detected)):
            raise InputError(
                f"{self.path} was made of other sound. It is kept: choose another --name."
            )
        if self._blank.blind and not review.blind:
            raise InputError(
                f"{self.path} was made with the detector's marks in view, so it can't go on blind. "
                "Choose another --name."
            )
        self.review = replace(review, samples=self._blank.samples)
        self._proposed = review.proposed_marks()
        self.spots = spots_of(self.source, review.detected)
        self._spans = {f"s{number}": spot.span for number, spot in enumerate(self.spots)}
        # Not all verdicts are in the review: some came with the sound, or from an earlier release.
        self._given = given_by(review.reviewer, self.source, review.channel, [])

    @property
    def progress(self) -> Progress:
        return progress_of(self.review, self.spots, self._given)

    @property
    def sound(self) -> ReviewSound:
        return _recent_sound(self)

    def open(self) -> dict[str, Any]:
        """All that the page shows. From now on, only the tab that asked may edit."""
        with self._lock:
            self._read()
            review, detected = self.review, self.review.detected
            wheezes = {} if review.blind else review.proposed_wheezes()
            edits = {"wheezes": {}, "verdict": self._verdicts()} | review.edits()
            for id, mark in edits["marks"].items():
                as_measured = self._mark(id, mark | {"kind": None}).event
                mark["overruled"] = mark["kind"] != as_measured.kind
            times = repr([crackle.time for crackle in detected.crackles] + detected.breaths)
            return {
                "tab": self._tab,
                "identity": digest(str(self.path.resolve()), review.sound, times),
                "reviewer": review.reviewer,
                "blind": review.blind,
                "rate": RATE,
                "full_scale": self.sound.full_scale,
                "enough": {
                    "breaths": ENOUGH_BREATHS,
                    "seconds": ENOUGH_SECONDS,
                    "seconds_if_none_is_whole": ENOUGH_SECONDS_IF_NONE_IS_WHOLE,
                },
                "duration": detected.duration,
                "warnings": detected.warnings,
                "untrusted": [
                    (span.start, span.end, STATE_WORDS[span.hindrance]) for span in detected.quality
                ],
                "spots": [
                    {"id": id, "name": spot.name, "start": spot.span[0], "end": spot.span[1]}
                    for id, spot in zip(self._spans, self.spots, strict=True)
                    if spot.span
                ],
                "own_parts": own_parts(detected),
                "simulated": detected.simulated,
                "suggestions": [] if review.blind else list(map(as_dict, detected.clicks)),
                "detected": {
                    "marks": {id: as_dict(mark) for id, mark in self._proposed.items()},
                    "wheezes": {id: as_dict(wheeze) for id, wheeze in wheezes.items()},
                    "breaths": {
                        id: {name: getattr(breath, name) for name in _BREATH_BOUNDS}
                        for id, breath in by_id(detected.breaths).items()
                    },
                },
                "edits": edits,
            }

    def edit(self, patch: dict[str, Any]) -> dict[str, Any]:
        """Returns the patch's marks as measured, once all of it is on disk."""
        with self._lock:
            if patch["tab"] != self._tab or self._file_version != self._file_version_now():
                raise EditConflict
            # A later patch, which holds this one, may have come first.
            if patch["sequence"] <= self._sequence:
                return {}
            review = replace(self.review)
            review.marks = _patched(review.marks, patch["marks"], self._mark)
            review.breaths = _patched(review.breaths, patch["breaths"], _breath)
            if wheezes := patch.get("wheezes"):
                review.wheezes = _patched(review.wheezes or {}, wheezes, self._wheeze)
            for id, said in patch.get("verdict", {}).items():
                verdict = msgspec.convert(said | {"saved": said["given"]}, Verdict)
                review = review.with_verdict(None if id == WHOLE else self._spans[id], verdict)
            review.check()
            review.save(self.path, corrections=bool(patch["marks"] or patch["breaths"] or wheezes))
            self.review = review
            self._file_version = self._file_version_now()
            self._sequence = patch["sequence"]
            if patch.get("verdict"):
                self._given = given_by(review.reviewer, self.source, review.channel, [])
            kept = patch["marks"].keys() & review.marks.keys()
            return {id: as_dict(review.marks[id].event) for id in kept}

    def _file_version_now(self) -> tuple[int, int] | None:
        """A value that changes whenever anyone saves the review."""
        stat = self.path.stat() if self.path.exists() else None
        return (stat.st_mtime_ns, stat.st_ino) if stat else None

    def _verdicts(self) -> dict[str, Any]:
        """The reviewer's verdicts, by id. One that was taken back has its time too."""
        given = {
            id: [opinion for opinion in self._given if opinion.lies_in(*span)]
            for id, span in self._spans.items()
            if span
        }
        given[WHOLE] = [opinion for opinion in self._given if opinion.has_no_place or not given]
        verdicts = {}
        for id, opinions in given.items():
            if opinions:
                standing = on_part(opinions, None)
                crackles = standing[0].crackles if standing else None
                verdicts[id] = {"crackles": crackles, "given": opinions[-1].saved}
        return verdicts

    def _mark(self, id: str, mark: dict[str, Any]) -> Edit[Crackle]:
        """A mark that was only judged keeps the detector's measurements."""
        crackle = self._proposed.get(id)
        if not crackle or crackle.time != mark["time"]:
            crackle = self.sound.crackle_at(mark["time"])
        stored = as_dict(crackle) | {"kind": mark["kind"] or crackle.kind}
        return Edit(bool(mark["rejected"]), msgspec.convert(stored, Crackle))

    def _wheeze(self, _: str, edit: dict[str, Any]) -> Edit[Wheeze]:
        pitch_hz = edit.get("pitch_hz") or self.sound.pitch_hz(edit["start"], edit["end"])
        return Edit(bool(edit["rejected"]), msgspec.convert(edit | {"pitch_hz": pitch_hz}, Wheeze))


def _breath(_: str, edit: dict[str, Any]) -> BreathEdit:
    return msgspec.convert(edit, BreathEdit)


def _patched(
    edits: dict[str, Any], changes: dict[str, Any], read: Callable[[str, dict[str, Any]], Any]
) -> dict[str, Any]:
    """A change that is None takes its edit back."""
    if not all(re.fullmatch(r"[a-z0-9]{1,24}", id) for id in changes):
        raise ValueError("an id is wrong")
    changed = edits | {id: change and read(id, change) for id, change in changes.items()}
    return {id: edit for id, edit in changed.items() if edit}


@lru_cache(maxsize=4)  # each holds up to half an hour of sound
def _recent_sound(editor: Editor) -> ReviewSound:
    return ReviewSound(editor.source, editor.review.detected)


def progress_of(review: Review | None, spots: list[NamedSpot], given: list[Opinion]) -> Progress:
    """A recording is finished by a verdict on each of its spots, or by checking each of its breaths.

    The page goes by the same rule.
    """
    judged = [bool(on_part(given, spot.span)) for spot in spots]
    if all(judged) or on_the_whole(given) or (review and review.finished):
        return "finished"
    return "begun" if any(judged) or (review and review.edited) else ""
