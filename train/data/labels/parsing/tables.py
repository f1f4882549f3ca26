"""A table of labels, under any title and with any delimiter."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ictalink_train.data.cells import DELIMITERS, MAX_LINE, split

_TITLE_LINES = _NOTE_LINES = 50


@dataclass(frozen=True)
class Table:
    """`names` are the header's cells, on line `first`, in lower case and with plain spaces."""

    lines: Sequence[str]
    first: int
    delimiter: str
    names: list[str]

    @classmethod
    def find(cls, lines: Sequence[str], is_header: Callable[[list[str]], bool]) -> "Table | None":
        for number, line in enumerate(lines[:_TITLE_LINES], start=1):
            for delimiter in DELIMITERS:
                # A title is words between spaces too, so such a header needs numbers below it.
                below = next(filter(str.strip, lines[number : number + _TITLE_LINES]), "0")
                if delimiter == " " and (re.search("[,;]", line) or not re.search(r"\d", below)):
                    continue
                if is_header(names := _names(line, delimiter)):
                    return cls(lines, number, delimiter, names)
        return None

    def rows(self, timed: int) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, and at least a cell for each column. Column `timed` holds a time."""
        width, ends_in_words = len(self.names), re.match("descr|annot|note|comm", self.names[-1])
        for number, line in self._joined(timed):
            cells = split(line[:MAX_LINE], self.delimiter)
            if not any(cells) or not line.strip(f"-=_*+:`{DELIMITERS}"):
                continue
            is_comment = cells[0].startswith("#") and (len(cells) < width or not any(cells[1:]))
            is_header = self.names[timed].partition(" ")[0] in line.lower()
            if is_comment or (is_header and _names(line[:MAX_LINE], self.delimiter) == self.names):
                continue
            # MNE and EDFbrowser do not quote the words that end a row, whatever these hold.
            if ends_in_words and any(cells[width:]) and cells[width - 1][:1].isalpha():
                cells[width - 1 :] = [", ".join(filter(None, cells[width - 1 :]))]
            yield number, cells + [""] * (width - len(cells))

    def require_fitting(self, cells: Sequence[str]) -> None:
        """Raises ValueError with the cause."""
        if any(cells[len(self.names) :]):
            raise ValueError(f"the row has more than {len(self.names)} columns")

    def _joined(self, timed: int) -> Iterator[tuple[int, str]]:
        at = self.first
        while at < len(self.lines):
            count = self._lines_of_row(at, timed)
            yield at + 1, " ".join(self.lines[at : at + count])
            at += count

    def _lines_of_row(self, at: int, timed: int) -> int:
        """A quoted note may span lines, but a stray quote must not swallow the rows below it."""
        line = self.delimiter + self.lines[at]
        if line.count('"') % 2 and f'{self.delimiter}"' in line:
            for count, below in enumerate(self.lines[at + 1 : at + _NOTE_LINES], start=2):
                before_quote = split(below.partition('"')[0], self.delimiter)
                if re.match(r"\W?\d", "".join(before_quote[timed : timed + 1])):
                    break
                if below.count('"') % 2:
                    return count
        return 1


def _names(line: str, delimiter: str) -> list[str]:
    """isSeizure is two words."""
    cells = (re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell) for cell in split(line, delimiter))
    return [" ".join(cell.lstrip("#").lower().split()) for cell in cells]
