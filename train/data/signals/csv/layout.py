"""How a CSV file of samples is laid out: its dialect and its header."""

import datetime
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import TextIO

from edge_runtime.features.montage import is_eeg
from edge_runtime.system.text import decode, encoding_of
from edge_runtime.wearing.acquisition.input_map import InputMap
from ictalink_train.data.cells import DELIMITERS, MAX_LINE, decimal_mark, is_number, split
from ictalink_train.data.signals.csv.columns import (
    CLOCK,
    Column,
    Columns,
    classify,
    is_clock,
    named_by,
)
from ictalink_train.data.signals.csv.recorders import (
    is_from_a_cyton,
    is_numbered_brainflow,
    recorder_names,
    stated_rate_hz,
)
from ictalink_train.data.signals.units import microvolts_per

_HEAD_LINES = 100


@dataclass(frozen=True)
class Layout:
    """The samples follow line `header_lines`, in rows of `width` cells.

    `rate_hz` is what the header states, or else the map.
    """

    path: Path
    encoding: str
    delimiter: str
    mark: str | None
    header_lines: int
    width: int
    columns: Columns
    rate_hz: float | None
    states_its_rate: bool
    start: datetime.datetime | None

    def open(self) -> TextIO:
        return self.path.open(encoding=self.encoding, errors="replace")


def lines_of(file: TextIO) -> Iterator[str]:
    while line := file.readline(MAX_LINE + 1):
        if len(line) > MAX_LINE:
            raise ValueError(f"it has a line of over {MAX_LINE:,} characters")
        yield line


def is_blank(line: str) -> bool:
    """True too of a comment, and of the empty row that a spreadsheet writes as delimiters."""
    text = line.strip(f'{DELIMITERS}\n"\0\x1a\ufeff')
    return not text or (
        text.startswith(("#", "%", "```")) and not re.match(r"#[A-Z/0]+[!?]|#N/A", text)
    )


def holds_eeg(path: Path, inputs: InputMap | None = None) -> bool:
    """Whether a text file is a table of samples that its names, its recorder or a map call EEG."""
    try:
        with path.open("rb") as file:
            head = decode(file.read(2**16))
        # The first test is much faster, and most text files fail it.
        names = (name for name in set(re.findall(r"[^\W_]+", head)) if name[0].isalpha())
        likely = inputs or re.search(r"EXG|OpenBCI|\t\d{10}\b", head) or any(map(is_eeg, names))
        if not likely:
            return False
        columns = find_layout(path, inputs).columns
    except (ValueError, OSError):
        return False
    known = {*inputs.signal.channels} if inputs else set()
    return any(
        is_eeg(c.name) or c.name.startswith("EXG") or c.name in known for c in columns.channels
    )


def find_layout(path: Path, inputs: InputMap | None = None) -> Layout:
    """`inputs` name the columns of a file that names no electrode. Raises ValueError."""
    with path.open("rb") as binary:
        encoding = encoding_of(binary.read(2**16), whole=False)
    with path.open(encoding=encoding, errors="replace") as file:
        lines = list(islice(lines_of(file), _HEAD_LINES))
    # The second round takes a file of one column, whose commas are decimal ones.
    for least, delimiter in [*((2, delimiter) for delimiter in DELIMITERS), (1, "\t")]:
        first, samples = _samples(lines, delimiter)
        preamble = lines[: first - 1]
        if is_numbered_brainflow(preamble, samples):
            preamble = []
        if not samples or not (found := _columns(preamble, samples, delimiter, least, inputs)):
            continue
        columns, width = found
        stated_hz = rate_hz = stated_rate_hz(preamble)
        if inputs and not columns.name_electrodes:
            columns = named_by(inputs, columns, width, invert=is_from_a_cyton(preamble, samples[0]))
            rate_hz = stated_hz or inputs.rate_hz
        mark = _mark([cell for cells in samples for cell in cells if not is_clock(cell)])
        dialect = encoding, delimiter, mark, first - 1, width
        return Layout(path, *dialect, columns, rate_hz, bool(stated_hz), _start(samples[0]))
    raise ValueError(
        "it has no line of channel names above columns of numbers; "
        "if it has none, name each of its columns with --map"
    )


def _samples(lines: Sequence[str], delimiter: str) -> tuple[int, list[list[str]]]:
    """The line on which rows of numbers begin, and those rows."""
    rows = {n: split(line, delimiter) for n, line in enumerate(lines, 1) if not is_blank(line)}
    counts = {n: sum(map(_is_value, cells)) for n, cells in rows.items()}
    numeric = {n for n, cells in rows.items() if 2 * counts[n] >= _filled(cells) > 0}
    for first in sorted(numeric):
        below = [n for n in rows if n >= first]
        is_numbering = rows[first] == [str(n) for n in range(max(len(rows[first]), 2))]
        mostly = 2 * len(numeric & set(below)) > len(below)
        if numeric.issuperset(below[:3]) and mostly and not (is_numbering and first == 1):
            above = {n: cells for n, cells in rows.items() if n < first}
            return _with_missing(first, above), [rows[n] for n in below if n in numeric]
    return 0, []


def _with_missing(first: int, above: dict[int, list[str]]) -> int:
    """A row that repeats one word, such as `missing`, under a row of names, is one of samples."""
    for (_, names), (number, cells) in reversed(list(pairwise(above.items()))):
        words = [cell for cell in cells if cell and not _is_value(cell)]
        is_a_unit = any(word == "-" or microvolts_per(word) for word in words)
        if len(words) < 2 or len(set(words)) > 1 or is_a_unit or _filled(names) < _filled(cells):
            break
        first = number
    return first


def _is_value(cell: str) -> bool:
    """A missing sample counts too, so that a first row of them is not taken for the header."""
    missing = ("nan", "-nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf")
    return is_number(cell) or is_clock(cell) or cell.lower() in missing


def _columns(
    preamble: Sequence[str],
    samples: Sequence[Sequence[str]],
    delimiter: str,
    least: int,
    inputs: InputMap | None,
) -> tuple[Columns, int] | None:
    """With the width of a row. They are named by the recorder, a header or else the map."""
    row = samples[0]
    names, units = _header(preamble, delimiter)
    if known := recorder_names(
        preamble, row[: _length(row)], len(inputs.inputs) if inputs else None
    ):
        names, units = known, []
    is_title = _filled(names) == 1 and _length(row) > 2
    if _filled(names) >= least and _length(row) <= len(names) <= len(row) + 1 and not is_title:
        return classify(names, units, samples), len(names)
    if inputs and _length(row) == len(inputs.inputs) >= least:
        clocks = (Column(at, "time", CLOCK) for at, cell in enumerate(row) if is_clock(cell))
        return Columns((), next(clocks, None)), len(inputs.inputs)
    return None


def _start(row: Sequence[str]) -> datetime.datetime | None:
    for cell in filter(is_clock, row):
        with suppress(ValueError):
            if dated := re.match(r"(\d{4}-\d\d-\d\d.\d\d:\d\d:\d\d)(\.\d+)?", cell):
                fraction = datetime.timedelta(seconds=float(dated[2] or 0))
                return datetime.datetime.fromisoformat(dated[1]) + fraction
    return None


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _length(cells: Sequence[str]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell), default=0)


def _header(lines: Sequence[str], delimiter: str) -> tuple[list[str], list[str]]:
    """The names just above the numbers, and any row of units between. numpy puts # before them."""
    rows = [split(re.sub(r"^\ufeff?[#%] *(?=[\w'\"])", "", line), delimiter) for line in lines]
    plain = [cells for cells, line in zip(rows, lines, strict=True) if not is_blank(line)]
    *above, last = [list[str](), *(cells for cells in rows if any(cells))]
    if plain and _filled(plain[-1]) >= _filled(last):
        *above, last = [[], *plain]
    units = ["" if cell == "-" else cell for cell in last]
    if above and 2 * sum(microvolts_per(cell) is not None for cell in units) >= _filled(units):
        return above[-1], units
    return last, []


def _mark(cells: Sequence[str]) -> str | None:
    """Where no number tells, a comma in nearly all of them cannot be for thousands."""
    if mark := decimal_mark(cells):
        return mark
    return "," if 2 * sum("," in cell for cell in cells) > len(cells) else None
