"""One recording under review: what the page is told of it, and what becomes of the page's edits."""

import dataclasses
import math
import re
import secrets
import threading
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from devices.errors import InputError
from dsp.digest import digest
from dsp.events import Crackle, Wheeze
from dsp.samples import RATE, Array
from streamer.findings.summary import (
    ENOUGH_BREATHS,
    ENOUGH_SECONDS,
    ENOUGH_SECONDS_IF_NONE_IS_WHOLE,
)
from streamer.report import pictures
from streamer.report.study import Site
from streamer.review.measuring import equalised_band, measured
from streamer.review.spots import Progress, progress_of, spots_of
from streamer.store.documents import local_time
from streamer.store.excerpt import Span
from streamer.store.result import as_dict, own_parts
from streamer.store.reviews.folder import Sound, review_path
from streamer.store.reviews.listener import given_by, on_part, on_the_whole
from streamer.store.reviews.review import (
    BreathEdit,
    MarkEdit,
    Verdict,
    WheezeEdit,
    blank_review,
    channel_of,
    of_the_same_sound,
    read_review,
    sound_of,
)
from streamer.words.quality import STATE_WORDS

LONGEST_SECONDS = 1800
TILE_COLUMNS = 512
WHOLE = "own"  # the id of the verdict on the whole recording. That on spot 1 is s0.


class EditConflict(Exception):
    """Another tab or program has the review now."""


class Editor:
    def __init__(self, site: Site, reviewer: str, blind: bool) -> None:
        assert site.path is not None
        assert site.result is not None
        self._source = site.path
        self.path = review_path(site.path, reviewer, channel_of(site.result))
        self._blank = blank_review(site.path, site.uncorrected or site.result, reviewer, blind)
        self._lock = threading.Lock()
        self._tab = ""
        self._sequence = 0
        self._read()

    def _read(self) -> None:
        blank = self._blank
        self._file_version = self._file_version_now()
        try:
            self.review = read_review(self.path) if self.path.exists() else blank
        except InputError as error:
            raise InputError(f"{error} To begin this review anew, move that file away.") from error
        same = Sound(self._source).matches(self.review.sound, self.review.samples)
        if not (same and of_the_same_sound(self.review.detected, blank.detected)):
            raise InputError(
                f"{self.path} was made of other sound. It is kept: choose another --name."
            )
        if blank.blind and not self.review.blind:
            raise InputError(
                f"{self.path} was made with the detector's marks in view, so it can't go on blind. "
                "Choose another --name."
            )
        self.review.samples = blank.samples
        self.spots = spots_of(self._source, self.review.detected)
        self._read_verdicts()

    def _read_verdicts(self) -> None:
        """Not all are in the review: some came with the sound, or from an earlier release."""
        self._given = given_by(self.review.reviewer, self._source, self.review.channel, [])

    @property
    def progress(self) -> Progress:
        return progress_of(self.review, self.spots, self._given)

    def free_sound(self) -> None:
        """Frees the sound, which is read again if it is wanted."""
        vars(self).pop("sound", None)
        vars(self).pop("_equalised", None)

    def _file_version_now(self) -> tuple[int, int] | None:
        """A value that changes whenever anyone saves the review."""
        if not self.path.exists():
            return None
        stat = self.path.stat()
        return stat.st_mtime_ns, stat.st_ino

    @cached_property
    def sound(self) -> Array:
        file = sound_of(self._source, self.review.detected)
        return pictures.joined_sound([(file, 0, LONGEST_SECONDS)], LONGEST_SECONDS)

    @cached_property
    def _equalised(self) -> Array:
        return equalised_band(sound_of(self._source, self.review.detected), LONGEST_SECONDS)

    @cached_property
    def _full_scale(self) -> float:
        return pictures.full_scale(self.sound)

    def tile(self, level: int, index: int) -> bytes:
        """A piece of the spectrogram, with 2 ** `level` samples to a column."""
        width = TILE_COLUMNS * 2**level
        window = 64 if level < 4 else 192  # close up, time matters more than pitch
        return pictures.spectrogram(
            self.sound, index * width, width, TILE_COLUMNS, self._full_scale, window
        )

    def open(self) -> dict[str, Any]:
        """All that the page shows. From now on, only the tab that asked may edit."""
        with self._lock:
            self._read()
            self._tab = secrets.token_hex(8)
            self._sequence = 0
            review, detected = self.review, self.review.detected
            shown = {"start", "end", "inspiration_end", "usable", "partial"}
            wheezes = {} if review.blind else review.proposed_wheezes()
            times = repr([crackle.time for crackle in detected.crackles] + detected.breaths)
            return {
                "tab": self._tab,
                "identity": digest(str(self.path.resolve()), review.sound, times),
                "reviewer": review.reviewer,
                "blind": review.blind,
                "rate": RATE,
                "full_scale": self._full_scale,
                "enough": {
                    "breaths": ENOUGH_BREATHS,
                    "seconds": ENOUGH_SECONDS,
                    "seconds_if_none_is_whole": ENOUGH_SECONDS_IF_NONE_IS_WHOLE,
                },
                "duration": detected.duration,
                "warnings": detected.warnings,
                "untrusted": [(q.start, q.end, STATE_WORDS[q.hindrance]) for q in detected.quality],
                "spots": [
                    {"id": f"s{n}", "name": name, "start": start, "end": end}
                    for n, (name, (start, end)) in enumerate(self.spots)
                ],
                "own_parts": own_parts(detected),
                "simulated": detected.simulated,
                "suggestions": []
                if review.blind
                else [as_dict(click) for click in detected.clicks],
                "detected": {
                    "marks": {id: as_dict(mark) for id, mark in review.proposed_marks().items()},
                    "wheezes": {id: as_dict(wheeze) for id, wheeze in wheezes.items()},
                    "breaths": {
                        id: {name: getattr(breath, name) for name in shown}
                        for id, breath in review.proposed_breaths().items()
                    },
                },
                "edits": {"wheezes": {}, "verdict": self._verdicts()} | self._edits(),
            }

    @property
    def _spans(self) -> dict[str, Span | None]:
        return {WHOLE: None} | {f"s{n}": spot.span for n, spot in enumerate(self.spots)}

    def _verdicts(self) -> dict[str, Any]:
        """The reviewer's verdicts, wherever they are kept. One that was taken back has its time too."""
        every = self._given
        verdicts = {}
        for id, span in self._spans.items():
            if span:
                given = [opinion for opinion in every if opinion.lies_in(*span)]
                standing = on_part(every, span)
            elif self.spots:
                given = [opinion for opinion in every if not opinion.span]
                standing = on_the_whole(given, self.review.detected)
            else:
                given = every
                standing = on_part(every, (0, math.inf), is_all=True)
            if given:
                crackles = standing[0].crackles if standing else None
                verdicts[id] = {"crackles": crackles, "given": given[-1].saved}
        return verdicts

    def _edits(self) -> dict[str, Any]:
        """A mark is `overruled` if the reviewer gave it another kind than it was measured to have."""
        edits, proposed = self.review.edits(), self.review.proposed_marks()
        for id, mark in edits["marks"].items():
            as_measured = self._mark(mark | {"kind": None}, proposed.get(id)).crackle
            mark["overruled"] = mark["kind"] != as_measured.kind
        return edits

    def edit(self, patch: dict[str, Any]) -> dict[str, Any]:
        """Returns the patch's marks as measured, once all of it is on disk. None takes an edit back."""
        with self._lock:
            if patch["tab"] != self._tab or self._file_version != self._file_version_now():
                raise EditConflict
            # A later patch, which holds this one, may have come first.
            if patch["sequence"] <= self._sequence:
                return {}
            proposed = self.review.proposed_marks()
            marks = {
                id: mark and self._mark(mark, proposed.get(id))
                for id, mark in patch["marks"].items()
            }
            breaths = {
                id: breath and msgspec.convert(breath, BreathEdit)
                for id, breath in patch["breaths"].items()
            }
            wheezes = {
                id: wheeze and self._wheeze(wheeze)
                for id, wheeze in patch.get("wheezes", {}).items()
            }
            if not all(re.fullmatch(r"[a-z0-9]{1,24}", id) for id in (*marks, *breaths, *wheezes)):
                raise ValueError("an id is wrong")
            review = dataclasses.replace(
                self.review,
                marks={id: edit for id, edit in (self.review.marks | marks).items() if edit},
                breaths={id: edit for id, edit in (self.review.breaths | breaths).items() if edit},
            )
            if wheezes:
                standing = (review.wheezes or {}) | wheezes
                review.wheezes = {id: edit for id, edit in standing.items() if edit}
            for id, said in patch.get("verdict", {}).items():
                crackles = msgspec.convert(said["crackles"], bool | None)
                verdict = Verdict(crackles, local_time(said["given"]))
                review = review.with_verdict(self._spans[id], verdict)
            review.check()
            review.save(self.path, corrections=bool(marks or breaths or wheezes))
            self.review = review
            self._file_version = self._file_version_now()
            self._sequence = patch["sequence"]
            if patch.get("verdict"):
                self._read_verdicts()
            return {id: as_dict(edit.crackle) for id, edit in marks.items() if edit}

    def _mark(self, mark: dict[str, Any], crackle: Crackle | None) -> MarkEdit:
        """A mark that was only judged keeps the detector's measurements."""
        if not crackle or crackle.time != mark["time"]:
            crackle = self._measure(mark["time"])
        stored = as_dict(crackle) | {"kind": mark["kind"] or crackle.kind}
        return MarkEdit(bool(mark["rejected"]), msgspec.convert(stored, Crackle))

    def _wheeze(self, edit: dict[str, Any]) -> WheezeEdit:
        """A wheeze that the reviewer drew gets the pitch of its loudest tone."""
        wheeze = msgspec.convert(edit | {"pitch_hz": edit.get("pitch_hz") or 0}, Wheeze)
        if not wheeze.pitch_hz:
            sound = self.sound[max(round(wheeze.start * RATE), 0) : round(wheeze.end * RATE)]
            size = max(len(sound), RATE)
            spectrum = np.abs(np.fft.rfft(sound * np.hanning(len(sound)), size))
            pitch_hz = round(float(spectrum.argmax()) * RATE / size, 1)
            wheeze = dataclasses.replace(wheeze, pitch_hz=pitch_hz)
        return WheezeEdit(bool(edit["rejected"]), wheeze)

    def _measure(self, time: float) -> Crackle:
        if not (math.isfinite(time) and 0 <= time <= self.review.detected.duration):
            raise ValueError("a mark lies outside the sound")
        detected = self.review.detected
        if detected.detector == "bedside" and detected.rules.equalises:
            return measured(self._equalised, time, equalised=True)
        return measured(self.sound, time, equalised=False)
