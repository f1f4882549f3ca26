"""The Helsinki neonatal data: a table an expert, a column an infant and a row a second."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_runtime.detection.alarm import Span
from ictalink_train.data.labels.events import Events
from ictalink_train.data.labels.meanings import Meaning
from ictalink_train.data.labels.parsing.names import FileIndex
from ictalink_train.data.labels.parsing.text import first_lines, line_error, read_lines
from ictalink_train.data.labels.parsing.times import Timing

_SECOND = {"0": 0, "1": 1}
_AFTER_THE_END = ("", "nan", "na")


def is_helsinki_table(path: Path, files: FileIndex) -> bool:
    """Its first row numbers the infants, whose recordings are eeg1.edf and so on."""
    header, *rows = [_cells(line) for line in first_lines(path)[:3] or [""]]
    if not (rows and all(map(str.isdecimal, header)) and len(set(header)) == len(header)):
        return False
    is_binary = any(cell in _SECOND for cell in rows[0])
    return is_binary and any(files.named(f"eeg{number}") for number in header)


def read_helsinki(paths: Sequence[Path], files: FileIndex) -> dict[Path, Events]:
    """A seizure is where all the experts see one. Where they differ, nothing is learnt."""
    opinions: dict[Path, list[list[int]]] = defaultdict(list)
    for path in paths:
        for number, seconds in _columns(path).items():
            for recording in files.named(f"eeg{number}")[:1]:
                opinions[recording].append(seconds)
    return {path: _consensus(seen, Timing.of(path)) for path, seen in opinions.items() if any(seen)}


def _columns(path: Path) -> dict[str, list[int]]:
    header, *lines = read_lines(path)
    columns: dict[str, list[int]] = {number: [] for number in _cells(header)}
    for second, line in enumerate(filter(str.strip, lines)):
        for (number, seconds), cell in zip(columns.items(), _cells(line), strict=False):
            if cell in _SECOND and len(seconds) == second:
                seconds.append(_SECOND[cell])
            elif cell not in _AFTER_THE_END:
                cause = f"infant {number} needs a 0 or a 1 for each second up to here"
                raise line_error(path, second + 2, cause)
    return columns


def _consensus(opinions: Sequence[Sequence[int]], timing: Timing) -> Events:
    length_s = min(map(len, opinions))
    votes = np.sum([seconds[:length_s] for seconds in opinions], axis=0)
    events = Events()
    for span in _runs(votes == len(opinions)):
        events.add(Meaning.SEIZURE, *span)
    for span in (disputed := _runs((votes > 0) & (votes < len(opinions)))):
        events.add(Meaning.UNREVIEWED, *span)
    if disputed:
        disputed_s = sum(end_s - start_s for start_s, end_s in disputed)
        events.warnings.append(f"the experts differ on {disputed_s:g} s, which are ignored")
    if length_s + 1 < timing.duration_s < np.inf:
        events.add(Meaning.UNREVIEWED, length_s, timing.duration_s)
        events.warnings.append(f"the labels end at {length_s} s, and the rest is ignored")
    return events


def _runs(seconds: NDArray[np.bool_]) -> list[Span]:
    edges = np.flatnonzero(np.diff(seconds, prepend=False, append=False)).astype(float).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _cells(line: str) -> list[str]:
    return re.split(r"[,;\t]", re.sub(r'[ "]|\.0+\b', "", line.lower()).rstrip(",;\t"))
