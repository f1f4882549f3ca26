"""The cells of a table and the numbers in them, as spreadsheets in any country write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable

DELIMITERS = "\t;|, "
MAX_LINE = 100_000
"""Characters. It is below the size of a cell that the csv module refuses."""

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I | re.A)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '\u2019]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '\u2019]\d{3})+(,\d*)?"),
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def split(line: str, delimiter: str) -> list[str]:
    """Without the padding and the quotes around each cell, or Excel's ="..." and leading '."""
    line = line.replace("\0", "").strip("\n\ufeff\x1a")
    if delimiter == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().removeprefix('="').strip("'\"\u201c\u201d").strip() for cell in cells]


def is_number(text: str) -> bool:
    return _read(text, ".") is not None or _read(text, ",") is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these numbers use, if they tell: 0,5 does, and 1,500 does not."""
    marks = set[str]()
    for cell in cells:
        fitting = [mark for mark in ".," if _read(cell, mark) is not None]
        marks.update(fitting if len(fitting) == 1 else ())
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None = None) -> float:
    """`mark` settles 1,500 and 1.500. Raises ValueError with the cause."""
    text = text.strip()
    if mark is None and "," in text:
        require_one_reading(text)
    for tried in (mark or ".", ".", ","):
        if (number := _read(text, tried)) is not None:
            return number
    raise ValueError(f"{text[:40]!r} is not a number" if text else "a number is missing")


def require_one_reading(text: str) -> None:
    """Raises ValueError for a number whose mark may be decimal or may group thousands."""
    if _EITHER.fullmatch(text):
        whole, decimal = re.sub("[.,]", "", text), text.replace(",", ".")
        raise ValueError(f"{text} could be {whole} or {decimal}0; write one of those")


def _read(text: str, mark: str) -> float | None:
    if len(text) > 100:
        return None
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text) if math.isfinite(float(text)) else None
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"\s", " ", text).replace("\u2212", "-").replace("\u2013", "-")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d{mark}-]", "", text)
    if mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None
