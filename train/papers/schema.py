"""A reproduction's report.json, as `ictalink.reproduce` returns it."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

Row = Mapping[str, str | float | None]
"""A table's cells by the `key` of their columns. None stands for what was not measured."""


class Column(TypedDict):
    key: str
    heading: str
    group: str
    format: str | None
    """That of a number. A column of text has none."""


class Figure(TypedDict):
    """By `kind`, each of `series` holds:

    bars: a share for each of `names`; lines: [x, share] points, on axes called `names`; tree: the
    [position, height] corners of a link between `names`; image: rows of ink, as digits to 3.
    """

    kind: Literal["bars", "lines", "tree", "image"]
    caption: str
    series: Mapping[str, Sequence[str | float | Sequence[float] | None]]
    names: Sequence[str]


class Table(TypedDict):
    title: str
    note: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    figures: Sequence[Figure]
    shaded: bool
    """True for a matrix of shares."""


class Skipped(TypedDict):
    experiment: str
    reason: str


class Settings(TypedDict):
    seed: int
    device: str
    size: str
    preictal_s: int | None
    backbone: str | None
    weights: str | None


class DataSection(TypedDict):
    kind: str
    summary: str
    patients: list[str]
    records: list[str]
    channels: list[str]
    hours: float
    seconds: dict[str, int]


class ReproductionReport(TypedDict):
    format: str
    paper: dict[Literal["name", "citation"], str]
    settings: Settings
    software: str
    time: dict[Literal["wall_s", "cpu_s"], float]
    data: DataSection
    tables: dict[str, Table]
    differences: dict[str, list[str]]
    skipped: list[Skipped]
    warnings: list[str]
