"""Fit a network to two or three classes, by a paper's schedule or by a short one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn
from torch.nn.functional import cross_entropy, pad

from ictalink_train.fitting.examples import Examples
from ictalink_train.fitting.hardware import moved_to, training_device
from ictalink_train.fitting.loop import as_batch, logits_of, optimise, seeded
from ictalink_train.papers.methods.corpus import Corpus
from ictalink_train.papers.methods.findings import Options
from ictalink_train.papers.methods.metrics import Confusion, confusion
from ictalink_train.papers.methods.splits import Fold
from ictalink_train.papers.methods.windows import Input, Windows, counts, sample

Array = NDArray[Any]
Encoding = Callable[[Array], torch.Tensor]
Classifier = Callable[[Array], Array]
"""From the features of some windows to the class of each."""

_HELD_AT_ONCE = 256


def _one_cycle(progress: float) -> float:
    return min(0.04 + 9.6 * progress, (1 + math.cos(math.pi * progress)) / 2)


@dataclass(frozen=True)
class Schedule:
    """Adam for `epochs`, or for `steps` if those are more. `pace` scales the rate along the way.

    With `keep_best`, the epoch with the least training loss gives the weights.
    """

    learning_rate: float
    batch_size: int
    steps: int = 0
    epochs: int = 0
    pace: Callable[[float], float] = lambda progress: 1
    balanced: bool = False
    label_smoothing: float = 0
    keep_best: bool = False

    @classmethod
    def short(cls, learning_rate: float, batch_size: int, steps: int) -> "Schedule":
        """Ours, for a CPU."""
        return cls(learning_rate, batch_size, steps, pace=_one_cycle, balanced=True)

    def __str__(self) -> str:
        length = f"{self.epochs} epochs" if self.epochs else f"{self.steps} steps"
        batches = f"{'balanced ' if self.balanced else ''}batches of {self.batch_size}"
        peak = "a one-cycle rate that peaks at" if self.pace is _one_cycle else "a rate of"
        return f"Adam, {length}, {batches}, {peak} {self.learning_rate:g}"

    def batches(self, labels: Array, options: Options) -> Array:
        """The rows of each step."""
        size, rng = self.batch_size, options.rng()
        steps = max(self.steps, math.ceil(self.epochs * len(labels) / size))
        if self.balanced:
            classes = [np.flatnonzero(labels == label) for label in np.unique(labels)]
            return np.hstack([rng.choice(rows, (steps, size // len(classes))) for rows in classes])
        passes = [
            rng.permutation(len(labels)) for _ in range(math.ceil(steps * size / len(labels)))
        ]
        return np.concatenate(passes)[: steps * size].reshape(steps, -1)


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
        plan, encode = self.schedule, self.encoding(features, labels)
        device, batches = training_device(self.options.device), plan.batches(labels, self.options)
        # Small networks gain nothing from threads, and lose much on a busy machine.
        running = partial(seeded, self.options.seed, threads=1 if self.options.reduced else None)

        def loss_at(step: int) -> torch.Tensor:
            logits = _for_softmax(network(encode(features[batches[step]]).to(device)))
            targets = torch.from_numpy(labels[batches[step]]).long().to(device)
            return cross_entropy(logits, targets, label_smoothing=plan.label_smoothing)

        def classify(tested: Array) -> Array:
            size = plan.batch_size
            parts = (encode(tested[i : i + size]) for i in range(0, len(tested), size))
            with running():
                return _for_softmax(logits_of(network, parts, device)).argmax(dim=1).numpy()

        with running(), moved_to(device, network := self.build(features.shape[1:])):
            optimise(
                network,
                loss_at,
                steps=len(batches),
                learning_rate=plan.learning_rate,
                description="training",
                pace=plan.pace,
                best_of=plan.epochs if plan.keep_best else 1,
            )
        return classify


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
    """For more windows than memory would hold."""
    parts = (windows[i : i + _HELD_AT_ONCE] for i in range(0, len(windows), _HELD_AT_ONCE))
    return np.concatenate([np.empty(0, np.intp), *(classify(kind.read(corpus, p)) for p in parts)])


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


def _for_softmax(logits: torch.Tensor) -> torch.Tensor:
    """Softmax over 0 and a single logit is that logit's sigmoid."""
    return pad(logits, (1, 0)) if logits.shape[1] == 1 else logits
