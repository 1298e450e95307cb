"""Windows of a breath or so as the judge hears them, and whether each crackles and wheezes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from devices.simulator.sounds import add
from dsp.intake.intake import Intake
from dsp.judge.network import COLUMN_HOPS
from dsp.judge.picture import HOP, LOW_RATE, thinned
from dsp.samples import RATE, Array
from streamer.lab.data.labels import Span
from streamer.lab.sounds import alterations, synthetic, voices
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.training.sources import scenes, variations
from streamer.lab.training.sources.corpus import FURTHER, Corpus
from streamer.lab.training.sources.scenes import Scene
from streamer.lab.training.sources.variations import Variety, varied

UNKNOWN = np.nan
COLUMNS = (16, 26, 40)  # the lengths of a window: 1.4, 2.3 and 3.5 s


class Mix(NamedTuple):
    """How far the scenes of a round are altered."""

    variety: Variety
    wheezes_put_in: float  # shares of the scenes
    other_tone: float


# A teacher first learns what to ignore from the heavy mix, and then the listeners' labels from the light
# one. Ending on the light mix raised the children's cross-validated AUC from 0.84 to 0.88.
HEAVY = Mix(
    Variety(
        speed=0.16,
        other_breathing=0.15,
        healthy_beneath=0.22,
        swapped_colour=0.25,
        scattered=0.2,
        injected=0.16,
        muffled=0.2,
        hiss=0.6,
        voice_coded=0.02,
        disturbed=0.35,
    ),
    wheezes_put_in=0.07,
    other_tone=0.22,
)
LIGHT = Mix(
    Variety(
        speed=0.12,
        other_breathing=0,
        swapped_colour=0.1,
        scattered=0.05,
        wheezes_or_rubs=0,
        injected=0.05,
        muffled=0.05,
        hiss=0.6,
        hum=0,
        spikes=0,
        voice_coded=0,
        disturbed=0.05,
    ),
    wheezes_put_in=0.03,
    other_tone=0.04,
)

_COLUMN = COLUMN_HOPS * HOP
_LENGTH = 9 * RATE
_SCENES = {"icbhi": 290, FURTHER: 170, "sprsound": 370, "hf_lung": 150}  # in a round
_MADE = {scenes.simulated_scene: 14, scenes.heart_scene: 30, scenes.other_scene: 45}
_HEALTHY = 130
_WINDOWS = 4  # of a scene, at most
_ABNORMAL_CHILD = 5  # such a recording is drawn this much more often, since they are few
_STEEP_HIGH_PASS = 0.2  # the share of the scenes
_LEAST_INJECTED = 3  # so many crackles make a window crackle
_FROM_NEIGHBOURS = 0.3  # of a window's target, the share that the labels of its whole scene give


class JudgeExample(NamedTuple):
    source: str
    patients: frozenset[str]
    heard: str  # crackles, wheezes or neither
    sound: Array  # at the low rate
    crackles: float  # targets from 0 to 1, or unknown
    wheezes: float
    wheeze_columns: Array  # likewise, for each column


def make_round(
    corpus: Corpus, seed: tuple[int, int], share: float = 1.0, mix: Mix = HEAVY
) -> list[JudgeExample]:
    """About three hours of new variations."""
    rng = np.random.default_rng((*seed, 1))
    return [
        example
        for scene in _scenes(rng, corpus, share, mix.variety)
        for example in _windows(rng, _finished(rng, corpus, scene, mix))
    ]


def _scenes(rng: Rng, corpus: Corpus, share: float, variety: Variety) -> Iterator[Scene]:
    def some(count: int) -> int:
        return max(1, round(share * count))

    for dataset, count in _SCENES.items():
        pool = corpus.further if dataset == FURTHER else corpus.of(dataset)
        pool = [lung for lung in pool if lung.recording.cycles]
        rare = [dataset == "sprsound" and bool(x.crackles or x.recording.wheezing) for x in pool]
        for lung in corpus.draw(rng, pool, some(count), np.where(rare, _ABNORMAL_CHILD, 1)):
            yield varied(rng, corpus, variations.excerpt(rng, lung, _LENGTH, variety), variety)
    for n in rng.integers(len(corpus.healthy), size=some(_HEALTHY)) if corpus.healthy else ():
        scene = scenes.healthy_excerpt(rng, corpus.healthy[n], _LENGTH, variety.twentieths(rng))
        yield varied(rng, corpus, scene, variety)
    for make, count in _MADE.items():
        yield from (make(rng, corpus) for _ in range(some(count)))


def _finished(rng: Rng, corpus: Corpus, scene: Scene, mix: Mix) -> Scene:
    """At times with wheezes, down to faint ones, or another tone, or filtered as `icbhi_rest` came."""
    level, length = in_band(scene.sound).std(), len(scene.sound)
    scene = replace(scene, sound=scene.sound.copy())
    put_in = 0.5 if scene.source == "simulated" else mix.wheezes_put_in
    if not scene.wheezing and rng.random() < put_in:
        _add_wheezes(rng, scene, level)
    if rng.random() < (mix.other_tone if scene.cycles else 0.6):
        loudest = 1 if scene.wheezing or scene.wheezes else 4 if scene.cycles else 30
        other = scaled(other_tone(rng, corpus, length), level * log_uniform(rng, 0.1, loudest))
        scene.sound = scene.sound + other
    if scene.source != FURTHER and rng.random() < _STEEP_HIGH_PASS:
        scene.sound = alterations.high_pass(scene.sound, log_uniform(rng, 90, 200), 8)
    return scene


def _add_wheezes(rng: Rng, scene: Scene, level: float) -> None:
    for start, end, _ in scene.cycles:
        if start > 0 and end * RATE < len(scene.sound) and rng.random() < 0.8:
            seconds = log_uniform(rng, 0.15, np.clip(0.6 * (end - start), 0.16, 1.5))
            at = rng.uniform(start, max(start, end - seconds))
            wave = synthetic.wheeze(rng, int(seconds * RATE))
            add(scene.sound, level * log_uniform(rng, 0.35, 4) * wave, int(at * RATE))
            scene.wheezes = [*scene.wheezes, (at, at + seconds)]


def other_tone(rng: Rng, corpus: Corpus, length: int) -> Array:
    """One that is no wheeze, as it reaches a chest piece through the air or through the chest."""
    makers: dict[Callable[[Rng, int], Array], float] = {
        lambda rng, length: voices.talk(rng, corpus.speech, length): 0.5,
        synthetic.voice: 0.08,
        voices.voiced_coughs: 0.15,
        voices.snores: 0.05,
        synthetic.beeps: 0.17,
        synthetic.whine: 0.05,
    }
    sound = list(makers)[rng.choice(len(makers), p=list(makers.values()))](rng, length)
    sound = synthetic.muffle(rng, sound) if rng.random() < 0.7 else sound
    return alterations.recolour(rng, sound, 1.5) if rng.random() < 0.7 else sound


def _windows(rng: Rng, scene: Scene) -> Iterator[JudgeExample]:
    """Around labelled breaths. Where nothing is labelled or all is clear, they lie anywhere."""
    sound = thinned(Intake(RATE).push(scene.sound.astype(np.float32)).samples)
    duration = len(sound) / LOW_RATE
    breaths = [(a, b) for a, b, _ in scene.cycles if a > -0.3 and (a + b) / 2 < duration]
    if scene.source in ("healthy", "heart", "other") and not scene.crackles:
        breaths = [(at, at + 1) for at in rng.uniform(0, duration - 1, _WINDOWS)]
    for n in rng.permutation(len(breaths))[:_WINDOWS]:
        start, end = breaths[n]
        columns = int(rng.choice(COLUMNS, p=(0.3, 0.4, 0.3)))
        spare = columns * _COLUMN / LOW_RATE - (end - start)
        # A window that is shorter than its breath keeps to the inspiration, where most crackles are.
        first = start - rng.uniform(0, 1) * (spare if spare > 0 else 0.3 * spare)
        at = max(min(round(first * LOW_RATE), len(sound) - columns * _COLUMN), 0)
        window = sound[at : at + columns * _COLUMN]
        if len(window) == columns * _COLUMN and window.std():
            yield from _example(scene, window / np.abs(window).max(), at / LOW_RATE)


def _example(scene: Scene, window: Array, start: float) -> Iterator[JudgeExample]:
    span = start, start + len(window) / LOW_RATE
    times = start + (np.arange(len(window) // _COLUMN) + 0.5) * _COLUMN / LOW_RATE
    if scene.cycles and scene.drowned(times).mean() > 0.3:
        crackles, source = UNKNOWN, scene.source
    else:
        crackles, source = _crackles(scene, span)
    wheezes, columns = _wheezes(scene, span, times)
    heard = "crackles" if crackles > 0.5 else "wheezes" if wheezes == 1 else "neither"
    if heard == "wheezes" and not scene.wheezing:
        source = "injected"
    if not (np.isnan(crackles) and np.isnan(wheezes)):
        sound = (1000 * window).astype(np.float16)
        yield JudgeExample(source, scene.patients, heard, sound, crackles, wheezes, columns)


def _crackles(scene: Scene, span: Span) -> tuple[float, str]:
    """The target, and the source to which the window then belongs."""
    labelled = _label([cycle[:2] for cycle in scene.cycles if cycle.crackling], span)
    injected = sum(span[0] <= time < span[1] for time in scene.crackles)
    if injected >= _LEAST_INJECTED:
        return 1, "simulated" if scene.source == "simulated" else "injected"
    if injected and labelled != 1:
        return UNKNOWN, scene.source
    around = float(np.mean([cycle.crackling for cycle in scene.cycles] or [False]))
    return labelled + _FROM_NEIGHBOURS * (around - labelled), scene.source


def _wheezes(scene: Scene, span: Span, times: Array) -> tuple[float, Array]:
    """Of the window, and of each column. Only those that were put in have known times."""
    labelled = _label(scene.wheezing, span)
    if scene.wheezing and scene.source == "hf_lung":  # its labels don't say which phase wheezes
        labelled = UNKNOWN
    columns = np.full(len(times), 0 if labelled == 0 else UNKNOWN, np.float32)
    for start, end in scene.wheezes:
        columns[(start - 0.08 < times) & (times < end + 0.08)] = UNKNOWN
        if not scene.breathless:
            columns[np.abs(times - (start + end) / 2) < 0.38 * (end - start)] = 1
    if labelled == 1 or (columns == 1).sum() >= 2:
        return 1, columns
    return UNKNOWN if np.isnan(columns).any() else 0, columns


def _label(marked: list[Span], span: Span) -> float:
    """1 if most of a marked span lies in the window or fills it, and 0 if next to none does."""
    shares = [
        (min(end, span[1]) - max(start, span[0])) / max(min(end - start, span[1] - span[0]), 0.01)
        for start, end in marked
    ]
    most = max(shares, default=0)
    return 1 if most > 0.6 else 0 if most < 0.1 else UNKNOWN
