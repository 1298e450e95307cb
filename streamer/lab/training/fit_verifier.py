"""Fits the verifier: to find injected crackles, to tell crackling breaths, and to repeat itself."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from dsp.crackles.verification import CLEAR, LIKELY
from dsp.samples import Array
from streamer.lab.training.examples import Example, Hearing
from streamer.lab.training.nets import Verifier, evidence_of, fit, masked_loss

STEPS = 6000
_BREATHS = {True: 5, False: 7, None: 5}  # in a batch, from each source; None is between breaths
_SURE = 256  # injected crackles in a batch, and candidates from other sounds; twice as many false
_BEST = 5  # a breath crackles by the mean logit of this many candidates
_SHARP = 1.5  # logits are scaled by this for a soft count that is near the hard one
_BIN_SECONDS, _BINS = 0.04, 300


class Stretch(NamedTuple):
    """A labelled breath, or the sound between two: the candidates of each of its two hearings."""

    crackling: bool | None
    seconds: float
    evidence: list[Array]
    times: list[Array]  # from its start


def fit_verifier(examples: list[Example], steps: int, seed: int) -> Verifier:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net, pools, sure = Verifier(), _stretches(examples), _sure_candidates(examples)
    progress = iter(np.linspace(0, 1, steps))

    def loss() -> Tensor:
        batch = [
            pool[n]
            for (_, crackling), pool in pools.items()
            for n in rng.integers(len(pool), size=_BREATHS[crackling])
        ]
        drawn = [
            pool[rng.integers(len(pool), size=size * _SURE)]
            for pool, size in zip(sure, (1, 2, 1), strict=True)
        ]
        parts = [rows for stretch in batch for rows in stretch.evidence]
        logits = net(evidence_of([*drawn, *parts]))
        own = logits[4 * _SURE :][: sum(map(len, parts))]
        # Agreement is asked for only once there is something to agree on.
        agreement = min(1, 3 * next(progress)) * _disagreement(own, batch)
        return _sure_loss(logits[: 4 * _SURE]) + _breath_loss(own, batch) + agreement

    fit(net, loss, steps, rate=3e-3, decay=0.1)
    return net


def _stretches(examples: list[Example]) -> dict[tuple[str, bool | None], list[Stretch]]:
    pools: dict[tuple[str, bool | None], list[Stretch]] = defaultdict(list)
    for each in examples:
        for start, end, crackling in [*each.breaths, *((*span, None) for span in each.quiet)]:
            rows = [(h, slice(*np.searchsorted(h.times, (start, end)))) for h in each.hearings]
            if all(len(h.times[own]) and not (h.truth[own] == 1).any() for h, own in rows):
                evidence, times = (
                    [h.evidence[own] for h, own in rows],
                    [h.times[own] - start for h, own in rows],
                )
                source = "" if crackling is None else each.source
                pools[source, crackling].append(Stretch(crackling, end - start, evidence, times))
    return pools


def _sure_candidates(examples: list[Example]) -> list[Array]:
    """Injected crackles, false candidates in breathing, and those in other sounds."""
    true, false, other = list[Array](), list[Array](), list[Array]()
    for each in examples:
        for hearing in each.hearings:
            true.append(hearing.evidence[_lone_ones_repeated(hearing)])
            (other if each.source == "other" else false).append(
                hearing.evidence[hearing.truth == 0]
            )
    return [np.concatenate(pool) for pool in (true, false, other)]


def _lone_ones_repeated(hearing: Hearing) -> Array:
    """Most injected crackles are in showers, yet a lone one matters as much and is harder."""
    rows = np.flatnonzero(hearing.truth == 1)
    times = hearing.times[rows]
    company = np.arange(len(rows)) - np.searchsorted(times, times - 0.28)
    return np.repeat(rows, np.maximum(1, 6 // (1 + company)))


def _sure_loss(logits: Tensor) -> Tensor:
    true, false, other = logits.split([_SURE, 2 * _SURE, _SURE])
    clear = softplus(-true[:, CLEAR]).mean() + 4 * softplus(false[:, CLEAR]).mean()
    return 2.5 * clear + 5 * softplus(false[:, LIKELY]).mean() + 6 * softplus(other).mean()


def _owners(batch: list[Stretch]) -> Array:
    """Each candidate's hearing: 2n and 2n + 1 are those of stretch n."""
    sizes = [len(times) for stretch in batch for times in stretch.times]
    return np.repeat(np.arange(len(sizes)), sizes)


def _breath_loss(logits: Tensor, batch: list[Stretch]) -> Tensor:
    """A crackling breath has a few crackles among its candidates, and other sound has few a second."""
    owners = _owners(batch)
    places = np.arange(len(owners)) - np.searchsorted(owners, owners)
    table = torch.full((2 * len(batch), max(places.max() + 1, _BEST)), -8.0)
    table = table.index_put((torch.from_numpy(owners), torch.from_numpy(places)), logits[:, LIKELY])
    labels = torch.tensor(
        [np.nan if s.crackling is None else float(s.crackling) for s in batch]
    ).repeat_interleave(2)
    told = masked_loss(table.topk(_BEST).values.mean(1), labels)
    false = logits[(labels != 1)[owners]]
    seconds = 2 * sum(stretch.seconds for stretch in batch if not stretch.crackling) + 1e-3
    return (
        3 * told
        + (0.13 * softplus(_SHARP * false).sum() + 2.5 * softplus(false[:, CLEAR]).sum()) / seconds
    )


def _disagreement(logits: Tensor, batch: list[Stretch]) -> Tensor:
    """Between the two hearings of crackling breaths: in their counts, and moment by moment."""
    owners = _owners(batch)
    crackling = np.array([bool(stretch.crackling) for stretch in batch])[owners // 2]
    counted = (_SHARP * logits.amax(1)).sigmoid() * torch.from_numpy(crackling)
    signed = counted * torch.from_numpy(1 - 2 * (owners % 2))
    times = np.concatenate([times for stretch in batch for times in stretch.times])
    bins, into = np.divmod((times / _BIN_SECONDS).clip(0, _BINS - 2), 1)
    at, later = (
        torch.from_numpy(owners // 2 * _BINS + bins.astype(int)),
        torch.from_numpy(into).float(),
    )
    grid = torch.zeros(len(batch) * _BINS).index_add(0, at, signed * (1 - later))
    grid = grid.index_add(0, at + 1, signed * later).view(len(batch), _BINS)
    return (12 * grid.sum(1).abs().sum() + 7 * grid.abs().sum()) / (counted.sum() + 1)
