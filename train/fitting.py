"""The training loop, shared by float training and quantization-aware training."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from edge_runtime.frontend import Scaling
from train.examples import Examples
from train.progress import progress_bar

BATCH_SIZE = 32

# Labels at a seizure's edges are unsure, and bounded logits fit the int8 output.
_LABEL_SMOOTHING = 0.05


@contextmanager
def seeded(seed: int, *, threads: int | None) -> Iterator[None]:
    """Seed torch for the block, and leave the caller's generator and thread count as they were."""
    threads_before = torch.get_num_threads()
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        torch.set_num_threads(threads or threads_before)
        try:
            yield
        finally:
            torch.set_num_threads(threads_before)


def as_batch(scaled: NDArray[np.float32]) -> torch.Tensor:
    """From (batch, rows, columns, planes) to torch's order."""
    return torch.from_numpy(scaled).permute(0, 3, 1, 2)


def fit(
    network: nn.Module,
    examples: Examples,
    scaling: Scaling,
    *,
    steps: int,
    learning_rate: float,
    description: str,
    teacher: nn.Module | None = None,
) -> None:
    """Fit to the labels, or to a `teacher`'s answers, on batches that are half seizure."""
    classes = [np.flatnonzero(examples.labels == label) for label in (False, True)]
    optimizer = torch.optim.AdamW(network.parameters(), learning_rate)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, learning_rate, total_steps=steps, pct_start=0.1, cycle_momentum=False
    )
    network.train()
    with progress_bar(description, steps, "step") as bar:
        for _ in range(steps):
            chosen = np.concatenate(
                [part[torch.randint(len(part), (BATCH_SIZE // 2,)).numpy()] for part in classes]
            )
            batch = as_batch(scaling(examples.features[chosen]))
            with torch.no_grad():
                labels = torch.from_numpy(examples.labels[chosen, None]).float()
                smoothed = labels.clamp(_LABEL_SMOOTHING, 1 - _LABEL_SMOOTHING)
                targets = smoothed if teacher is None else teacher(batch).sigmoid()
            loss = nn.functional.binary_cross_entropy_with_logits(network(batch), targets)
            optimizer.zero_grad()
            torch.autograd.backward(loss)
            optimizer.step()
            schedule.step()
            bar.update()
    network.eval()


@torch.no_grad()
def predict(network: nn.Module, scaling: Scaling, features: NDArray[Any]) -> NDArray[np.float32]:
    """The seizure probability of each window."""
    batches = (features[i : i + BATCH_SIZE] for i in range(0, len(features), BATCH_SIZE))
    return np.concatenate([network(as_batch(scaling(b))).sigmoid().numpy()[:, 0] for b in batches])
