"""Build the tables and figures of a reproduction's report."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ictalink_train.papers.schema import Column, Figure, Row, Table

T = TypeVar("T")

GROUPS = {
    "random": "Ours, random windows",
    "held_out": "Ours, whole records held out",
    "published": "Published",
}
"""The heading over the columns whose keys begin with each prefix."""

_HEADINGS = {"f1": "F1", "tpr": "true positive rate", "tnr": "true negative rate"}


def table(
    title: str,
    note: str,
    columns: Sequence[Column],
    rows: Sequence[Row],
    *figures: Figure,
    shaded: bool = False,
) -> Table:
    """Every row gets the columns' keys and no other."""
    cells = [{each["key"]: row.get(each["key"]) for each in columns} for row in rows]
    return Table(
        title=title, note=note, columns=columns, rows=cells, figures=figures, shaded=shaded
    )


def column(key: str, heading: str, group: str = "", format: str | None = None) -> Column:
    return Column(key=key, heading=heading, group=group, format=format)


def shares(prefix: str, names: Sequence[str], group: str = "") -> list[Column]:
    """Columns of percentages, with keys such as `held_out_accuracy`."""
    headings = {name: _HEADINGS.get(name, name.replace("_", " ")) for name in names}
    return [column(f"{prefix}_{n}", headings[n], group or GROUPS[prefix], ".1%") for n in names]


def prefixed(prefix: str, figures: Mapping[str, T]) -> dict[str, T]:
    return {f"{prefix}_{name}": value for name, value in figures.items()}


def bars(
    caption: str, names: Sequence[str], rows: Sequence[Row], measure: str, *prefixes: str
) -> Figure:
    """A series for each prefix, of the rows' `measure`."""
    series = {GROUPS[p]: [row.get(f"{p}_{measure}") for row in rows] for p in prefixes}
    return Figure(kind="bars", caption=caption, series=series, names=names)


def lines(caption: str, series: Mapping[str, Sequence[Sequence[float]]], *axes: str) -> Figure:
    return Figure(kind="lines", caption=caption, series=series, names=axes)


def pictures(caption: str, images: dict[str, NDArray[Any]]) -> Figure:
    """Each image is (rows, columns) of ink from 0 to 1."""
    levels = {name: np.rint(3 * image).astype(int).tolist() for name, image in images.items()}
    series = {name: ["".join(map(str, row)) for row in rows] for name, rows in levels.items()}
    return Figure(kind="image", caption=caption, series=series, names=())
