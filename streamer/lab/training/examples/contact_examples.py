"""Walks from spot to spot: real chests with made-up moves between, and sounds that are no move."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from devices.simulator.sounds import add
from dsp.samples import RATE, STEP_FRAMES, STEP_TICKS, TICK, Array
from streamer.lab.sounds import alterations, synthetic, voices
from streamer.lab.sounds.moves import Moves, at_unit_level, cut_bump, thump
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.training.examples.breath_examples import frames_of
from streamer.lab.training.sources import scenes
from streamer.lab.training.sources.corpus import Corpus, Lung

WALK_STEPS = 400  # 28 s
_STEP = STEP_TICKS * TICK
_WALKS = 520  # in a round
_CHESTS = {"icbhi": 0.32, "further": 0.1, "sprsound": 0.27, "hf_lung": 0.09, "healthy": 0.16}
_CHESTS |= {"simulated": 0.06}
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
        self._bumps = [bump for lung in corpus.of("sprsound")[::4] for bump in cut_bump(lung.sound)]
        self._moves = Moves(self._bumps, [*corpus.noises, *corpus.speech[::40]])
        self._pools = {
            "icbhi": corpus.of("icbhi"),
            "further": corpus.further,
            "sprsound": corpus.of("sprsound"),
            "hf_lung": corpus.of("hf_lung"),
            "healthy": [person.lung for person in corpus.healthy],
        }
        self._by_patient = defaultdict(list)
        for lung in (lung for pool in self._pools.values() for lung in pool):
            self._by_patient[lung.dataset, lung.recording.patient].append(lung)

    def walk(self, rng: Rng) -> ContactExample:
        """One patient, through one stethoscope."""
        source = _pick(rng, _CHESTS)
        pool = self._pools.get(source)
        first = pool[rng.integers(len(pool))] if pool else None
        own = self._by_patient[first.dataset, first.recording.patient] if first else []
        sound, moves = np.zeros(0), []
        longest = 30 if rng.random() < _STAYS_PUT else 11
        while len(sound) < (WALK_STEPS + 1) * _STEP:
            lung = own[rng.integers(len(own))] if own else None
            chest = self._chest(rng, lung, rng.uniform(longest / 4, longest))
            if len(sound) or rng.random() < _BEGINS_OFF:
                kind = _pick(rng, _MOVES)
                move = self._move(rng, kind, chest, leading=not len(sound))
                moves.append(MadeMove(kind, len(sound) // _STEP, (len(sound) + len(move)) // _STEP))
                sound = np.r_[sound, move]
            sound = np.r_[sound, chest]
        steps = frames_of(_through_a_stethoscope(rng, sound))[: WALK_STEPS * STEP_FRAMES]
        patients = frozenset([first.recording.patient] if first else [])
        return ContactExample(patients, steps.reshape(WALK_STEPS, -1), moves)

    def _chest(self, rng: Rng, lung: Lung | None, seconds: float) -> Array:
        """With its breathing at an RMS of about 1. Recordings often begin with a hand's noise."""
        length = int(seconds * RATE)
        if lung:
            start = rng.integers(max(1, len(lung.sound) - length)) if rng.random() < 0.6 else 0
            scene = scenes.excerpt(lung, int(start), length, int(rng.integers(17, 25)))
        else:
            scene = scenes.simulated_scene(rng, self._corpus, disturbed=False)
        sound = at_unit_level(scene.sound[:length])
        if len(sound) > 5 * RATE:
            self._disturb(rng, sound)
        edge = min(log_uniform(rng, 0.003, 0.15) * 2 * RATE / len(sound), 1)
        return sound * signal.windows.tukey(len(sound), edge) * 10 ** rng.normal(0, 0.15)

    def _disturb(self, rng: Rng, sound: Array) -> None:
        """Adds something that is no move."""
        size = int(rng.uniform(0.4, 2.5) * RATE)
        at = int(rng.integers(RATE, len(sound) - size))
        match _pick(rng, _NO_MOVES):
            case "cough":
                add(sound, _heard(rng, voices.voiced_coughs(rng, size), sound), at)
            case "words":
                add(sound, _heard(rng, voices.talk(rng, self._corpus.speech, size), sound), at)
            case "noise":
                noise = self._corpus.noises[rng.integers(len(self._corpus.noises))]
                noise = np.resize(np.roll(noise, rng.integers(len(noise))), size)
                add(sound, _heard(rng, noise, sound), at)
            case "held breath":
                alterations.hold_breath(rng, sound, at, at + int(rng.uniform(1.5, 9) * RATE))
            case "deep breaths":
                sound *= _deeper(rng, sound, at, at + int(rng.uniform(1.5, 12) * RATE))
            case "tap":
                add(sound, thump(rng, self._bumps) * rng.uniform(0.1, 0.6), at)
            case "dropout":
                sound[at : at + int(log_uniform(rng, 0.02, 0.5) * RATE)] = 0

    def _move(self, rng: Rng, kind: str, chest: Array, leading: bool) -> Array:
        """Half get the chest's own colour, so that hiss alone doesn't give a move away."""
        move = self._moves.kinds[kind](rng)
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
