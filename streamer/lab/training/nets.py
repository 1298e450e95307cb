"""The networks of dsp.stages.network in PyTorch, and the loop that fits them."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp.crackles.evidence import EVIDENCE
from dsp.crackles.verdict import HEARD
from dsp.samples import Array
from dsp.stages.network import CHANNELS, Weights
from streamer.lab.training.examples import EVIDENCE_STEP


def _matrix(layer: nn.Module) -> Array:
    assert isinstance(layer, nn.Linear)
    return torch.cat([layer.weight.T, layer.bias[None]]).detach().numpy().astype(np.float16)


class CausalNet(nn.Module):
    def __init__(self, dilations: tuple[int, ...], dropout: float, inputs: int = HEARD) -> None:
        super().__init__()
        self.dilations, self.dropout = dilations, dropout
        self.first = nn.Linear(inputs, CHANNELS)
        self.layers = nn.ModuleList(nn.Linear(3 * CHANNELS, CHANNELS) for _ in dilations)
        self.last = nn.Linear(CHANNELS, CHANNELS)

    def forward(self, steps: Tensor) -> Tensor:
        h, length = self.first(steps), steps.shape[1]
        for layer, step in zip(self.layers, self.dilations, strict=True):
            past = functional.pad(h, (0, 0, 2 * step, 0))
            change = layer(
                torch.cat([h, past[:, step : step + length], past[:, :length]], 2)
            ).relu()
            # Whole channels are dropped: it is cheaper than single values, and regularises more.
            keep = functional.dropout(h.new_ones(len(h), 1, CHANNELS), self.dropout, self.training)
            h = torch.addcmul(h, change, keep)
        return self.last(h)

    def export(self) -> Weights:
        return {
            "first": _matrix(self.first),
            "layers": np.stack([_matrix(layer) for layer in self.layers]),
            "last": _matrix(self.last),
            "dilations": np.array(self.dilations),
        }


class Verifier(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(EVIDENCE, CHANNELS)
        self.second = nn.Linear(CHANNELS, CHANNELS)
        self.last = nn.Linear(CHANNELS, 2)
        nn.init.constant_(self.last.bias, -2)  # few candidates are crackles

    def forward(self, evidence: Tensor) -> Tensor:
        return self.last(self.second(self.first(evidence).relu()).relu())

    def export(self) -> Weights:
        return {name: _matrix(getattr(self, name)) for name in ("first", "second", "last")}


class Verdict(nn.Module):
    def __init__(self, dilations: tuple[int, ...], dropout: float) -> None:
        super().__init__()
        self.gist = nn.Linear(CHANNELS, CHANNELS)
        self.net = CausalNet(dilations, dropout, HEARD + CHANNELS)

    def forward(self, heard: Tensor, seen: Tensor, places: Tensor) -> Tensor:
        """`heard` is by row and step, and `places` holds each candidate's step, counted through all."""
        gists = torch.zeros(heard.shape[0] * heard.shape[1], CHANNELS)
        gists = gists.index_add(0, places, self.gist(seen).relu())
        return self.net(torch.cat([heard, gists.log1p().view(*heard.shape[:2], -1)], 2))[..., 0]

    def export(self) -> Weights:
        return self.net.export() | {"gist": _matrix(self.gist)}


def evidence_of(parts: list[Array]) -> Tensor:
    """Padded to one of a few lengths, because PyTorch plans each new shape of product afresh."""
    spare = np.zeros((-sum(map(len, parts)) % 256, EVIDENCE), np.int8)
    return torch.from_numpy(np.concatenate([*parts, spare])).float().mul_(EVIDENCE_STEP)


def fit(
    net: nn.Module,
    loss: Callable[[], Tensor],
    steps: int,
    rate: float,
    decay: float,
) -> None:
    optimiser = torch.optim.AdamW(net.parameters(), rate, weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, steps + 20, pct_start=0.1)
    for _ in range(steps):
        optimiser.zero_grad()
        loss().backward()
        nn.utils.clip_grad_norm_(net.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    net.eval()


def masked_loss(logits: Tensor, targets: Tensor, weights: Tensor | float = 1.0) -> Tensor:
    """Mean cross-entropy over the targets that are not NaN."""
    known = ~targets.isnan()
    each = functional.binary_cross_entropy_with_logits(
        logits, targets.nan_to_num(), reduction="none"
    )
    return (each * known * weights).sum() / known.sum().clamp(min=1)
