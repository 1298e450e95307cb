"""Trains the classifier by distillation: teachers learn the listeners' labels, and teach a student.

Labels are noisy and few, and a network that is small enough to run live learns them badly. The logits
of large ones, for every frame of every window, are far easier to learn from.

Both take spectrograms of shape (batch, channel, time, band), and give logits of shape (batch, time, output).
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch
from huggingface_hub import hf_hub_download
from numpy.typing import ArrayLike
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

from dsp.classifier.network import (
    COLUMN_HOPS,
    CRACKLES_HERE,
    CRACKLES_THROUGHOUT,
    LAYERS,
    OUTPUTS,
    WHEEZE_HERE,
)
from dsp.classifier.spectrogram import CHANNELS, MEL_BANDS
from dsp.samples import Array, Samples
from dsp.stages.network import Weights
from streamer.lab.sounds.synthetic import Rng
from streamer.lab.training.classifier_examples import MARGIN, Example
from streamer.lab.training.classifier_views import Views, spectrograms
from streamer.lab.training.networks import Optimiser, masked_cross_entropy, matrix_of
from streamer.lab.training.recipes import ClassifierRecipe

_PRETRAINED = "timm/resnet18.a1_in1k"
_LAST_BANDS = MEL_BANDS // COLUMN_HOPS
_LABEL_SMOOTHING = 0.04  # labels are noisy, so no target for crackles is nearer to 0 or 1 than this
_WHEEZE_COLUMNS = 3  # a window wheezes by the mean logit of its highest so many
_MAX_MASKED_BANDS = 5
_MAX_LOGIT = 6  # how far beyond this a teacher goes is not worth learning
_INFERENCE_BATCH_SIZE = 128


class BasicBlock(nn.Module):
    """ResNet's block, with the names that its published weights use."""

    def __init__(self, inputs: int, outputs: int, stride: int) -> None:
        super().__init__()
        self.conv1, self.bn1 = _convolution_and_norm(inputs, outputs, 3, stride)
        self.conv2, self.bn2 = _convolution_and_norm(outputs, outputs, 3, 1)
        self.downsample: nn.Module = nn.Identity()
        if stride > 1:
            self.downsample = _convolution_and_norm(inputs, outputs, 1, stride)

    def forward(self, x: Tensor) -> Tensor:
        change = self.bn2(self.conv2(self.bn1(self.conv1(x)).relu_()))
        return (change + self.downsample(x)).relu_()


class Teacher(nn.Module):
    """The first three of ResNet-18's four stages."""

    def __init__(self) -> None:
        super().__init__()
        self.conv1, self.bn1 = _convolution_and_norm(CHANNELS, 64, 7, 2)
        self.layer1 = nn.Sequential(BasicBlock(64, 64, 1), BasicBlock(64, 64, 1))
        self.layer2 = nn.Sequential(BasicBlock(64, 128, 2), BasicBlock(128, 128, 1))
        self.layer3 = nn.Sequential(BasicBlock(128, 256, 2), BasicBlock(256, 256, 1))
        self.head = nn.Linear(256 * _LAST_BANDS, len(OUTPUTS))
        self.to(memory_format=torch.channels_last)

    def forward(self, x: Tensor) -> Tensor:
        x = functional.max_pool2d(self.bn1(self.conv1(x)), 3, 2, 1).relu_()
        x = self.layer3(self.layer2(self.layer1(x)))
        return self.head(_by_column(functional.dropout2d(x, 0.15, self.training)))

    def load_pretrained(self) -> None:
        """ImageNet's weights come from the Hugging Face hub, or from its cache on this computer."""
        pretrained = load_file(hf_hub_download(_PRETRAINED, "model.safetensors"))
        state = self.state_dict()
        state |= {name: pretrained[name] for name in state if "head" not in name}
        self.load_state_dict(state)

    @torch.no_grad()
    def predict(self, spectrogram: Samples) -> Samples:
        """The logits for one breath, so that a teacher can take the place of the monitor's own network."""
        return self(torch.from_numpy(spectrogram).permute(2, 0, 1)[None])[0].numpy()


class Student(nn.Module):
    """The network of dsp.classifier.network, with batch norms, which `export` folds into the weights."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleList()
        inputs = CHANNELS
        for layer in LAYERS:
            self.layers.append(
                _convolution_and_norm(inputs, layer.channels, layer.size, layer.stride)
            )
            inputs = layer.channels
        self.head = nn.Linear(inputs * _LAST_BANDS, len(OUTPUTS))
        self.to(memory_format=torch.channels_last)

    def forward(self, x: Tensor) -> Tensor:
        for shape, layer in zip(LAYERS, self.layers, strict=True):
            x = (layer(x) + x if shape.stride == 1 else layer(x)).relu_()
        return self.head(_by_column(x))

    def export(self) -> Weights:
        weights = {}
        for n, (convolution, norm) in enumerate(self.layers):
            fused = nn.utils.fuse_conv_bn_eval(convolution, norm)
            matrix = torch.cat([fused.weight.permute(2, 3, 1, 0).flatten(0, 2), fused.bias[None]])
            weights[f"layer_{n}"] = matrix.detach().numpy().astype(np.float16)
        return weights | {"head": matrix_of(self.head)}


def _convolution_and_norm(inputs: int, outputs: int, size: int, stride: int) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs))


def _by_column(x: Tensor) -> Tensor:
    return x.permute(0, 2, 3, 1).flatten(2)


def fit_teacher(
    stages: list[list[Example]], recipes: list[ClassifierRecipe], effort: float, seed: int
) -> Teacher:
    torch.manual_seed(seed)
    teacher = Teacher()
    teacher.load_pretrained()
    for examples, recipe in zip(stages, recipes, strict=True):
        _fit(teacher, examples, _label_loss, recipe, effort, seed)
    return teacher


@torch.no_grad()
def soft_targets(teacher: Teacher, examples: list[Example], turn: slice) -> list[Array]:
    """The logits for some of the windows, without augmentation."""
    examples = examples[turn]
    teacher.to(_device())
    logits: dict[int, Array] = {}
    for bucket in _by_length(examples):
        for at in range(0, len(bucket), _INFERENCE_BATCH_SIZE):
            indices = bucket[at : at + _INFERENCE_BATCH_SIZE]
            windows = _tensor([examples[n].sound[MARGIN:-MARGIN] for n in indices])
            outputs = _forward(teacher, spectrograms(windows)).cpu().numpy()
            logits.update(zip(indices, outputs, strict=True))
    return [logits[n] for n in range(len(examples))]


def fit_student(
    examples: list[Example],
    targets: list[list[Array]],
    recipe: ClassifierRecipe,
    effort: float,
    seed: int,
) -> Weights:
    """The teachers gave their `targets` for the examples by turns, so the student learns their mean."""
    torch.manual_seed(seed)
    student = Student()
    turns = len(targets)
    taught = [
        example._replace(soft_targets=targets[n % turns][n // turns])
        for n, example in enumerate(examples)
    ]
    _fit(student, taught, _distillation_loss, recipe, effort, seed)
    return student.export()


def _fit(
    net: nn.Module,
    examples: list[Example],
    criterion: Callable[[Tensor, list[Example]], Tensor],
    recipe: ClassifierRecipe,
    effort: float,
    seed: int,
) -> None:
    rng = np.random.default_rng(seed)
    views = Views(rng, _device())
    batches = _batches(rng, examples, recipe)
    optimiser = Optimiser(net.to(_device()).train(), recipe.schedule, effort)
    for _ in range(optimiser.steps):
        batch = next(batches)
        if recipe.consistency:
            batch += batch  # for two views of each window
        inputs = views(_tensor([example.sound for example in batch]))
        if recipe.frequency_masking:
            inputs = _frequency_masked(inputs, recipe.frequency_masking)
        logits = _forward(net, inputs)
        loss = criterion(logits, batch)
        if recipe.consistency:
            first, second = crackle_logits(logits).chunk(2)
            loss += recipe.consistency * functional.smooth_l1_loss(first, second, beta=0.5)
        optimiser.step(loss)
    net.cpu().eval()


def _label_loss(logits: Tensor, batch: list[Example]) -> Tensor:
    crackles = _tensor([example.crackles for example in batch])
    wheezes = _tensor([example.wheezes for example in batch])
    columns = _tensor([example.wheeze_columns for example in batch])
    smoothed = _LABEL_SMOOTHING + (1 - 2 * _LABEL_SMOOTHING) * crackles
    column_weights = torch.where(columns == 1, 3, 1)
    return (
        masked_cross_entropy(crackle_logits(logits), smoothed)
        + 0.5 * masked_cross_entropy(_wheeze_logits(logits), wheezes)
        + 0.5 * masked_cross_entropy(logits[..., WHEEZE_HERE], columns, column_weights)
    )


def _distillation_loss(logits: Tensor, batch: list[Example]) -> Tensor:
    """The student has to give a teacher's logits from any view, for the window and for each frame."""
    targets = _tensor([example.soft_targets for example in batch])
    wheeze, wheeze_targets = logits[..., WHEEZE_HERE], targets[..., WHEEZE_HERE]
    huber = functional.smooth_l1_loss
    return (
        functional.mse_loss(crackle_logits(logits), crackle_logits(targets))
        + 0.15 * huber(logits[..., :WHEEZE_HERE], targets[..., :WHEEZE_HERE])
        + 0.15 * huber(wheeze, wheeze_targets.clamp(-_MAX_LOGIT, _MAX_LOGIT))
        + 2 * masked_cross_entropy(wheeze, wheeze_targets.sigmoid())
        + masked_cross_entropy(_wheeze_logits(logits), _wheeze_logits(targets).sigmoid())
    )


def crackle_logits(logits: Tensor) -> Tensor:
    """Pools the logits over time, as the monitor does."""
    here = logits[..., CRACKLES_HERE].logsumexp(1) - math.log(logits.shape[1])
    return logits[..., CRACKLES_THROUGHOUT].mean(1) + here


def _wheeze_logits(logits: Tensor) -> Tensor:
    return logits[..., WHEEZE_HERE].topk(_WHEEZE_COLUMNS).values.mean(1)


def _frequency_masked(inputs: Tensor, probability: float) -> Tensor:
    """Zeroes a few bands, as SpecAugment does, so that no one band is relied on."""
    draw, first, width = torch.rand(3, len(inputs), 1, 1, 1, device=inputs.device)
    above = torch.arange(MEL_BANDS, device=inputs.device) - first * MEL_BANDS
    lost = (draw < probability) & (above >= 0) & (above < 1 + width * (_MAX_MASKED_BANDS - 1))
    return inputs.masked_fill(lost, 0)


def _batches(
    rng: Rng, examples: list[Example], recipe: ClassifierRecipe
) -> Iterator[list[Example]]:
    """Each batch is of one length, and has the recipe's share of each kind of window."""
    groups = [((example.origin, example.label), example.dataset) for example in examples]
    sizes = Counter(groups)
    set_weights = {dataset: dataset.weight if dataset else 1 for _, dataset in sizes}
    totals = defaultdict[tuple[str, str], float](float)
    for kind, dataset in sizes:
        totals[kind] += set_weights[dataset]
    shares = {
        (kind, dataset): recipe.shares.get(kind, 0) * set_weights[dataset] / totals[kind]
        for kind, dataset in sizes
    }
    weights = np.array([shares[group] / sizes[group] for group in groups])
    buckets = [np.array(bucket) for bucket in _by_length(examples) if weights[bucket].any()]
    cumulative = [weights[bucket].cumsum() for bucket in buckets]
    masses = np.array([sums[-1] for sums in cumulative])
    while True:
        n = rng.choice(len(buckets), p=masses / masses.sum())
        picks = cumulative[n].searchsorted(rng.random(recipe.batch_size) * masses[n])
        yield [examples[index] for index in buckets[n][picks]]


def _by_length(examples: Sequence[Example]) -> list[list[int]]:
    buckets = defaultdict(list)
    for n, example in enumerate(examples):
        buckets[len(example.sound)].append(n)
    return list(buckets.values())


def _device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def _forward(net: nn.Module, inputs: Tensor) -> Tensor:
    with torch.autocast("cuda", torch.bfloat16, enabled=inputs.is_cuda):
        return net(inputs).float()


def _tensor(values: ArrayLike) -> Tensor:
    return torch.from_numpy(np.array(values, np.float32)).to(_device(), non_blocking=True)
