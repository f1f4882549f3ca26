"""Fit a network to two or three classes, by a paper's schedule or by a short one."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from ictalink_train.fitting.examples import Examples
from ictalink_train.fitting.hardware import moved_to, training_device
from ictalink_train.fitting.loop import as_batch, seeded
from ictalink_train.papers.methods.corpus import Corpus
from ictalink_train.papers.methods.findings import Options
from ictalink_train.papers.methods.metrics import Confusion, confusion
from ictalink_train.papers.methods.splits import Fold
from ictalink_train.papers.methods.windows import Input, Windows, counts, read_in_parts, sample
from ictalink_train.progress import progress_bar

Array = NDArray[Any]
Encoding = Callable[[Array], torch.Tensor]
Classifier = Callable[[Array], Array]
"""From the features of some windows to the class of each."""


def one_cycle(progress: float) -> float:
    return min(0.04 + 9.6 * progress, (1 + math.cos(math.pi * progress)) / 2)


def constant(progress: float) -> float:
    return 1


@dataclass(frozen=True)
class Schedule:
    """Adam for `epochs`, or for `steps` if those are more. `pace` scales the rate along the way.

    With `keep_best`, the epoch with the least training loss gives the weights.
    """

    learning_rate: float
    batch_size: int
    steps: int = 0
    epochs: int = 0
    pace: Callable[[float], float] = one_cycle
    balanced: bool = True
    label_smoothing: float = 0
    keep_best: bool = False

    def __str__(self) -> str:
        length = f"{self.epochs} epochs" if self.epochs else f"{self.steps} steps"
        batches = f"{'balanced ' if self.balanced else ''}batches of {self.batch_size}"
        peak = "a one-cycle rate that peaks at" if self.pace is one_cycle else "a rate of"
        return f"Adam, {length}, {batches}, {peak} {self.learning_rate:g}"


def standardised(features: Array, labels: Array) -> Encoding:
    """The scaling of a deployed model, taken from these training windows alone."""
    scaling = Examples(features, labels == labels.max()).scaling()
    return lambda batch: as_batch(scaling(batch))


@dataclass(frozen=True)
class ClassifierTrainer:
    """`build` gets one window's shape. Its network gives a logit for each class, or one for two."""

    build: Callable[[Any], nn.Module]
    schedule: Schedule
    options: Options
    encoding: Callable[[Array, Array], Encoding] = standardised

    def __call__(self, features: Array, labels: Array) -> Classifier:
        encode, device = self.encoding(features, labels), training_device(self.options.device)
        # Small networks gain nothing from threads, and lose much on a busy machine.
        running = partial(seeded, self.options.seed, threads=1 if self.options.reduced else None)
        with running():
            network = self.build(features.shape[1:])
            with moved_to(device, network):
                self._fit(network, lambda rows: encode(features[rows]).to(device), labels)

        @torch.no_grad()
        def classify(tested: Array) -> Array:
            size = self.schedule.batch_size
            batches = (encode(tested[i : i + size]) for i in range(0, len(tested), size))
            with running(), moved_to(device, network):
                logits = [_logits(network, batch.to(device)) for batch in batches]
            return torch.cat(logits).argmax(dim=1).cpu().numpy()

        return classify

    def _fit(self, network: nn.Module, inputs: Encoding, labels: Array) -> None:
        plan = self.schedule
        batches = _batches(labels, plan, self.options.rng())
        optimizer = torch.optim.Adam(network.parameters(), plan.learning_rate)

        def take(step: int) -> float:
            optimizer.param_groups[0]["lr"] = plan.learning_rate * plan.pace(step / len(batches))
            logits = _logits(network, inputs(batches[step]))
            targets = torch.from_numpy(labels[batches[step]]).long().to(logits.device)
            loss = nn.functional.cross_entropy(
                logits, targets, label_smoothing=plan.label_smoothing
            )
            optimizer.zero_grad()
            torch.autograd.backward(loss)
            optimizer.step()
            bar.update()
            return loss.item()

        least, best = math.inf, None
        network.train()
        with progress_bar("training", len(batches), "step") as bar:
            for epoch in np.array_split(range(len(batches)), min(plan.epochs or 1, len(batches))):
                loss = float(np.mean([take(step) for step in epoch]))
                if plan.keep_best and loss < least:
                    least, best = loss, copy.deepcopy(network.state_dict())
        if best is not None:
            network.load_state_dict(best)
        network.eval()


def cross_validate(
    learn: Callable[[Array, Array], Classifier],
    features: Array,
    labels: Array,
    folds: Sequence[Fold],
) -> Confusion:
    """The sum over the folds. `learn` never sees a window that its classifier is tested on."""
    matrices = [
        confusion(
            labels[fold], learn(features[~fold], labels[~fold])(features[fold]), labels.max() + 1
        )
        for fold in folds
    ]
    return np.asarray(np.sum(matrices, axis=0))


def classify_all(classify: Classifier, corpus: Corpus, windows: Windows, kind: Input) -> Array:
    parts = map(classify, read_in_parts(corpus, windows, kind))
    return np.concatenate([np.empty(0, np.intp), *parts])


def estimate(
    classify: Classifier,
    corpus: Corpus,
    windows: Windows,
    kind: Input,
    *,
    most: int,
    rng: np.random.Generator,
) -> Confusion:
    """Of two classes, from `most` windows of each. Each row is scaled to the whole class."""
    tested = sample(windows, [most, most], rng)
    matrix = confusion(tested["label"], classify_all(classify, corpus, tested, kind), 2)
    return np.asarray(matrix * (counts(windows, 2) / np.maximum(counts(tested, 2), 1))[:, None])


def _batches(labels: Array, plan: Schedule, rng: np.random.Generator) -> Array:
    """The rows of each step."""
    steps = max(plan.steps, math.ceil(plan.epochs * len(labels) / plan.batch_size))
    if plan.balanced:
        classes = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        shape = steps, plan.batch_size // len(classes)
        return np.concatenate([rng.choice(rows, shape) for rows in classes], axis=1)
    passes = math.ceil(steps * plan.batch_size / len(labels))
    order = np.concatenate([rng.permutation(len(labels)) for _ in range(passes)])
    return order[: steps * plan.batch_size].reshape(steps, -1)


def _logits(network: nn.Module, batch: torch.Tensor) -> torch.Tensor:
    """Softmax over 0 and a single logit is that logit's sigmoid."""
    logits: torch.Tensor = network(batch)
    return nn.functional.pad(logits, (1, 0)) if logits.shape[1] == 1 else logits
