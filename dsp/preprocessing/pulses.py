"""Finds electrical pulses by their exact period, and removes them. A user hears them as ticking.

A radio or a charger sends them at a period that is exact to a fraction of a millisecond. No heart, and
no crackle, is that regular.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.jit import inner, kernel
from dsp.samples import HOP, RATE, Array, Samples, samples_in
from dsp.stages.delay_line import DelayLine
from dsp.stages.vectors import mean_absolute

_STEEP = 7  # a pulse's edge rises or falls this many times as fast as the sound usually moves
_ROUNDING = 1e-5  # of a sample: a resampled constant ripples by less, with an exact period
_MEAN_HOPS = samples_in(60) // HOP
_APART = samples_in(6)  # the steepest edge within this stands for them all
# A square pulse rises and falls alike. So that its first edge always stands for it, an edge the other way
# must be steeper by this factor.
_REVERSAL = 1.4
_EDGES_KEPT = 96

_SHORTEST, _LONGEST = samples_in(25), samples_in(2100)  # of a period
_MIN_PERIODS, _MIN_SAMPLES = 3, RATE  # it takes both to be sure of one
_EXACT, _ALIKE = 2, 1.6  # samples by which an edge may stray, and the factor on its steepness
_CERTAIN_AFTER, _LOST_AFTER = 2, 2 * RATE  # predicted pulses that came; samples without one

_BEFORE, _WHOLE, _FADE = samples_in(2.5), samples_in(5), samples_in(3)  # a bridge, around an edge
# How much of the sound a bridge replaces: all of it at first, and then less and less.
_SHARE = np.r_[np.ones(_WHOLE), np.hanning(2 * _FADE)[_FADE:]].astype(np.float32)
BRIDGE_SAMPLES = len(_SHARE)
_ORDER, _FIT_SAMPLES = 12, samples_in(18)  # of the prediction that makes one
_NOISE = np.random.RandomState(0).standard_normal(BRIDGE_SAMPLES)  # whose stream never changes
_NOISE /= np.median(np.abs(_NOISE))

_EDGE = np.dtype([("at", "i8"), ("steepness", "f8")])  # a fall's steepness is negative
_STATE = np.dtype(
    [("mean_rise", "f8"), ("last", "f4"), ("at", "i8"), ("steepness", "f8"), ("edges", "i8")]
)


class Edge(NamedTuple):
    at: int
    period: float  # of the pulses that led up to it
    periods: int  # how many did; 0 if it ends no train


@dataclass
class Train:
    """Pulses with an exact period. Places are in samples."""

    first: int
    last: int  # the latest that was heard
    period: float
    predicted: int = 0  # how many have come as expected

    def after(self, place: int) -> int:
        """The place of the next one."""
        return round(self.last + self.period * ((place - self.last) // self.period + 1))

    def is_over(self, place: int) -> bool:
        return place - self.last > _LOST_AFTER + self.period


class PulseRemover:
    """Where a pulse is due, the sound is replaced by a bridge: a linear prediction from what came
    before. That adds no delay. Sound without regular pulses passes untouched.
    """

    def __init__(self) -> None:
        self.train: Train | None = None
        self.certain = False  # a train has gone on as it was predicted
        self._edges = np.zeros(_EDGES_KEPT, _EDGE)
        self._state = np.zeros(1, _STATE)
        self._repaired = DelayLine(_FIT_SAMPLES)
        self._bridge = np.zeros(0, np.float32)
        self._bridge_at = 0
        self._next_bridge_at = 0

    def push(self, block: Samples) -> tuple[Samples, list[int]]:
        """Takes whole hops. Also returns the places in the block at which a bridge begins."""
        start, end = self._repaired.count, self._repaired.count + len(block)
        sound = self._repaired.extend(block)  # bridges are laid in place, and so are remembered
        edges = _find_edges(block, start, self._state, self._edges)
        if edges is None and not self.train:
            return block, []
        self._lay_bridge(sound, start)
        begun = []
        for at, period, periods in [] if edges is None else edges.tolist():
            begun += self._bridge_until(sound, int(at) + _APART)  # only then was the edge known
            self._note(Edge(int(at), period, int(periods)))
        begun += self._bridge_until(sound, end)
        return sound[_FIT_SAMPLES:].copy(), [place - start for place in begun]

    def _note(self, edge: Edge) -> None:
        train, beyond = self.train, edge.at + _SHORTEST // 2
        if not train and edge.periods:
            train = Train(edge.at - round(edge.periods * edge.period), edge.at, edge.period)
        elif train and abs(edge.at - train.after(edge.at - _SHORTEST // 2)) <= _EXACT + 1:
            train.period = (edge.at - train.first) / round((edge.at - train.first) / train.period)
            train.last = edge.at
            if edge.periods:  # dropouts can be as regular, but their edges are not alike
                train.predicted += 1
            self.certain |= train.predicted >= _CERTAIN_AFTER
        else:
            return
        self.train, self._next_bridge_at = train, train.after(beyond) - _BEFORE

    def _bridge_until(self, sound: Samples, end: int) -> list[int]:
        begun = []
        while self.train and (at := self._next_bridge_at) < end:
            if self.train.is_over(at):
                self.train = None
                break
            past = sound[: at - self._repaired.count][-_FIT_SAMPLES:]
            self._bridge = _prediction(past)
            self._bridge_at = at
            self._lay_bridge(sound, at)
            self._next_bridge_at = self.train.after(at + _SHORTEST // 2) - _BEFORE
            begun.append(at)
        return begun

    def _lay_bridge(self, sound: Samples, start: int) -> None:
        """As much of the latest bridge as lies between `start` and the end of the sound."""
        within = slice(start - self._bridge_at, self._repaired.count - self._bridge_at)
        if len(bridge := self._bridge[within]):
            under = sound[start - self._repaired.count :][: len(bridge)]
            under += _SHARE[within] * (bridge - under)


def _prediction(past: Samples) -> Samples:
    """How the sound might go on, by Burg's linear prediction.

    It is driven by noise. Left alone it would die away, and what surrounds a lull passes for clicks.
    """
    sound = past.astype(np.float64) - (mean := past.mean())
    forward = sound[1:]
    backward = sound[:-1]
    taps = np.ones(1)
    for _ in range(_ORDER):
        reflection = -2 * forward @ backward / (forward @ forward + backward @ backward + 1e-30)
        taps = np.r_[taps, 0] + reflection * np.r_[taps, 0][::-1]
        forward, backward = (
            (forward + reflection * backward)[1:],
            (backward + reflection * forward)[:-1],
        )
    sound = np.r_[sound[-_ORDER:], _NOISE * np.median(np.abs(forward))]
    for n in range(BRIDGE_SAMPLES):
        sound[n + _ORDER] -= taps[:0:-1] @ sound[n : n + _ORDER]
    return (sound[_ORDER:] + mean).astype(np.float32)


@kernel
def _find_edges(x: Samples, done: int, states: Array, edges: Array) -> Array | None:
    """A row for each steep edge, in the order of `Edge`, or None if there is none."""
    state = states[0]
    found = np.empty((len(x) // _APART + 1, 3))
    count = 0
    rises = np.empty(len(x), np.float32)
    for n in range(1, len(x)):
        rises[n] = x[np.uintp(n)] - x[np.uintp(n - 1)]
    for start in range(0, len(x) - HOP + 1, HOP):
        rises[start], state.last = x[start] - state.last, x[start + HOP - 1]
        threshold = np.float32(max(_STEEP * state.mean_rise, _ROUNDING * abs(x[start])))
        in_hop = rises[start : start + HOP]
        state.mean_rise += (mean_absolute(in_hop) - state.mean_rise) / _MEAN_HOPS
        steep = False
        for n in range(len(in_hop)):
            steep |= abs(in_hop[n]) > threshold
        if not (steep or state.steepness):  # as in most hops
            continue
        for n in range(start, start + HOP):
            if state.steepness and done + n == state.at + _APART - 1:
                edge = edges[state.edges % _EDGES_KEPT]
                edge.at, edge.steepness, state.steepness = state.at, state.steepness, 0
                state.edges += 1
                found[count, 0] = edge.at
                found[count, 1], found[count, 2] = _period(edges, edge.at, edge.steepness)
                count += 1
            margin = _REVERSAL if rises[n] * state.steepness < 0 else 1
            if abs(rises[n]) > max(threshold, margin * abs(state.steepness)):
                state.at, state.steepness = done + n, rises[n]
    return found[:count] if count else None


@inner
def _period(edges: Array, at: int, steepness: float) -> tuple[float, int]:
    """The shortest period at which similar edges came before this one, and the number of periods."""
    best, best_periods = 0.0, 0
    for n in range(len(edges)):
        period, periods = float(at - edges[n].at), 0
        if _SHORTEST <= period <= (best or _LONGEST):
            for back in range(1, len(edges)):
                place = _edge_near(edges, at - back * period, steepness)
                if place == 0:
                    break
                if _is_mains(edges, place, steepness):
                    return 0.0, 0
                period, periods = (at - place) / back, back
            if periods >= _MIN_PERIODS and periods * period >= _MIN_SAMPLES:
                best, best_periods = period, periods
    return best, best_periods


@inner
def _is_mains(edges: Array, at: int, steepness: float) -> bool:
    """A dimmer's buzz has an edge in each of its periods, and is the hum canceller's to mend."""
    for period in (-RATE / 50, RATE / 50, -RATE / 60, RATE / 60):
        if _edge_near(edges, at + period, steepness):
            return True
    return False


@inner
def _edge_near(edges: Array, place: float, steepness: float) -> int:
    for n in range(len(edges)):
        edge = edges[n]
        if (
            abs(edge.at - place) <= _EXACT
            and edge.at
            and 1 / _ALIKE < edge.steepness / steepness < _ALIKE
        ):
            return edge.at
    return 0
