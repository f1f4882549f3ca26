"""A few seconds of EEG, made small enough to draw."""

from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

_POINTS_HZ = 50
_LIMIT_UV = 999


class Traces(TypedDict):
    names: tuple[str, ...]
    rate_hz: float
    span_s: float
    microvolts: list[list[int | None]]


def traces(
    names: tuple[str, ...], rate_hz: float, samples: NDArray[np.float32], span_s: float = 10
) -> Traces:
    """Whole µV for each channel, the newest last, and None in a gap."""
    step = max(1, round(rate_hz / _POINTS_HZ))
    count = min(len(samples), round(span_s * rate_hz)) // step if names else 0
    rows: list[list[int | None]] = [[] for _ in names]
    if count:
        groups = samples[-count * step :].reshape(count, step, -1)
        with np.errstate(invalid="ignore"):
            # Means, since picking every nth sample would turn mains hum into a slow rhythm.
            points = sum(groups[:, index].astype(np.float64) for index in range(step)) / step
        rows = _level(np.asarray(points), round(rate_hz / step / 2)).T.tolist()
    return {"names": names, "rate_hz": rate_hz / step, "span_s": span_s, "microvolts": rows}


def _level(points: NDArray[np.float64], reach: int) -> NDArray[Any]:
    """Take away the mean of the `reach` points on either side: an amplifier's offset drifts."""
    known = np.isfinite(points)
    points = np.where(known, points, 0)

    def nearby(values: NDArray[Any]) -> NDArray[Any]:
        sums = np.cumsum(np.pad(values, ((reach + 1, reach), (0, 0))), axis=0)
        return np.asarray(sums[2 * reach + 1 :] - sums[: len(values)])

    level = points - nearby(points) / np.maximum(nearby(known), 1)
    whole = np.rint(level.clip(-_LIMIT_UV, _LIMIT_UV)).astype(np.int16).astype(object)
    whole[~known] = None
    return np.asarray(whole)
