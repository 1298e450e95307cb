"""Walks from spot to spot: real chests with made-up moves between, and sounds that are no move."""

from typing import NamedTuple, cast

import numpy as np
from scipy import ndimage, signal

from devices.simulator.sounds import add
from dsp.intake.intake import Intake
from dsp.samples import RATE, STEP_FRAMES, STEP_TICKS, TICK, Array
from streamer.lab.sounds import alterations, synthetic, voices
from streamer.lab.sounds.moves import Moves, at_unit_level, cut_bump, thump
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.training.examples.breath_examples import frames_of
from streamer.lab.training.sources import scenes
from streamer.lab.training.sources.corpus import Corpus, by_patient, draw
from streamer.lab.training.sources.records import Content, Record

WALK_STEPS = 400  # 28 s
_STEP = STEP_TICKS * TICK
_WALKS = 520  # in a round
_CHESTS = {"patients": 0.72, "healthy": 0.14, "unlabelled": 0.08, "simulated": 0.06}
_REAL_BUMPS = (
    0.5  # the share of the walks whose thumps may be real ones, cut from one patient's sound
)
_MOVES = {"quiet lift": 5, "loud lift": 5, "long lift": 1, "hop": 1.5, "gentle lift": 1.5}
_MOVES |= {"slide": 6, "drag": 1.5, "mute": 0.7}
_NO_MOVES = {"cough": 0.2, "words": 0.14, "noise": 0.1, "held breath": 0.14, "tap": 0.07}
_NO_MOVES |= {"deep breaths": 0.16, "dropout": 0.05, "nothing": 0.2}
_BEGINS_OFF, _STAYS_PUT = 0.4, 0.22  # shares of the walks


class MadeMove(NamedTuple):
    kind: str
    first: int  # the steps that it touches
    last: int


class ContactExample(NamedTuple):
    patients: frozenset[str]
    steps: Array  # the features of each
    moves: list[MadeMove]


def make_round(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[ContactExample]:
    """About four hours of new walks."""
    rng, walker = np.random.default_rng((*seed, 3)), Walker(corpus)
    return [walker.walk(rng) for _ in range(max(1, round(share * _WALKS)))]


class Walker:
    def __init__(self, corpus: Corpus) -> None:
        self._corpus = corpus
        self._rooms = [*corpus.sounds("noises"), *corpus.speech[::40]]
        self._bumps = {
            patient: bumps
            for patient, own in by_patient(corpus.of("patients")[::3]).items()
            if (bumps := [bump for record in own for bump in cut_bump(record.sound)])
        }

    def walk(self, rng: Rng) -> ContactExample:
        """One patient, through one stethoscope."""
        pool = self._corpus.of(cast(Content, _pick(rng, _CHESTS)))
        usable = [record for record in pool if not record.recording.poor_quality]
        patients = [record.patient for record in draw(rng, usable, 1)]
        own = [each for each in usable if each.patient in patients]
        bumps = []
        if self._bumps and rng.random() < _REAL_BUMPS:
            patients.append(list(self._bumps)[rng.integers(len(self._bumps))])
            bumps = self._bumps[patients[-1]]
        sound, moves = np.zeros(0), []
        longest = 30 if rng.random() < _STAYS_PUT else 11
        while len(sound) < (WALK_STEPS + 1) * _STEP:
            record = own[rng.integers(len(own))] if own else None
            chest = self._chest(rng, record, bumps, rng.uniform(longest / 4, longest))
            if len(sound) or rng.random() < _BEGINS_OFF:
                kind = _pick(rng, _MOVES)
                move = self._move(rng, kind, chest, bumps, leading=not len(sound))
                moves.append(MadeMove(kind, len(sound) // _STEP, (len(sound) + len(move)) // _STEP))
                sound = np.r_[sound, move]
            sound = np.r_[sound, chest]
        heard = Intake(RATE).push(_through_a_stethoscope(rng, sound).astype(np.float32))
        steps = frames_of(heard)[: WALK_STEPS * STEP_FRAMES]
        return ContactExample(frozenset(patients), steps.reshape(WALK_STEPS, -1), moves)

    def _chest(self, rng: Rng, record: Record | None, bumps: list[Array], seconds: float) -> Array:
        """With its breathing at an RMS of about 1. Recordings often begin with a hand's noise."""
        length = int(seconds * RATE)
        if record:
            start = rng.integers(max(1, len(record.sound) - length)) if rng.random() < 0.6 else 0
            scene = scenes.excerpt(record, int(start), length, int(rng.integers(17, 25)))
        else:
            scene = scenes.simulated_scene(rng, self._corpus, disturbed=False)
        sound = at_unit_level(scene.sound[:length])
        if len(sound) > 5 * RATE:
            self._disturb(rng, sound, bumps)
        edge = min(log_uniform(rng, 0.003, 0.15) * 2 * RATE / len(sound), 1)
        return sound * signal.windows.tukey(len(sound), edge) * 10 ** rng.normal(0, 0.15)

    def _disturb(self, rng: Rng, sound: Array, bumps: list[Array]) -> None:
        """Adds something that is no move."""
        size = int(rng.uniform(0.4, 2.5) * RATE)
        at = int(rng.integers(RATE, len(sound) - size))
        match _pick(rng, _NO_MOVES):
            case "cough":
                add(sound, _heard(rng, voices.voiced_coughs(rng, size), sound), at)
            case "words":
                add(sound, _heard(rng, voices.talk(rng, self._corpus.speech, size), sound), at)
            case "noise":
                noises = self._corpus.sounds("noises") or [synthetic.room(rng, size)]
                noise = noises[rng.integers(len(noises))]
                noise = np.resize(np.roll(noise, rng.integers(len(noise))), size)
                add(sound, _heard(rng, noise, sound), at)
            case "held breath":
                alterations.hold_breath(rng, sound, at, at + int(rng.uniform(1.5, 9) * RATE))
            case "deep breaths":
                sound *= _deeper(rng, sound, at, at + int(rng.uniform(1.5, 12) * RATE))
            case "tap":
                add(sound, thump(rng, bumps) * rng.uniform(0.1, 0.6), at)
            case "dropout":
                sound[at : at + int(log_uniform(rng, 0.02, 0.5) * RATE)] = 0

    def _move(self, rng: Rng, kind: str, chest: Array, bumps: list[Array], leading: bool) -> Array:
        """Half get the chest's own colour, so that hiss alone doesn't give a move away."""
        move = Moves(bumps, self._rooms).kinds[kind](rng)
        if leading and len(move) > RATE and rng.random() < 0.5:  # it was already in the hand
            move = move[RATE // 3 :]
        if kind != "mute" and rng.random() < 0.5:
            return _like(move, chest)
        return alterations.recolour(rng, move) if kind != "mute" and rng.random() < 0.4 else move


def _deeper(rng: Rng, chest: Array, start: int, stop: int) -> Array:
    """A gain that swells wherever the breathing does, between two places."""
    loudness = ndimage.uniform_filter1d(np.abs(in_band(chest)), RATE // 3)
    flow = np.clip(loudness / (np.quantile(loudness, 0.8) + 1e-9), 0, 1) ** 2
    within = np.zeros(len(chest))
    within[start:stop] = log_uniform(rng, 1, 9)
    return 1 + ndimage.uniform_filter1d(within, RATE // 2) * flow


def _heard(rng: Rng, sound: Array, chest: Array) -> Array:
    """Louder than the breathing, and mostly as it comes through the chest or the chest piece."""
    sound = sound * signal.windows.tukey(len(sound), 0.05)
    if (chance := rng.random()) < 0.7:
        sound = synthetic.muffle(rng, sound) if chance < 0.4 else _like(sound, chest)
    return scaled(sound, log_uniform(rng, 1.5, 30))


def _like(sound: Array, chest: Array) -> Array:
    return scaled(alterations.coloured_like(sound, chest), in_band(sound).std())


def _through_a_stethoscope(rng: Rng, sound: Array) -> Array:
    if rng.random() < 0.5:
        sound = alterations.recolour(rng, sound)
    if rng.random() < 0.25:
        level = np.median(np.abs(in_band(sound))) * log_uniform(rng, 0.003, 0.3)
        sound = sound + scaled(synthetic.hiss(rng, len(sound)), level)
    if rng.random() < 0.25:  # a thump overloads it
        limit = np.quantile(np.abs(sound), rng.uniform(0.97, 0.999))
        sound = np.clip(sound, -limit, limit)
    return sound


def _pick(rng: Rng, odds: dict[str, float]) -> str:
    shares = np.array(list(odds.values()))
    return list(odds)[rng.choice(len(odds), p=shares / shares.sum())]
