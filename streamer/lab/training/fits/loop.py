"""The training loop of every network, and the loss that most of them use."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional


def fit(
    net: nn.Module,
    loss: Callable[[], Tensor],
    steps: int,
    learning_rate: float,
    weight_decay: float,
) -> None:
    optimiser = torch.optim.AdamW(
        net.parameters(), learning_rate, weight_decay=weight_decay, fused=True
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, learning_rate, steps + 20, pct_start=0.1
    )
    for _ in range(max(steps, 2)):
        optimiser.zero_grad()
        loss().backward()
        nn.utils.clip_grad_norm_(net.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    net.eval()


def masked_cross_entropy(logits: Tensor, targets: Tensor, weights: Tensor | float = 1.0) -> Tensor:
    """Mean cross-entropy over the targets that are not NaN."""
    known = ~targets.isnan()
    losses = functional.binary_cross_entropy_with_logits(
        logits, targets.nan_to_num(), reduction="none"
    )
    return (losses * known * weights).sum() / known.sum().clamp(min=1)
