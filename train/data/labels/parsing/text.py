"""The one place where label files become lines."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from edge_runtime import InputError
from edge_runtime.system.files import require_file
from edge_runtime.system.text import decode
from ictalink_train.data.cells import MAX_LINE

MAX_LINES = 100_000

_MAX_BYTES = 16 * 2**20
_INVISIBLE = dict.fromkeys(map(ord, "\0\xad\u200b\u200e\u200f\u2060"))


def read_lines(path: Path) -> list[str]:
    """Decode UTF-8, UTF-16 or Windows-1252, with any line ends."""
    if require_file(path) > _MAX_BYTES:
        raise InputError(f"{path} is over 16 MB, too large for a label file.\nCheck the file.")
    data = path.read_bytes()
    if (data.count(b"\n") or data.count(b"\r")) > MAX_LINES:
        raise InputError(
            f"{path} has over {MAX_LINES:,} lines, too many for a label file.\n"
            "Give it a row for each event, or split it."
        )
    lines = _plain(data)
    for number, line in enumerate(lines, start=1):
        if len(line) > MAX_LINE:
            raise line_error(path, number, f"it has over {MAX_LINE:,} characters")
    return lines


def first_lines(path: Path) -> list[str]:
    """Enough to tell what a file is. A file that cannot be read has none."""
    try:
        with path.open("rb") as file:
            return _plain(file.read(2**14))
    except OSError:
        return []


def read_fields(path: Path) -> Iterator[tuple[int, str, str]]:
    """The number, the key in lower case and the value of each `Key: value` line.

    A spreadsheet may have quoted the line, padded it with cells, or put the value in its own.
    """
    for number, line in enumerate(read_lines(path), start=1):
        key, *rest = re.split(r"[:=\t;,]", line.strip(' \t,;"'), maxsplit=1)
        key = " ".join(key.replace("_", " ").strip('"').lower().split())
        yield number, key, "".join(rest).strip(' \t:,;"')


def line_error(path: Path | str, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}.\nCorrect the line, or copy the file again.")


@contextmanager
def at_line(path: Path | str, line: int) -> Iterator[None]:
    """Turn a ValueError into an error that names this line."""
    try:
        yield
    except ValueError as error:
        raise line_error(path, line, str(error)) from error


def _plain(data: bytes) -> list[str]:
    return unicodedata.normalize("NFKC", decode(data)).translate(_INVISIBLE).split("\n")
