"""Fits the verdict on labelled breaths, over the verifier's view of each candidate."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from dsp.crackles.verdict import HEARD, LAG_STEPS
from dsp.samples import STEP_SECONDS, STEP_TICKS
from streamer.lab.labels import Cycle
from streamer.lab.training.examples import Example
from streamer.lab.training.nets import Verdict, Verifier, evidence_of, fit, masked_loss

STEPS = 1100
_DILATIONS, _LENGTH = (1, 2, 4), 290
_SCENES = {("adult", True): 3, ("adult", False): 2, ("ward", True): 3, ("ward", False): 1}
_SCENES |= {("simulated", True): 1, ("simulated", False): 1}
_SCENES |= {("child", True): 4, ("child", False): 4}  # in a batch, by whether any breath crackles
# The tracker's breath is wider than a label, and much wider than the label of a single phase.
_WIDER_SECONDS = {"adult": 0.15, "ward": 0.5, "child": 1.0, "simulated": 1.5}
_WEIGHTS = {"adult": 1.0, "ward": 0.6, "child": 1.0, "simulated": 0.3}
_PLAINLY = 3  # so many injected crackles together make a breath crackling


def fit_verdict(examples: list[Example], verifier: Verifier, steps: int, seed: int) -> Verdict:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net, pools = Verdict(_DILATIONS, dropout=0.2), defaultdict(list)
    for each in examples:
        made = each.source == "simulated"
        if each.source in _WEIGHTS and (breaths := [*each.breaths, *_known_breaths(each)]):
            crackling = any(breath.crackling for breath in (breaths if made else each.breaths))
            pools[each.source, crackling].append(replace(each, breaths=breaths))

    def loss() -> Tensor:
        batch = [
            pool[n]
            for kind, pool in pools.items()
            for n in rng.integers(len(pool), size=_SCENES[kind])
        ]
        heard, parts, places, spans = torch.zeros(len(batch), _LENGTH, HEARD), [], [], []
        for row, each in enumerate(batch):
            hearing = each.hearings[rng.integers(len(each.hearings))]
            own = hearing.frames.reshape(-1, HEARD)[:_LENGTH]
            heard[row, : len(own)] = torch.from_numpy(own)
            parts.append(hearing.evidence)
            places.append(
                row * _LENGTH + np.minimum((hearing.ticks - 1) // STEP_TICKS, _LENGTH - 1)
            )
            for start, end, crackling in each.breaths:
                before, after = rng.random(2) * _WIDER_SECONDS[each.source]
                weight = _WEIGHTS[each.source] * (1 + crackling)
                spans.append((row, start - before, end + after, crackling, weight))
        where = torch.from_numpy(np.concatenate(places))
        with torch.no_grad():
            seen = verifier.first(evidence_of(parts)).relu()[: len(where)]
        rows, starts, ends, labels, weights = torch.tensor(spans, dtype=torch.float32).T
        time = (torch.arange(_LENGTH) - LAG_STEPS + 0.5) * STEP_SECONDS
        inside = (starts.clamp(min=0)[:, None] <= time) & (time <= ends[:, None])
        logits = (net(heard, seen, where)[rows.long()] * inside).sum(1) / inside.sum(1).clamp(min=1)
        return masked_loss(logits, labels, weights)

    fit(net, loss, steps, rate=3e-3, decay=0.1)
    return net


def _known_breaths(example: Example) -> list[Cycle]:
    """Showers that were put in, or else the breaths of a simulated patient without any."""
    hearing, last = example.hearings[0], _LENGTH * STEP_SECONDS - 2
    times = hearing.times[(hearing.truth == 1) & (hearing.times < last)]
    if example.source == "simulated" and not len(times):
        return [Cycle(start, start + 1, False) for start in range(1, int(last), 4)]
    showers = np.split(times, np.flatnonzero(np.diff(times) > 0.6) + 1)
    return [Cycle(own[0] - 0.2, own[-1] + 0.5, True) for own in showers if len(own) >= _PLAINLY]
