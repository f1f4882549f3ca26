"""A few seconds of EEG, made small enough to draw."""

from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

_POINTS_HZ = 50
_MAINS_HZ = (50, 60)
_ROWS_UV, _LIMIT_UV = (200, 500, 1000, 2000), 3999


class Traces(TypedDict):
    names: tuple[str, ...]
    rate_hz: float
    span_s: float
    row_uv: int
    """How far apart to draw the rows, so that a seizure's large waves do not run together."""
    microvolts: list[list[int | None]]


def traces(
    names: tuple[str, ...], rate_hz: float, samples: NDArray[np.float32], span_s: float = 10
) -> Traces:
    """Whole µV for each channel, the newest last, and None in a gap."""
    step = max(1, round(rate_hz / _POINTS_HZ))
    count = min(len(samples), round(span_s * rate_hz)) // step if names else 0
    points = np.empty((0, len(names)))
    if count:
        with np.errstate(invalid="ignore"):
            groups = _without_hum(samples[-count * step :], rate_hz).reshape(count, step, -1)
            known = np.isfinite(groups)
            means = np.where(known, groups, 0).sum(axis=1) / known.sum(axis=1)
        points = _level(means, round(rate_hz / step / 2))
    whole = np.rint(np.nan_to_num(points)).astype(np.int16).astype(object)
    whole[np.isnan(points)] = None
    return {
        "names": names,
        "rate_hz": rate_hz / step,
        "span_s": span_s,
        "row_uv": _row_uv(points),
        "microvolts": whole.T.tolist(),
    }


def _without_hum(samples: NDArray[np.float32], rate_hz: float) -> NDArray[np.float64]:
    """At 50 points a second, hum of 60 Hz would pass for a brain's rhythm of 10 Hz.

    Each sample is averaged with one on either side, by weights that cancel that frequency. The
    few that lack such a neighbour become NaN, or their hum would be drawn as a spike.
    """
    signal = samples.astype(np.float64)
    for hz in (hz for hz in _MAINS_HZ if 2 * hz < rate_hz):
        lag = max(round(rate_hz / hz / 4), 1)
        middle = -2 * np.cos(2 * np.pi * hz * lag / rate_hz)
        padded = np.pad(signal, ((lag, lag), (0, 0)), constant_values=np.nan)
        signal = (padded[: -2 * lag] + middle * signal + padded[2 * lag :]) / (2 + middle)
    return signal


def _row_uv(points: NDArray[np.float64]) -> int:
    """By the middle channel, so that one loose electrode does not flatten the others."""
    if not points.size:
        return _ROWS_UV[0]
    peaks = np.sort(np.abs(np.nan_to_num(points)), axis=0)[int(0.95 * len(points))]
    needed_uv = 2 * np.sort(peaks)[len(peaks) // 2]
    return next((row_uv for row_uv in _ROWS_UV if row_uv >= needed_uv), _ROWS_UV[-1])


def _level(points: NDArray[np.float64], reach: int) -> NDArray[np.float64]:
    """Take away the mean of the `reach` points on either side: an amplifier's offset drifts."""
    known = np.isfinite(points)
    points = np.where(known, points, 0)

    def nearby(values: NDArray[Any]) -> NDArray[Any]:
        sums = np.cumsum(np.pad(values, ((reach + 1, reach), (0, 0))), axis=0)
        return np.asarray(sums[2 * reach + 1 :] - sums[: len(values)])

    level = points - nearby(points) / np.maximum(nearby(known), 1)
    return np.where(known, level.clip(-_LIMIT_UV, _LIMIT_UV), np.nan)
