"""95% confidence intervals. Each is [low, high], or None where the data give none."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Interval = list[float] | None

LEVEL = 0.95
_TAIL = (1 - LEVEL) / 2
_RESAMPLES = 2000


def of_share(count: int, total: int) -> Interval:
    """Clopper and Pearson's, which stays wide when every seizure was found."""
    if not total:
        return None
    return [float(edge) for edge in stats.binomtest(count, total).proportion_ci(LEVEL)]


def of_rate(count: int, days: float) -> Interval:
    """Garwood's for a Poisson rate, which has an upper edge even with no false alarm."""
    if not days:
        return None
    low = stats.gamma.ppf(_TAIL, count) if count else 0
    return [float(low / days), float(stats.gamma.ppf(1 - _TAIL, count + 1) / days)]


def of_median(values: Sequence[float]) -> Interval:
    """From the order statistics. Fewer than six values cannot bound a median at this level."""
    rank = int(stats.binom.ppf(_TAIL, len(values), 0.5)) if values else 0
    return [sorted(values)[rank - 1], sorted(values)[-rank]] if rank else None


def of_ratios(parts: NDArray[Any], wholes: NDArray[Any]) -> Interval:
    """For the mean over columns of sum(parts) / sum(wholes), by resampling the rows."""
    if len(parts) < 2:
        return None
    draws = np.random.default_rng(0).multinomial(
        len(parts), np.full(len(parts), 1 / len(parts)), _RESAMPLES
    )
    totals = draws @ wholes
    defined = (totals > 0).all(axis=1)
    if not defined.any():
        return None
    values = ((draws @ parts)[defined] / totals[defined]).mean(axis=1)
    return [float(edge) for edge in np.quantile(values, (_TAIL, 1 - _TAIL))]


def of_mean_share(shares: Sequence[float]) -> Interval:
    """Student's. Resampling a few values never leaves their range, and would be too narrow."""
    if len(shares) < 2:
        return None
    reach = stats.t.ppf(1 - _TAIL, len(shares) - 1) * np.std(shares, ddof=1) / len(shares) ** 0.5
    return [float(np.clip(np.mean(shares) + side * reach, 0, 1)) for side in (-1, 1)]


def spanning(value: float | None, *intervals: Interval) -> Interval:
    """The least interval that holds all of these."""
    edges = [edge for interval in intervals for edge in interval or ()]
    return [min(value, *edges), max(value, *edges)] if edges and value is not None else None
