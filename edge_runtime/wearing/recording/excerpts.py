"""A few seconds out of a run's recordings, to show with an event."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_runtime.wearing.recording.edf import DIGITAL_LIMIT, Header
from edge_runtime.wearing.recording.folder import find_files

File = tuple[Path, Header, int]
"""With the number of its sound records."""


class Excerpt(NamedTuple):
    """`microvolts` are instants × inputs, and NaN where nothing true was recorded."""

    labels: tuple[str, ...]
    rate_hz: float
    microvolts: NDArray[np.float32]


def files_of_run(folder: Path, run: str) -> Iterator[File]:
    with suppress(OSError):
        for file in (file for file in find_files(folder) if file.run == run):
            with suppress(OSError, ValueError):
                yield file.path, *file.read_header()


def excerpt(files: Iterable[File], start_s: float, length_s: float) -> Excerpt | None:
    """From the files of one run. None if they hold none of it."""
    found = None
    for path, header, records in files:
        first = max(int((start_s - header.start_s) // header.record_s), 0)
        stop = min(int((start_s + length_s - header.start_s) // header.record_s) + 1, records)
        if first >= stop:
            continue
        if found is None:
            shape = round(length_s * header.rate_hz), len(header.labels)
            found = Excerpt(header.labels, header.rate_hz, np.full(shape, np.nan, np.float32))
        with suppress(OSError, ValueError):  # Retention may have removed it since.
            samples = _read(path, header, first, stop)
            at = round((header.start_s - start_s) * header.rate_hz) + first * header.samples
            part = samples[max(-at, 0) : max(len(found.microvolts) - at, 0)]
            found.microvolts[max(at, 0) :][: len(part)] = part
    return found if found is not None and np.isfinite(found.microvolts).any() else None


def _read(path: Path, header: Header, first: int, stop: int) -> NDArray[np.float64]:
    with path.open("rb") as file:
        file.seek(header.end_of(first))
        data = file.read((stop - first) * header.record_size)
    inputs, (lows, highs) = len(header.labels), np.array(header.ranges, float).T
    records = np.frombuffer(data, "<i2").reshape(stop - first, -1)[:, : inputs * header.samples]
    digital = records.reshape(-1, inputs, header.samples).transpose(0, 2, 1).reshape(-1, inputs)
    samples: NDArray[np.float64] = (lows + highs + digital * (highs - lows) / DIGITAL_LIMIT) / 2
    for note in header.annotations(data):
        if note.text == "gap":
            at = round((note.at_s - header.start_s) * header.rate_hz) - first * header.samples
            samples[at : at + round((note.duration_s or 0) * header.rate_hz)] = np.nan
    return samples
