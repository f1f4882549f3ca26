"""CHB-MIT's binary .seizures files, in the MIT format of WFDB's annot(5)."""

import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path

from ictalink_train.data.labels.events import Events
from ictalink_train.data.labels.meanings import Meaning

SEIZURES_SUFFIX = ".seizures"

_START, _END = 32, 33  # [ and ]
_SKIP, _AUX = 59, 63
_MAX_BYTES = 2**20


def read_seizures(path: Path) -> Events:
    """Raises ValueError with the cause."""
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES)
    resolution = re.search(rb"## time resolution: ([1-9]\d{0,8}(\.\d+)?)", data)
    if resolution is None:
        raise ValueError("it does not state its time resolution")
    edges = [(code, at / float(resolution[1])) for code, at in _annotations(data)]
    edges = [(code, at_s) for code, at_s in edges if code in (_START, _END)]
    if not edges or [code for code, _ in edges] != [_START, _END] * (len(edges) // 2):
        raise ValueError("it does not hold pairs of a start and an end")
    events = Events()
    for (_, start_s), (_, end_s) in zip(edges[::2], edges[1::2], strict=True):
        events.add(Meaning.SEIZURE, start_s, end_s)
    return events


def _annotations(data: bytes) -> Iterator[tuple[int, int]]:
    """Each one's code and sample. A word is six bits of code and ten of interval."""
    stream, at = io.BytesIO(data), 0
    try:
        while word := struct.unpack("<H", stream.read(2))[0]:
            code, value = divmod(word, 1024)
            if code == _SKIP:
                high, low = struct.unpack("<hH", stream.read(4))
                at += high * 2**16 + low
            elif code == _AUX:
                stream.read(value + value % 2)
            elif code < _SKIP:
                yield code, (at := at + value)
    except struct.error as error:
        raise ValueError("it is cut short") from error
