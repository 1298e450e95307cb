"""What the networks share in PyTorch: the optimiser, a loss, a layer's export, and the causal network."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp.samples import Array
from dsp.stages.network import CHANNELS, Weights
from streamer.lab.training.recipes import Schedule

torch.set_num_threads(1)  # here and in every worker, so that the number of cores changes no fit


class Optimiser:
    def __init__(self, net: nn.Module, schedule: Schedule, effort: float) -> None:
        steps = round(schedule.steps * effort)
        self.steps = max(steps, 2)
        self._parameters = list(net.parameters())
        self._adam = torch.optim.AdamW(
            self._parameters, weight_decay=schedule.weight_decay, fused=True
        )
        self._cycle = torch.optim.lr_scheduler.OneCycleLR(
            self._adam, schedule.learning_rate, steps + 20, pct_start=0.1
        )

    def step(self, loss: Tensor) -> None:
        self._adam.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self._parameters, 1.0)
        self._adam.step()
        self._cycle.step()


def masked_cross_entropy(logits: Tensor, targets: Tensor, weights: Tensor | float = 1.0) -> Tensor:
    """Mean cross-entropy over the targets that are not NaN."""
    known = ~targets.isnan()
    losses = functional.binary_cross_entropy_with_logits(
        logits, targets.nan_to_num(), reduction="none"
    )
    return (losses * known * weights).sum() / known.sum().clamp(min=1)


def matrix_of(layer: nn.Module) -> Array:
    """A layer as `dense` takes it: a row for each input, and then the bias."""
    assert isinstance(layer, nn.Linear)
    return torch.cat([layer.weight.T, layer.bias[None]]).detach().numpy().astype(np.float16)


class CausalNet(nn.Module):
    """Residual layers of dilated causal convolutions, as dsp.stages.network runs them."""

    def __init__(self, inputs: int, dilations: tuple[int, ...], dropout: float) -> None:
        super().__init__()
        self.dilations = dilations
        self.dropout = dropout
        self.first = nn.Linear(inputs, CHANNELS)
        self.layers = nn.ModuleList(nn.Linear(3 * CHANNELS, CHANNELS) for _ in dilations)
        self.last = nn.Linear(CHANNELS, CHANNELS)

    def forward(self, steps: Tensor) -> Tensor:
        h = self.first(steps)
        for layer, dilation in zip(self.layers, self.dilations, strict=True):
            past = functional.pad(h, (0, 0, 2 * dilation, 0))
            taps = h, past[:, dilation:-dilation], past[:, : -2 * dilation]
            change = layer(torch.cat(taps, 2)).relu()
            # Whole channels are dropped: it is cheaper than single values, and regularises more.
            keep = functional.dropout(h.new_ones(len(h), 1, CHANNELS), self.dropout, self.training)
            h = torch.addcmul(h, change, keep)
        return self.last(h)

    def export(self) -> Weights:
        return {
            "first": matrix_of(self.first),
            "layers": np.stack([matrix_of(layer) for layer in self.layers]),
            "last": matrix_of(self.last),
            "dilations": np.array(self.dilations),
        }
