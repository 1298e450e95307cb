"""The causal network of dsp.stages.network in PyTorch, and the export of a layer."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp.samples import Array
from dsp.stages.network import CHANNELS, Weights


def matrix_of(layer: nn.Module) -> Array:
    """As `dense` takes it: a row for each input, and then the bias."""
    assert isinstance(layer, nn.Linear)
    return torch.cat([layer.weight.T, layer.bias[None]]).detach().numpy().astype(np.float16)


class CausalNet(nn.Module):
    def __init__(self, inputs: int, dilations: tuple[int, ...], dropout: float) -> None:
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
            "first": matrix_of(self.first),
            "layers": np.stack([matrix_of(layer) for layer in self.layers]),
            "last": matrix_of(self.last),
            "dilations": np.array(self.dilations),
        }
