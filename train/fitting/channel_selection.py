"""Pick the few channels that tell a patient's seizures from the background best."""

import functools
import logging
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictalink_train.data.electrodes import describe, electrodes_of, head_diagram, mirror_pairs
from ictalink_train.fitting.examples import draw_examples
from ictalink_train.fitting.feature_cache import FeatureStore
from ictalink_train.fitting.splits import Split
from ictalink_train.models import compact

_PER_CLASS = 3000
_ELECTRODE_COST = 0.02  # A new electrode must lower the loss by this share to be worth wearing.
_INVERSE_PENALTY = 0.01
# The other side of the head shows what is muscle or sleep, and sees a seizure that starts there.
# A few seizures cannot prove that, so channels without their mirrors must be clearly better.
_FREE_MUST_REACH = 0.8

Rows = tuple[int, ...]

log = logging.getLogger("ictalink")


def narrow(split: Split, store: FeatureStore, seed: int) -> Split:
    """The split with its channels picked, if that is still to do. It reads no test record."""
    if split.pick is None:
        return split
    chosen = split.channels
    if split.pick < len(split.channels):
        picked = _pick(split, split.pick, store, seed)
        chosen = tuple(channel for channel in split.channels if channel in picked)
    log.info("Picked %s.\n%s", describe(chosen), head_diagram(chosen))
    return replace(split, pick=None).testing_on(chosen)


def _pick(split: Split, count: int, store: FeatureStore, seed: int) -> list[str]:
    """Add what lowers a linear model's loss most: a channel at a time, or one with its mirror."""
    channels = split.channels
    spec = replace(compact.MODEL.front_end(channels), context_s=1)
    examples = draw_examples(split.train, spec, per_class=_PER_CLASS, seed=seed, store=store)
    features, labels = examples.scaling()(examples.features), examples.labels

    @functools.cache
    def loss(rows: Rows) -> float:
        return _loss(features[:, rows].reshape(len(labels), -1), labels)

    def cost(rows: Rows) -> float:
        worn = len(electrodes_of([channels[row] for row in rows]))
        return loss(rows) * (1 + _ELECTRODE_COST) ** worn

    def grow(rows: Rows, units: Sequence[Rows]) -> Rows:
        while larger := [(*rows, *u) for u in units if u[0] not in rows and len(rows + u) <= count]:
            rows = min(larger, key=cost)
        return rows

    singles = [(row,) for row in range(len(channels))]
    free, mirrored = grow((), singles), grow(grow((), mirror_pairs(channels)), singles)
    best = free if loss(free) < _FREE_MUST_REACH * loss(mirrored) else mirrored
    return [channels[row] for row in best]


def _loss(features: NDArray[Any], labels: NDArray[np.bool_]) -> float:
    """The squared error of the probabilities, with both classes weighing alike."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(C=_INVERSE_PENALTY, class_weight="balanced", tol=1e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Close enough to rank channels.
        errors = (model.fit(features, labels).predict_proba(features)[:, 1] - labels) ** 2
    return float(errors[labels].mean() + errors[~labels].mean())
