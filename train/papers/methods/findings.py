"""What a paper's experiments are given, and what they hand to the report."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictalink_train.papers.methods.corpus import Corpus

Row = dict[str, Any]

RANDOM = "Ours, random windows"
HELD_OUT = "Ours, whole records held out"
PUBLISHED = "Published"

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Options:
    seed: int
    device: str
    size: str
    preictal_s: int | None = None
    backbone: str | None = None
    weights: str | None = None

    @property
    def reduced(self) -> bool:
        return self.size == "reduced"

    def rng(self) -> np.random.Generator:
        """A new one for each draw, so that no experiment's result depends on which others ran."""
        return np.random.default_rng(self.seed)


class Unsupported(Exception):
    """The data cannot support an experiment. The text is the reason."""


@dataclass(frozen=True)
class Column:
    """`format` is that of a number. A column of text has none."""

    key: str
    heading: str
    group: str = ""
    format: str | None = None


@dataclass(frozen=True)
class Figure:
    """By `kind`, each of `series` holds:

    bars: a share for each of `names`; lines: [x, share] points, on axes called `names`; tree: the
    [position, height] corners of a link between `names`; image: rows of ink, as digits to 3.
    """

    kind: str
    caption: str
    series: dict[str, list[Any]]
    names: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    """A `shaded` table is a matrix of shares."""

    title: str
    note: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    figures: Sequence[Figure] = ()
    shaded: bool = False

    def __post_init__(self) -> None:
        """Every row gets the columns' keys and no other, with None for what was not measured."""
        rows = [{column.key: row.get(column.key) for column in self.columns} for row in self.rows]
        object.__setattr__(self, "rows", rows)


@dataclass
class Findings:
    """The first of `tables` is the summary. `differences` go by data, protocol and model."""

    tables: dict[str, Table] = field(default_factory=dict)
    differences: dict[str, list[str]] = field(
        default_factory=lambda: {"data": [], "protocol": [], "model": []}
    )
    skipped: list[dict[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def differs(self, topic: str, *texts: str) -> None:
        listed = self.differences[topic]
        listed += [text for text in texts if text not in listed]

    def skip(self, experiment: str, reason: str) -> None:
        if (entry := {"experiment": experiment, "reason": reason}) not in self.skipped:
            self.skipped.append(entry)

    @contextmanager
    def attempt(self, experiment: str) -> Iterator[None]:
        """Run the block, or record why the data cannot support it."""
        try:
            yield
        except Unsupported as reason:
            self.skip(experiment, str(reason))
        else:
            log.info("Done: %s.", experiment)


@dataclass(frozen=True)
class Paper:
    """`defaults` has each option that only some papers take. `montage` is a preset of channels.

    `complete` checks those options, and fills in the ones that depend on others.
    """

    name: str
    citation: str
    data: str
    run: Callable[[Corpus, Options], Findings]
    defaults: dict[str, Any] = field(default_factory=dict)
    montage: str | None = None
    complete: Callable[[Options], Options] = replace


def shares(prefix: str, group: str, names: Sequence[str]) -> list[Column]:
    """Columns of percentages, with keys such as `held_out_accuracy`."""
    headings = {"f1": "F1", "tpr": "true positive rate", "tnr": "true negative rate"}
    headings["mean_accuracy"] = "mean accuracy"
    return [Column(f"{prefix}_{name}", headings.get(name, name), group, ".1%") for name in names]


def prefixed(prefix: str, figures: Row) -> Row:
    return {f"{prefix}_{name}": value for name, value in figures.items()}


def bars(caption: str, names: Sequence[str], rows: Sequence[Row], keys: dict[str, str]) -> Figure:
    """`keys` maps the name of each series to its key in the rows."""
    series = {name: [row.get(key) for row in rows] for name, key in keys.items()}
    return Figure("bars", caption, series, names)


def pictures(caption: str, images: dict[str, NDArray[Any]]) -> Figure:
    """Each image is (rows, columns) of ink from 0 to 1."""
    levels = {name: np.rint(3 * image).astype(int).tolist() for name, image in images.items()}
    series = {name: ["".join(map(str, row)) for row in rows] for name, rows in levels.items()}
    return Figure("image", caption, series)
