"""EEG drawn as images: ink from 0 to 1, time to the right, and positive voltage upward.

The functions take microvolts as (..., channels, instants), for any number of windows of any length.
Lines are one pixel wide and smoothed, so a small change of a sample is a small change of the image.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.montage import electrodes
from edge_runtime.features.positions import POSITIONS
from edge_runtime.features.spectra import RATE_HZ

Image = NDArray[np.float32]

_LOW_PASS_ORDER, _NOTCH_HALF_WIDTH_HZ = 4, 1.0
_REACH_LANES = 2  # How far a trace may swing over its neighbours.
_MAX_PIXELS = 1024


def filtered(
    windows: NDArray[Any],
    rate_hz: float = RATE_HZ,
    *,
    band_hz: tuple[float, float] = (0.3, 60),
    mains_hz: tuple[float, ...] = (50,),
) -> NDArray[np.float32]:
    """Emami's filters by default. They read nothing outside a window, and shift no phase."""
    instants = windows.shape[-1]
    hum, response = _filters(instants, rate_hz, band_hz, mains_hz)
    signal = windows - windows.mean(axis=-1, keepdims=True, dtype=np.float64)
    # A notch rings at a window's edges, so steady hum is fitted and taken away first.
    signal -= np.einsum("...k,kt->...t", np.einsum("...t,kt->...k", signal, hum), hum)
    mirrored = np.concatenate([signal, signal[..., ::-1]], axis=-1)
    return np.asarray(np.fft.irfft(np.fft.rfft(mirrored) * response)[..., :instants], np.float32)


def draw_page(
    windows: NDArray[Any], size: tuple[int, int] = (224, 224), *, lane_uv: float = 200
) -> Image:
    """Emami's image (..., rows, columns): the channels from top to bottom, `lane_uv` apart."""
    (rows, columns), channels = size, windows.shape[-2]
    lane = rows / (channels + 1)
    baselines = lane * np.arange(1, channels + 1, dtype=np.float32)
    swing = (windows / lane_uv).clip(-_REACH_LANES, _REACH_LANES) * lane
    top, bottom = _strokes((baselines[:, None] - swing).clip(0.5, rows - 0.5), columns)
    page = np.zeros((*windows.shape[:-2], rows, columns), np.float32)
    reach = _REACH_LANES * lane + 1
    for channel, baseline in enumerate(baselines.tolist()):
        first, end = max(int(baseline - reach), 0), min(math.ceil(baseline + reach), rows)
        strip = page[..., first:end, :]
        ink = _ink(top[..., channel, :], bottom[..., channel, :], first, end)
        np.maximum(strip, ink, out=strip)
    return page


def draw_stack(
    windows: NDArray[Any], size: tuple[int, int] = (256, 256), *, range_uv: float = 300
) -> Image:
    """Wei's images (..., channels, rows, columns), each from -`range_uv` to `range_uv`.

    The channels keep their order, so give them in that of `by_adjacency`.
    """
    rows, columns = size
    heights = (rows / 2 * (1 - windows / range_uv)).clip(0.5, rows - 0.5)
    return _ink(*_strokes(heights, columns), 0, rows)


def by_adjacency(channels: Sequence[str]) -> tuple[str, ...]:
    """The channels along a short path over the scalp. Those with no known place come last."""
    places = {}
    for channel in sorted(channels, key=electrodes):
        if known := [POSITIONS[name] for name in electrodes(channel) if name in POSITIONS]:
            places[channel] = tuple(np.mean(known, axis=0))

    def step(first: str, second: str) -> float:
        return round(math.dist(places[first], places[second]), 6)

    def walk(start: str) -> list[str]:
        path = [start]
        while left := [channel for channel in places if channel not in path]:
            path.append(min(left, key=lambda channel: step(path[-1], channel)))
        return path

    paths = [walk(start) for start in places] or [[]]
    path = min(paths, key=lambda path: round(sum(map(step, path, path[1:])), 4))
    return (*path, *(channel for channel in channels if channel not in places))


@dataclass(frozen=True)
class _Plot:
    """The newest second, filtered and drawn."""

    window_samples: ClassVar[int] = RATE_HZ

    rows: int
    columns: int
    band_hz: tuple[float, float]
    mains_hz: tuple[float, ...]

    def __post_init__(self) -> None:
        if not all(side in range(1, _MAX_PIXELS + 1) for side in (self.rows, self.columns)):
            raise ValueError(f"its image of {self.rows} × {self.columns} pixels is out of range")

    @property
    def max_hz(self) -> int:
        return math.ceil(self.band_hz[1])

    def _filtered(self, window: NDArray[np.float32]) -> NDArray[np.float32]:
        rows = np.ascontiguousarray(window)
        return filtered(rows, band_hz=self.band_hz, mains_hz=self.mains_hz)


@dataclass(frozen=True)
class Page(_Plot):
    """One image of all channels, in one plane."""

    kind: ClassVar[str] = "page"

    lane_uv: float

    def __call__(self, window: NDArray[np.float32]) -> Image:
        size = self.rows, self.columns
        return draw_page(self._filtered(window), size, lane_uv=self.lane_uv)[..., None]


@dataclass(frozen=True)
class Stack(_Plot):
    """An image of each channel, in a plane each."""

    kind: ClassVar[str] = "stack"

    range_uv: float

    def __call__(self, window: NDArray[np.float32]) -> Image:
        size = self.rows, self.columns
        images = draw_stack(self._filtered(window), size, range_uv=self.range_uv)
        return np.ascontiguousarray(images.transpose(1, 2, 0))


def _strokes(heights: NDArray[Any], columns: int) -> tuple[Image, Image]:
    """In each column, the top and bottom of the line that joins the samples."""
    last = heights.shape[-1] - 1
    edges = np.linspace(0, last, columns + 1)
    before = np.minimum(edges.astype(np.intp), last - 1)
    share = edges - before
    crossings = heights[..., before] * (1 - share) + heights[..., before + 1] * share
    # The extremes lie at a column's edges or at the samples inside it, if it has any.
    starts = np.ceil(edges[:-1]).astype(np.intp)
    has_sample = starts < edges[1:]
    left, right = crossings[..., :-1], crossings[..., 1:]
    top, bottom = (
        pick(pick(left, right), np.where(has_sample, pick.reduceat(heights, starts, -1), left))
        for pick in (np.minimum, np.maximum)
    )
    return np.asarray(top - 0.5, np.float32), np.asarray(bottom + 0.5, np.float32)


def _ink(top: Image, bottom: Image, first_row: int, end_row: int) -> Image:
    """How much of each pixel a column's stroke covers."""
    rows = np.arange(first_row, end_row, dtype=np.float32)[:, None]
    covered: Image = np.minimum(bottom[..., None, :], rows + 1)
    covered -= np.maximum(top[..., None, :], rows)
    return np.maximum(covered, 0, out=covered)


@lru_cache(maxsize=8)
def _filters(
    instants: int, rate_hz: float, band_hz: tuple[float, float], mains_hz: tuple[float, ...]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """An orthonormal basis of the hum, and Butterworth magnitudes for a window with its mirror."""
    mains = [hz for hz in mains_hz if hz < rate_hz / 2]
    phases = 2 * np.pi * np.outer(mains, np.arange(instants) / rate_hz)
    hum = np.linalg.qr(np.concatenate([np.sin(phases), np.cos(phases)]).T)[0].T
    hz = np.fft.rfftfreq(2 * instants, 1 / rate_hz)
    low, high = band_hz
    power = hz**2 / (hz**2 + low**2) / (1 + (hz / high) ** (2 * _LOW_PASS_ORDER))
    for notch in mains:
        power *= (hz - notch) ** 2 / ((hz - notch) ** 2 + _NOTCH_HALF_WIDTH_HZ**2)
    return np.ascontiguousarray(hum), np.sqrt(power)
