"""Geometry for the figures of a reproduction. The template draws it, and escapes every label."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from hil_tests.report.charts import Chart

Points = Sequence[Sequence[float]]

_WIDTH, _HEIGHT = 560, 200
_SHARES = [(_HEIGHT * (1 - share / 100), f"{share}%") for share in range(0, 101, 25)]
_X_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100)


def lines(series: Mapping[str, Points]) -> tuple[Chart, list[Points]]:
    """The axes, and the points of each series. The horizontal axis takes in 0 and 1."""
    xs = [0, 1, *(x for points in series.values() for x, _ in points)]
    step = next((s for s in _X_STEPS if (max(xs) - min(xs)) / s <= 10), _X_STEPS[-1])
    low, high = np.floor(min(xs) / step) * step, np.ceil(max(xs) / step) * step

    def place(x: float, share: float) -> tuple[float, float]:
        return round(_WIDTH * (x - low) / (high - low), 1), round(_HEIGHT * (1 - share), 1)

    ticks = [(place(x, 0)[0], f"{round(x, 2):g}") for x in np.arange(low, high + step / 2, step)]
    placed: list[Points] = [[place(*p) for p in points] for points in series.values()]
    return Chart(_WIDTH, _HEIGHT, "", ticks, _SHARES), placed


def tree(series: Mapping[str, Points], names: Sequence[str]) -> Chart:
    """On its side, so that the names are level. Heights run from 0 to 1."""
    pitch = 20
    links = (
        "M" + " ".join(f"{_WIDTH * height:.1f} {pitch * (at + 0.5):.1f}" for at, height in corners)
        for corners in series.values()
    )
    return Chart(
        _WIDTH,
        pitch * len(names),
        "".join(links),
        [(_WIDTH * fifth / 5, f"{fifth / 5:g}") for fifth in range(6)],
        [(pitch * (number + 0.5), name) for number, name in enumerate(names)],
    )


def ink(rows: Sequence[str]) -> list[str]:
    """Three paths, each of the pixels with at least that much ink, to lay over one another."""
    return [
        "".join(
            f"M{run.start()} {y}.5H{run.end()}"
            for y, row in enumerate(rows)
            for run in re.finditer(f"[{level}-3]+", row)
        )
        for level in (1, 2, 3)
    ]
