"""The two judges of dsp.crackles in PyTorch. Each takes rows of steps, and gives two outputs a step."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp.crackles.click_judge import EMBEDDING, HEARD, TRAITS
from dsp.crackles.texture_judge import POOLED, STRIDES
from dsp.stages.network import CHANNELS, Weights
from streamer.lab.training.nets import CausalNet, matrix_of

_ONE_SECOND, _TWO_SECONDS = (
    (1, 2, 4),
    (1, 2, 4, 8),
)  # the dilations by which a judge hears so far back
_PATCHES = (8, 4), (4, 2), (2, 2)  # of the three convolutions, in time and in bands
_WIDTHS = 2, 16, 32, 32  # channels before, between and after them


class TextureNet(nn.Module):
    def __init__(self, dropout: float) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            nn.Conv2d(_WIDTHS[n], _WIDTHS[n + 1], _PATCHES[n], STRIDES[n]) for n in range(3)
        )
        for layer in self.layers:
            nn.init.kaiming_normal_(layer.weight)
        # These only steady the fit. On export each is folded into the layer after it.
        self.before_third = nn.BatchNorm2d(_WIDTHS[2])
        self.before_net = nn.BatchNorm1d(2 * _WIDTHS[3])
        self.net = CausalNet(2 * _WIDTHS[3], _ONE_SECOND, dropout)
        self.to(memory_format=torch.channels_last)

    def forward(self, relief: Tensor) -> Tensor:
        """`relief` is by row, tick, band and channel."""
        x = relief.permute(0, 3, 1, 2)
        for n, layer in enumerate(self.layers):
            if n == 2:
                x = self.before_third(functional.avg_pool2d(x, (POOLED, 1)))
            x = layer(functional.pad(x, (0, 0, _PATCHES[n][0] - STRIDES[n][0], 0))).relu_()
        over_bands = self.before_net(torch.cat([x.mean(3), x.amax(3)], 1))
        return self.net(over_bands.transpose(1, 2))[..., :2]

    def export(self) -> Weights:
        weights = self.net.export()
        for n, layer in enumerate(self.layers):
            weights[f"weights_{n}"] = layer.weight.permute(2, 3, 1, 0).detach().numpy().copy()
            weights[f"bias_{n}"] = layer.bias.detach().numpy().copy()
        scale, shift = _as_line(self.before_third)
        weights["bias_2"] += np.einsum("tbio,i->o", weights["weights_2"], shift)
        weights["weights_2"] *= scale[:, None]
        scale, shift = _as_line(self.before_net)
        first = weights["first"].astype(np.float32)
        weights["first"] = np.vstack([first[:-1] * scale[:, None], first[-1] + shift @ first[:-1]])
        return weights


class ClickNet(nn.Module):
    def __init__(self, dropout: float) -> None:
        super().__init__()
        self.shape, self.embedding = nn.Linear(TRAITS, CHANNELS), nn.Linear(CHANNELS, EMBEDDING)
        self.net = CausalNet(HEARD + EMBEDDING, _TWO_SECONDS, dropout)

    def forward(self, heard: Tensor, traits: Tensor, places: Tensor) -> Tensor:
        """`heard` is by row and step. `places` holds each click's step, counted through all rows;
        one that is past the last is padding.
        """
        rows, steps, _ = heard.shape
        each = self.embedding(self.shape(traits).relu()).relu()
        embeddings = (
            torch.zeros(rows * steps + 1, EMBEDDING).index_add(0, places, each)[:-1].log1p()
        )
        return self.net(torch.cat([heard, embeddings.view(rows, steps, EMBEDDING)], 2))[..., :2]

    def export(self) -> Weights:
        embedding = np.pad(matrix_of(self.embedding), ((0, 0), (0, CHANNELS - EMBEDDING)))
        return self.net.export() | {"shape": matrix_of(self.shape), "embedding": embedding}


def _as_line(norm: nn.Module) -> tuple[np.ndarray, np.ndarray]:
    """The factor and the offset by which it changes each channel."""
    scale = norm.weight / (norm.running_var + norm.eps).sqrt()
    return scale.detach().numpy(), (norm.bias - scale * norm.running_mean).detach().numpy()
