"""What each format's reader gives: the voltage channels of a file, and a way to their samples."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from numpy.typing import NDArray

from edge_runtime.features import SignalFormat

MAX_DAYS = 60
BLOCK_VALUES = 2**20


class Source(Protocol):
    """Holds no samples and no open file, so that it can be sent to a worker."""

    def read(self, columns: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Instants × columns. Raises ValueError if the file is no longer what it was."""


@dataclass(frozen=True)
class Contents:
    """`gaps` are in samples. `left_out` are the other signals, each with the reason.

    `other_files` hold the samples, in a format that keeps them apart from the header.
    """

    source: Source
    signal: SignalFormat
    samples: int
    start: datetime.datetime | None = None
    simulated: bool = False
    gaps: tuple[tuple[int, int], ...] = ()
    left_out: tuple[tuple[str, str], ...] = ()
    warnings: tuple[str, ...] = ()
    other_files: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Annotation:
    """`at_s` counts from the first sample."""

    at_s: float
    duration_s: float
    text: str


def blocks(source: Source, columns: int, samples: int) -> Iterator[NDArray[Any]]:
    step = BLOCK_VALUES // columns
    for start in range(0, samples, step):
        yield source.read(range(columns), start, min(start + step, samples))


def check_duration(seconds: float) -> None:
    if seconds < 1:
        raise ValueError("it is shorter than the one second that a decision needs")
    if seconds > MAX_DAYS * 86400:
        raise ValueError(f"it spans {seconds / 86400:.0f} days, over the limit of {MAX_DAYS}")
