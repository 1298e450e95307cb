"""The classifier in PyTorch: a large teacher that starts from pretrained weights, and the student that ships.

Both take spectrograms of shape (batch, channel, time, band), and give logits of shape (batch, time, output).
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp.classifier import network, spectrogram
from dsp.samples import Array, Samples
from dsp.stages.network import Weights
from streamer.lab.training.fits.nets import matrix_of

PRETRAINED = "timm/resnet18.a1_in1k"
_LAST_BANDS = spectrogram.BANDS // network.COLUMN_HOPS


def _convolution(inputs: int, outputs: int, size: int, stride: int) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False)


def _by_column(x: Tensor) -> Tensor:
    return x.permute(0, 2, 3, 1).flatten(2)


class BasicBlock(nn.Module):
    """ResNet's, with the names that its published weights use."""

    def __init__(self, inputs: int, outputs: int, stride: int) -> None:
        super().__init__()
        self.conv1, self.bn1 = _convolution(inputs, outputs, 3, stride), nn.BatchNorm2d(outputs)
        self.conv2, self.bn2 = _convolution(outputs, outputs, 3, 1), nn.BatchNorm2d(outputs)
        self.downsample: nn.Module = nn.Identity()
        if stride > 1:
            shortcut = _convolution(inputs, outputs, 1, stride)
            self.downsample = nn.Sequential(shortcut, nn.BatchNorm2d(outputs))

    def forward(self, x: Tensor) -> Tensor:
        change = self.bn2(self.conv2(self.bn1(self.conv1(x)).relu_()))
        return (change + self.downsample(x)).relu_()


class Teacher(nn.Module):
    """The first three of ResNet-18's four stages."""

    def __init__(self) -> None:
        super().__init__()
        self.conv1, self.bn1 = _convolution(spectrogram.CHANNELS, 64, 7, 2), nn.BatchNorm2d(64)
        self.layer1 = nn.Sequential(BasicBlock(64, 64, 1), BasicBlock(64, 64, 1))
        self.layer2 = nn.Sequential(BasicBlock(64, 128, 2), BasicBlock(128, 128, 1))
        self.layer3 = nn.Sequential(BasicBlock(128, 256, 2), BasicBlock(256, 256, 1))
        self.head = nn.Linear(256 * _LAST_BANDS, len(network.ANSWERS))
        self.to(memory_format=torch.channels_last)

    def start_from(self, pretrained: dict[str, Tensor]) -> None:
        state = self.state_dict()
        self.load_state_dict(
            state | {name: pretrained[name] for name in state if "head" not in name}
        )

    def forward(self, spectrograms: Tensor) -> Tensor:
        x = functional.max_pool2d(self.bn1(self.conv1(spectrograms)), 3, 2, 1).relu_()
        x = self.layer3(self.layer2(self.layer1(x)))
        return self.head(_by_column(functional.dropout2d(x, 0.15, self.training)))

    @torch.no_grad()
    def predict(self, spectrogram: Samples) -> Samples:
        """For one breath, so that it can take the place of the monitor's own network."""
        torch.set_num_threads(1)  # so that the number of cores doesn't change it
        return self(torch.from_numpy(spectrogram).permute(2, 0, 1)[None])[0].numpy()


class Student(nn.Module):
    """As dsp.classifier.network runs it, but for the batch norms, which `export` folds into the weights."""

    def __init__(self) -> None:
        super().__init__()
        widths = [spectrogram.CHANNELS, *(layer.channels for layer in network.LAYERS)]
        self.convolutions = nn.ModuleList(
            _convolution(inputs, layer.channels, layer.size, layer.stride)
            for inputs, layer in zip(widths, network.LAYERS, strict=False)
        )
        self.norms = nn.ModuleList(nn.BatchNorm2d(width) for width in widths[1:])
        self.head = nn.Linear(widths[-1] * _LAST_BANDS, len(network.ANSWERS))
        self.to(memory_format=torch.channels_last)

    def forward(self, spectrograms: Tensor) -> Tensor:
        x = spectrograms
        for layer, convolve, norm in zip(
            network.LAYERS, self.convolutions, self.norms, strict=True
        ):
            y = norm(convolve(x))
            x = (y + x if layer.stride == 1 else y).relu_()
        return self.head(_by_column(x))

    def export(self) -> Weights:
        pairs = enumerate(zip(self.convolutions, self.norms, strict=True))
        return {f"layer_{n}": _with_batch_norm_folded(*pair) for n, pair in pairs} | {
            "head": matrix_of(self.head)
        }


def _with_batch_norm_folded(convolution: nn.Conv2d, norm: nn.BatchNorm2d) -> Array:
    fused = nn.utils.fuse_conv_bn_eval(convolution, norm)
    matrix = fused.weight.permute(2, 3, 1, 0).flatten(0, 2)
    return torch.cat([matrix, fused.bias[None]]).detach().numpy().astype(np.float16)


def pretrained_weights() -> dict[str, Tensor]:
    """From the Hugging Face hub, or from its cache on this computer."""
    from huggingface_hub import hf_hub_download
    from safetensors.torch import load_file

    return load_file(hf_hub_download(PRETRAINED, "model.safetensors"))
