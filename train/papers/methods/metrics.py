"""The papers' measures, from a confusion matrix. An undefined one is None."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictalink_train.papers.schema import Row

Measures = dict[str, float | None]
Confusion = NDArray[Any]
"""Rows are the true classes, and columns the predicted ones."""


def confusion(labels: NDArray[Any], predicted: NDArray[Any], classes: int) -> Confusion:
    cells = labels.astype(np.intp) * classes + predicted
    return np.bincount(cells, minlength=classes**2).reshape(classes, classes)


def accuracy(matrix: Confusion) -> float | None:
    return ratio(np.trace(matrix), matrix.sum())


def against_the_rest(matrix: Confusion, positive: int = 1) -> Measures:
    hits = matrix[positive, positive]
    missed, false = matrix[positive].sum() - hits, matrix[:, positive].sum() - hits
    rejected = matrix.sum() - hits - missed - false
    return {
        "accuracy": ratio(hits + rejected, matrix.sum()),
        "sensitivity": ratio(hits, hits + missed),
        "specificity": ratio(rejected, rejected + false),
        "precision": ratio(hits, hits + false),
        "f1": ratio(2 * hits, 2 * hits + missed + false),
    }


def ratio(part: Any, whole: Any) -> float | None:
    return float(part / whole) if whole else None


def average(
    rows: Sequence[Row], keys: Sequence[str], how: Callable[..., Any] = np.mean
) -> Measures:
    """Each figure over the rows that have it."""
    values = {key: [row[key] for row in rows if row.get(key) is not None] for key in keys}
    return {key: float(how(found)) if found else None for key, found in values.items()}
