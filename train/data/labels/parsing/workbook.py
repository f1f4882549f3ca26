"""The worksheets of an Excel or OpenDocument file, as lines of text with tabs.

calamine builds each worksheet whole, and aborts its process when memory runs out. Two cells far
apart are enough for that. So it runs in a child, which is this file, under a limit on memory.
"""

import json
import re
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

_MAX_BYTES = 4 * 2**20
_MAX_MEMORY_BYTES = 96 * 2**20
_MAX_ROWS, _MAX_CELLS = 100_000, 1_000_000
_PATIENCE_S = 60
# An error, or a formula with no value after it. One whose result is empty text has the type str.
_FAILED = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?:[^<>]* t="e"|(?![^<>]*"str")[^<>]*><f[^<]*</f>(?!<v>[^<]))'
)
_TOO_LARGE = f"it is over the limit of 4 MB, {_MAX_ROWS:,} rows or {_MAX_CELLS:,} cells"


def read_workbook(path: Path) -> dict[str, list[str]]:
    """By title. Raises ValueError with the cause."""
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(_TOO_LARGE)
    command = [sys.executable, __file__, str(path.absolute())]
    try:
        child = subprocess.run(command, capture_output=True, timeout=_PATIENCE_S, check=False)
    except subprocess.TimeoutExpired as error:
        raise ValueError(f"it was not read within {_PATIENCE_S} s") from error
    if child.returncode:
        raise ValueError("it is damaged or encrypted" if child.returncode == 2 else _TOO_LARGE)
    pages: dict[str, list[str]] = json.loads(child.stdout)
    return pages


def _pages(path: str) -> dict[str, list[str]]:
    from python_calamine import CalamineWorkbook

    failed = _failed_formulas(path)
    book, pages, rows, cells = CalamineWorkbook.from_path(path), {}, 0, 0
    for title in book.sheet_names:
        sheet = book.get_sheet_by_name(title)
        height, width = (last + 1 for last in sheet.end or (0, 0))
        rows, cells = rows + height, cells + height * width
        if rows > _MAX_ROWS or cells > _MAX_CELLS:
            raise MemoryError
        table = sheet.to_python(skip_empty_area=False)
        for down, across in failed:
            if down < len(table) and across < len(table[down]) and table[down][across] == "":
                table[down][across] = "#N/A"
        # A name that is merged over several rows stands for each of them.
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            for row in table[top + 1 : bottom + 1] if left < width else ():
                row[left] = table[top][left]
        pages[title] = ["\t".join(map(_text, row)) for row in table]
    return pages


def _failed_formulas(path: str) -> set[tuple[int, int]]:
    """The row and column, in any worksheet, of each error and each formula without a result.

    calamine reads those as empty, and a row with empty times would say that there is no seizure.
    """
    places = set()
    with suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            for letters, number in _FAILED.findall(archive.read(name)):
                column = sum((code - 64) * 26**at for at, code in enumerate(reversed(letters)))
                places.add((int(number) - 1, column - 1))
    return places


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if hasattr(value, "total_seconds"):
        return f"{value.total_seconds()} s"
    return " ".join(str(value).replace('"', "'").split())


def _main() -> int:
    from python_calamine import CalamineError

    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    try:
        json.dump(_pages(sys.argv[1]), sys.stdout)
    except (CalamineError, OSError) as error:
        return 1 if "limit" in str(error) else 2
    return 0


if __name__ == "__main__":
    sys.exit(_main())
