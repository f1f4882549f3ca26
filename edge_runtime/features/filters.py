"""Take an electrode's offset, its drift and mains hum out of a window."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MAINS_HZ = 40, 100


@dataclass(frozen=True)
class Filters:
    """Subtracts the least-squares fit of a line, and of a sine at each of `mains_hz`.

    A recursive filter would ring for seconds after an offset of 100 mV, and so after each gap.
    A fit keeps no state, and removes any offset and any steady drift exactly. The sines' amplitude
    and phase may change evenly over the window, which follows mains that are a little off pitch.
    """

    drift: bool = True
    mains_hz: tuple[float, ...] = (50, 60)

    def __post_init__(self) -> None:
        lowest, highest = _MAINS_HZ
        distinct = len(set(self.mains_hz)) == len(self.mains_hz) <= 4
        if not (distinct and all(lowest <= hz <= highest for hz in self.mains_hz)):
            raise ValueError(f"its mains cannot be at {self.mains_hz!r:.40} Hz")

    def __call__(self, windows: NDArray[Any], rate_hz: float) -> NDArray[np.float32]:
        """`windows` are microvolts as (..., instants)."""
        # In float64, so that machines that round differently still give the same result.
        signal = windows.astype(np.float64, order="C")
        if self.drift or self.mains_hz:
            basis = _basis(self, windows.shape[-1], rate_hz)
            signal -= signal @ basis.T @ basis
        return signal.astype(np.float32)


@lru_cache(maxsize=16)
def _basis(filters: Filters, instants: int, rate_hz: float) -> NDArray[np.float64]:
    """Orthonormal rows that span what is removed."""
    time_s = (np.arange(instants) - (instants - 1) / 2) / rate_hz
    shapes = [np.ones(instants)] if filters.drift else []
    shapes += [f(2 * np.pi * hz * time_s) for hz in filters.mains_hz for f in (np.sin, np.cos)]
    columns = np.array([*shapes, *(shape * time_s for shape in shapes)]).T
    return np.ascontiguousarray(np.linalg.qr(columns)[0].T)
