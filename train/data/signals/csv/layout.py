"""How a CSV file of samples is laid out: its dialect, its header and what each column holds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

from edge_runtime.features import MAX_CHANNELS
from edge_runtime.features.montage import is_eeg
from edge_runtime.system.text import decode, encoding_of, printable
from ictalink_train.data.cells import DELIMITERS, MAX_LINE, decimal_mark, is_number, split
from ictalink_train.data.signals.units import microvolts_per

_HEAD_LINES = 100
_TIME = re.compile(r"(t|times?|time ?stamps?|elapsed( time)?|sec(ond)?s?)( (m?s|m?sec|seconds))?")
_NO_SIGNAL = re.compile(
    r"|#|n|i|id|idx|index|row|unnamed: 0|samples?( ?(index|number|no|nr))?|counter|epoch|"
    r"labels?|class|outcome|target|y|seizures?|events?|markers?|trigger|status|annotations?"
)


@dataclass(frozen=True)
class Column:
    at: int
    name: str
    unit: str


@dataclass(frozen=True)
class Layout:
    """The samples follow line `header_lines`, in rows of `width` cells."""

    path: Path
    encoding: str
    delimiter: str
    mark: str | None
    header_lines: int
    width: int
    channels: tuple[Column, ...]
    time: Column | None
    left_out: tuple[tuple[str, str], ...]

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


def holds_eeg(path: Path) -> bool:
    """Whether a text file is a table of numbers under the names of EEG channels."""
    try:
        with path.open("rb") as file:
            names = set(re.findall(r"[^\W_]+", decode(file.read(2**16))))
        # The first test is much faster, and most text files fail it.
        likely = any(is_eeg(name) for name in names if name[0].isalpha())
        return likely and any(is_eeg(column.name) for column in find_layout(path).channels)
    except (ValueError, OSError):
        return False


def find_layout(path: Path) -> Layout:
    """Raises ValueError with the cause."""
    with path.open("rb") as binary:
        encoding = encoding_of(binary.read(2**16), whole=False)
    with path.open(encoding=encoding, errors="replace") as file:
        lines = list(islice(lines_of(file), _HEAD_LINES))
    # The second round takes a file of one column, whose commas are decimal ones.
    for least, delimiter in [*((2, delimiter) for delimiter in DELIMITERS), (1, "\t")]:
        rows = {n: split(line, delimiter) for n, line in enumerate(lines, 1) if not is_blank(line)}
        counts = {n: sum(map(is_number, cells)) for n, cells in rows.items()}
        numeric = {n for n, cells in rows.items() if 2 * counts[n] >= _filled(cells) > 0}
        for first in sorted(numeric):
            below = [n for n in rows if n >= first]
            if not numeric.issuperset(below[:3]) or 2 * len(numeric & set(below)) <= len(below):
                continue
            samples = [rows[n] for n in below if n in numeric]
            names, units = _header(lines[: first - 1], delimiter)
            if _filled(names) >= least and _length(samples[0]) <= len(names) <= len(samples[0]) + 1:
                mark = _mark([cell for cells in samples for cell in cells])
                columns = _columns(names, units, samples)
                return Layout(path, encoding, delimiter, mark, first - 1, len(names), *columns)
            break
    raise ValueError("it has no line of channel names above columns of numbers")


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


def _columns(
    names: Sequence[str], units: Sequence[str], rows: Sequence[Sequence[str]]
) -> tuple[tuple[Column, ...], Column | None, tuple[tuple[str, str], ...]]:
    channels, times, left_out = list[Column](), [], []
    for at, text in enumerate(names):
        column = _column(at, printable(text), "".join(units[at : at + 1]))
        numbers = all(is_number("".join(cells[at : at + 1])) for cells in rows[:3])
        word = column.name.lower().replace("_", " ")
        if time := _TIME.fullmatch(word):
            unit = column.unit or time[5] or ("s" if word.startswith("sec") else "")
            times += [Column(at, column.name, unit.lower())] if numbers else []
        elif _NO_SIGNAL.fullmatch(word) or not (numbers or is_eeg(column.name)):
            left_out += [(column.name, "is not a signal")] if word else []
        elif not any("".join(cells[at : at + 1]) for cells in rows):
            left_out.append((column.name, "is empty"))
        elif column.unit and microvolts_per(column.unit) is None:
            left_out.append((column.name, f"is in {column.unit}, not a voltage"))
        elif len(channels) == MAX_CHANNELS:
            left_out.append((column.name, f"is beyond the limit of {MAX_CHANNELS} channels"))
        else:
            channels.append(column)
    if not channels:
        raise ValueError("none of its columns is a voltage")
    return tuple(channels), times[0] if times else None, tuple(left_out)


def _column(at: int, text: str, unit: str) -> Column:
    """A unit may follow the name, as in Cz (uV), Cz [mV] or Cz_uV."""
    if bracketed := re.fullmatch(r"(.+?) ?[(\[](?:in )?([^()\[\]]{1,12})[)\]]", text[:200]):
        if microvolts_per(bracketed[2]) or not is_eeg(bracketed[1]):
            return Column(at, bracketed[1], bracketed[2])
    elif (joined := re.fullmatch(r"(.+)[ _/](\w{1,10})", text[:200])) and microvolts_per(joined[2]):
        return Column(at, joined[1], joined[2])
    return Column(at, text[:200], printable(unit).strip("()[]"))
