"""Geometry for the page's SVG charts. The template draws it, and escapes every label."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.montage import electrodes
from edge_runtime.features.positions import POSITIONS
from ictalink_train.data.electrodes import electrodes_of
from ictalink_train.evaluation.schema import CurvePoint
from ictalink_train.scoring.schema import EventScores

Tick = tuple[float, str]
_TIME_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400)


@dataclass(frozen=True)
class Band:
    """A marked stretch of the horizontal axis. `kind` is its CSS class."""

    kind: str
    x: float
    width: float


@dataclass(frozen=True)
class Chart:
    """A plot area of `width` × `height`, with y growing downwards."""

    width: int
    height: int
    path: str
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    bands: list[Band] = field(default_factory=list)
    rule_y: float | None = None


def timeline(
    probabilities: NDArray[Any], marks: dict[str, NDArray[np.bool_]], threshold: float
) -> Chart:
    """`probabilities` and each of `marks` have a value for every second."""
    width, height, length_s = 900, 70, len(probabilities)
    # Each decision is drawn over the second that it judges. Where seconds share a pixel the
    # highest is drawn, so that no brief rise disappears.
    edges = np.unique(np.linspace(0, length_s, width + 1).astype(int))
    xs = width * edges / length_s
    heights = np.maximum.reduceat(np.nan_to_num(probabilities), edges[:-1]) * height
    steps = (f"V{height - h:.1f}H{x:.1f}" for h, x in zip(heights, xs[1:], strict=True))
    bands = []
    for kind, seconds in marks.items():
        pixels = np.logical_or.reduceat(seconds, edges[:-1])
        ends = xs[np.diff(pixels, prepend=False, append=False)].reshape(-1, 2).tolist()
        bands += [Band(kind, round(a, 1), round(max(b - a, 2), 1)) for a, b in ends]
    return Chart(
        width,
        height,
        path=f"M0 {height}{''.join(steps)}V{height}Z",
        x_ticks=_time_ticks(length_s, width),
        y_ticks=[(0, "1"), (height, "0")],
        bands=bands,
        rule_y=height * (1 - threshold),
    )


def histogram(values_ms: Sequence[float]) -> Chart:
    """Both axes are logarithmic, so that one slow window in a million stays visible."""
    width, height, bins = 250, 90, 36
    decades = np.log10(np.maximum(values_ms, 1e-4))
    low, high = math.floor(decades.min()), math.floor(decades.max()) + 1
    counts, _ = np.histogram(decades, bins, (low, high))
    heights = np.log1p(counts) / np.log1p(counts.max()) * height
    bars = (f"V{height - h:.1f}H{width * (i + 1) / bins:.1f}" for i, h in enumerate(heights))
    return Chart(
        width,
        height,
        path=f"M0 {height}{''.join(bars)}V{height}Z",
        x_ticks=[(width * (d - low) / (high - low), f"{10.0**d:g}") for d in range(low, high + 1)],
        y_ticks=[(0, str(counts.max())), (height, "0")],
    )


def memory(series: Sequence[tuple[float, float]]) -> Chart:
    width, height = 900, 80
    times_s, values_mb = np.array([*series[:: len(series) // width + 1], series[-1]]).T
    top_mb = 10 * math.ceil(values_mb.max() / 10 + 0.2)
    points = zip(width * times_s / times_s[-1], height * (1 - values_mb / top_mb), strict=True)
    return Chart(
        width,
        height,
        path="M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in points),
        x_ticks=_time_ticks(times_s[-1], width),
        y_ticks=[(0, f"{top_mb} MB"), (height, "0")],
    )


@dataclass(frozen=True)
class Curve:
    """`points` are (x, y, threshold), and `labels` those with room. `chosen` is as calibrated."""

    chart: Chart
    points: list[tuple[float, float, str]]
    labels: list[tuple[float, float, str]]
    chosen: tuple[float, float]


def curve(points: Sequence[CurvePoint], chosen: EventScores) -> Curve:
    """Sensitivity against false alarms, on an axis that is linear near 0 and logarithmic beyond."""
    width, height = 560, 240
    most = max(point["false_alarms_per_day"] or 0 for point in (*points, chosen))
    top = math.ceil(math.log10(max(most, 10)))

    def place(rate: float | None, sensitivity: float | None) -> tuple[float, float]:
        x = width * math.asinh(2 * (rate or 0)) / math.asinh(2 * 10**top)
        return round(x, 1), round(height * (1 - (sensitivity or 0)), 1)

    marks = [
        (*place(p["false_alarms_per_day"], p["sensitivity"]), f"{p['threshold']:g}") for p in points
    ]
    chart = Chart(
        width,
        height,
        path="M" + " ".join(f"{x} {y}" for x, y, _ in marks),
        x_ticks=[(place(rate, 0)[0], str(rate)) for rate in (0, *(10**n for n in range(top + 1)))],
        y_ticks=[(place(0, share / 100)[1], f"{share}%") for share in range(0, 101, 25)],
    )
    labels: list[tuple[float, float, str]] = []
    for mark in marks:
        if all(abs(mark[0] - x) > 34 or abs(mark[1] - y) > 14 for x, y, _ in labels):
            labels.append(mark)
    return Curve(chart, marks, labels, place(chosen["false_alarms_per_day"], chosen["sensitivity"]))


@dataclass(frozen=True)
class Head:
    places: dict[str, tuple[int, int]]
    worn: list[str]
    pairs: list[tuple[int, ...]]


def head(channels: Sequence[str]) -> Head:
    places = {name: (round(100 * x), round(-100 * y)) for name, (x, y) in POSITIONS.items()}
    ends = (electrodes(channel) for channel in channels)
    return Head(
        places,
        worn=[name for name in electrodes_of(channels) if name in places],
        pairs=[(*places[a], *places[b]) for a, b in ends if a in places and b in places],
    )


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02d}:{second:02d}" if hours else f"{minute}:{second:02d}"


def _time_ticks(length_s: float, width: int) -> list[Tick]:
    step = next((s for s in _TIME_STEPS_S if length_s / s <= 12), _TIME_STEPS_S[-1])
    return [(round(width * t / length_s, 1), clock(t)) for t in range(0, int(length_s) + 1, step)]
