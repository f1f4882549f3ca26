"""The one training loop: for our models, quantization-aware training and the papers."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn
from torch.optim.lr_scheduler import LambdaLR, LRScheduler, OneCycleLR
from torch.optim.swa_utils import update_bn

from edge_runtime import InputError
from edge_runtime.features.front_end import Scaling
from ictalink_train.data.stages import OUTPUTS, Stage
from ictalink_train.fitting.examples import Examples
from ictalink_train.fitting.hardware import CPU, moved_to
from ictalink_train.models.contract import PLAIN, Style
from ictalink_train.progress import progress_bar

_PREDICTED_VALUES = 2**18  # In one batch.
_BATCHES_FOR_NORMS = 20


@contextmanager
def seeded(seed: int, *, threads: int | None) -> Iterator[None]:
    """Seed torch for the block, and leave the caller's generator and thread count as they were."""
    threads_before = torch.get_num_threads()
    gpus = range(torch.cuda.device_count()) if torch.cuda.is_initialized() else []  # type: ignore[no-untyped-call]
    with torch.random.fork_rng(devices=gpus):
        torch.manual_seed(seed)
        torch.set_num_threads(threads or threads_before)
        try:
            yield
        finally:
            torch.set_num_threads(threads_before)


def as_batch(scaled: NDArray[np.float32]) -> torch.Tensor:
    """From (batch, rows, columns, planes) to torch's order."""
    return torch.from_numpy(scaled).permute(0, 3, 1, 2)


def optimise(
    network: nn.Module,
    loss_at: Callable[[int], torch.Tensor],
    *,
    steps: int,
    learning_rate: float,
    description: str,
    weight_decay: float = 0,
    pace: Callable[[float], float] | None = None,
    best_of: int = 1,
) -> None:
    """Lower the loss of each step in turn with AdamW, and leave the network in evaluation mode.

    `pace` scales the rate by the share of the steps that are done; without it the rate makes one
    cycle. Of `best_of` equal stretches of steps, the one with the least loss gives the weights.
    """
    optimizer = torch.optim.AdamW(network.parameters(), learning_rate, weight_decay=weight_decay)
    rising = 0.2 if steps == 10 else 0.1  # torch divides by zero if the rise takes one step.
    schedule: LRScheduler = (
        LambdaLR(optimizer, lambda step: pace(step / steps))
        if pace
        else OneCycleLR(optimizer, learning_rate, steps, pct_start=rising, cycle_momentum=False)
    )
    least, best = math.inf, None
    network.train()
    with progress_bar(description, steps, "step") as bar:
        for stretch in np.array_split(range(steps), min(best_of, steps)):
            losses = []
            for step in stretch:
                loss = loss_at(step)
                optimizer.zero_grad()
                torch.autograd.backward(loss)
                optimizer.step()
                schedule.step()
                losses.append(loss.detach())
                bar.update()
            if best_of > 1 and (mean := float(torch.stack(losses).double().mean())) < least:
                least, best = mean, copy.deepcopy(network.state_dict())
    if best is not None:
        network.load_state_dict(best)
    network.eval()
    if not all(parameter.isfinite().all() for parameter in network.parameters()):
        raise InputError(
            f"{description or 'training'} ended with weights that are not numbers.\n"
            "Lower the learning rate, and look for a logarithm or a division in the network."
        )


def fit(
    network: nn.Module,
    examples: Examples,
    scaling: Scaling,
    *,
    steps: int,
    learning_rate: float,
    description: str,
    teacher: nn.Module | None = None,
    more: Sequence[Examples] = (),
    style: Style = PLAIN,
    device: torch.device = CPU,
) -> None:
    """Fit to the labels, or to a `teacher`'s answers, on batches with a fixed share of seizure.

    Each set in `more` gets as large a share of its classes as `examples`, whatever its size.
    Preictal examples, if there are any, take half of the background's share.
    """
    ictal = min(max(round(style.batch_size * style.seizure_share), 1), style.batch_size - 2)
    calm = style.batch_size - ictal
    pools = {stage: pool for stage in Stage if (pool := _Pool([examples, *more], stage))}
    shares = {s: ictal if s == Stage.ICTAL else calm // max(len(pools) - 1, 1) for s in pools}
    stages = torch.tensor([stage for stage, share in shares.items() for _ in range(share)])
    outputs = OUTPUTS[:1] if examples.preictal is None else OUTPUTS
    labels = (stages[:, None] == torch.tensor(outputs)).float().to(device)
    smoothed = labels.clamp(style.label_smoothing, 1 - style.label_smoothing)
    rng = np.random.default_rng([torch.initial_seed(), steps])

    def next_batch() -> torch.Tensor:
        drawn = [pools[stage].draw(share) for stage, share in shares.items()]
        features = np.concatenate(drawn, dtype=np.float32)
        if style.augment is not None:
            features = style.augment(features, features[:calm], rng)
        return as_batch(scaling(features)).to(device)

    def loss_at(step: int) -> torch.Tensor:
        batch = next_batch()
        with torch.no_grad():
            targets = smoothed if teacher is None else teacher(batch).sigmoid()
        return nn.functional.binary_cross_entropy_with_logits(network(batch), targets)

    with moved_to(device, network, teacher):
        optimise(
            network,
            loss_at,
            steps=steps,
            learning_rate=learning_rate,
            description=description,
            weight_decay=style.weight_decay,
        )
        # A batch norm's running means lag behind the weights, by far in so short a training.
        update_bn((next_batch() for _ in range(_BATCHES_FOR_NORMS)), network)


@torch.no_grad()
def logits_of(
    network: nn.Module, batches: Iterable[torch.Tensor], device: torch.device
) -> torch.Tensor:
    with moved_to(device, network):
        return torch.cat([network(batch.to(device)) for batch in batches]).cpu()


def predict(
    network: nn.Module, scaling: Scaling, features: NDArray[Any], device: torch.device = CPU
) -> NDArray[np.float32]:
    """The seizure probability of each window."""
    size = _PREDICTED_VALUES // scaling.mean.size + 1
    batches = (as_batch(scaling(features[i : i + size])) for i in range(0, len(features), size))
    return logits_of(network, batches, device).sigmoid().numpy()[:, 0]


class _Pool:
    """One class of several sets of examples."""

    def __init__(self, sets: Sequence[Examples], stage: Stage) -> None:
        members = ((part.features, np.flatnonzero(part.stages == stage)) for part in sets)
        self._members = [(features, rows) for features, rows in members if len(rows)]

    def __bool__(self) -> bool:
        return bool(self._members)

    def draw(self, count: int) -> NDArray[np.float16]:
        parts = []
        for number, (features, rows) in enumerate(self._members):
            share = len(range(number, count, len(self._members)))
            parts.append(features[rows[torch.randint(len(rows), (share,)).numpy()]])
        return np.concatenate(parts)
