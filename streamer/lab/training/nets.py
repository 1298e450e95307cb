"""The networks of dsp.stages.network in PyTorch, and the loop that fits them."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp.crackles.candidates import EVIDENCE
from dsp.crackles.verification import GIST
from dsp.samples import STEP_FRAMES, STEP_TICKS, Array
from dsp.stages.bands import FEATURES
from dsp.stages.network import CHANNELS, Weights


def _matrix(layer: nn.Module) -> Array:
    assert isinstance(layer, nn.Linear)
    return torch.cat([layer.weight.T, layer.bias[None]]).detach().numpy().astype(np.float16)


class CausalNet(nn.Module):
    def __init__(self, dilations: tuple[int, ...], dropout: float, extra: int = 0) -> None:
        super().__init__()
        self.dilations, self.dropout = dilations, dropout
        self.first = nn.Linear(STEP_FRAMES * FEATURES + extra, CHANNELS)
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


class Judge(nn.Module):
    def __init__(self, dilations: tuple[int, ...], width: int, dropout: float) -> None:
        super().__init__()
        self.context = CausalNet(dilations, dropout, GIST)
        self.shape = nn.Linear(EVIDENCE, width)
        self.deeper = nn.Linear(width, CHANNELS)
        self.joint = nn.Linear(CHANNELS, CHANNELS)
        self.verdicts = nn.Linear(CHANNELS, 2)

    def forward(self, evidence: Tensor, ticks: Tensor, steps: Tensor) -> Tensor:
        seen = self.deeper(self.shape(evidence).relu()).relu()
        gists = torch.zeros(len(steps), GIST).index_add(
            0, (ticks - 1) // STEP_TICKS, seen[:, :GIST].float()
        )
        context = self.context(torch.cat([steps, gists], 1)[None])[0]
        context = context.index_select(0, ticks // STEP_TICKS - 1)
        return torch.cat(
            [self.verdicts((self.joint(seen) + context).relu()), context[:, -1:]], 1
        ).float()

    def export(self) -> Weights:
        names = ("shape", "deeper", "joint", "verdicts")
        return self.context.export() | {name: _matrix(getattr(self, name)) for name in names}


def fit(
    net: nn.Module,
    loss: Callable[[], Tensor],
    steps: int,
    rate: float,
    decay: float,
) -> None:
    optimiser = torch.optim.AdamW(net.parameters(), rate, weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, steps + 20, pct_start=0.1)
    halved = torch.cpu._is_avx512_bf16_supported()  # then bfloat16 is three times as fast
    for _ in range(steps):
        optimiser.zero_grad()
        with torch.autocast("cpu", torch.bfloat16, enabled=halved):
            value = loss()
        value.backward()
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
