"""TOML files that people type: budgets, amplifier maps and alert settings."""

import difflib
import logging
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from edge_runtime.system.files import require_file
from edge_runtime.system.text import decode
from firmware_bridge.errors import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_MAX_BYTES = 2**17
_MAX_KEY_PARTS = 16
# The parser's time and memory grow with the square of a key's parts.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*(?:[\w-]+|"(?:[^"\\]|\\.)*"|'[^']*')[ \t]*){{{_MAX_KEY_PARTS}}}"""
)
_WORD_PROCESSOR = str.maketrans("\u201c\u201d\u201e\u2018\u2019\xa0\u2212", '"""\'\' -')
_MAX_SLIPS, _MAX_MENDED = 100, 5000
_QUOTED_OR_COMMENT = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*'|#.*)""")
# Slips that can mean one thing only. 1,500 can mean two.
_MENDS = {
    r"(=\s*-?(?![1-9]\d{0,2},\d{3}\b)\d+),(\d+)\b(?!\s*=)": r"\1.\2",
    r"(?i)\btrue\b": "true",
    r"(?i)\bfalse\b": "false",
    r";": ",",
}
# One word before a colon or a tab may be a key.
_TITLE = re.compile(r"(?![\w.-]+\s*[:;\t]\s*\S)[^\W\d_][^=\[\]{}_\"/]*")
_HINTS = {
    r"=\s*-?\d+,\d": "Write decimals with a point and thousands without a mark, as in 1500.5.",
    r"=\s*-?[\d.]+\s*[A-Za-z%µ]": "Write the number alone, without a unit.",
    r"=\s*\[?\s*[A-Za-z]": "Put text in double quotes.",
    r"^[^=\[]*$": "Write `key = value`, or start a comment with #.",
}

log = logging.getLogger("ictalink")


def read_toml(path: Path) -> dict[str, Any]:
    """Only a line that is not TOML is mended. None is quoted, since it may hold a token."""
    if (size := require_file(path)) > _MAX_BYTES:
        raise InputError(f"{path} is over 128 kB, too large for settings.\nCheck the path.")
    lines = decode(path.read_bytes()).split("\n")
    for number, line in enumerate(lines, start=1):
        if _LONG_KEY.search(line.translate(_WORD_PROCESSOR)):
            raise InputError(
                f"{path}, line {number}, has a key of over {_MAX_KEY_PARTS} dotted parts.\n"
                "Check that it is a file of settings."
            )
    slips, most_slips = 0, min(_MAX_SLIPS, 2 * _MAX_BYTES // size)  # Each costs another parse.
    while True:
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except (ValueError, RecursionError) as error:
            where = re.search(r"\(at line (\d+)", str(error))
            at = min(int(where[1]), len(lines)) - 1 if where else len(lines) - 1
            line = lines[at]
            mended = _mended(line)
            if _is_title(lines, at):
                log.warning("%s, line %d, is taken as a title.", path, at + 1)
                mended = ""
            if mended == line or slips == most_slips:
                hint = next((h for form, h in _HINTS.items() if re.search(form, line[:200])), None)
                raise InputError(
                    f"{path} is not valid TOML: {error}.\n{hint or 'Correct it.'}"
                ) from error
            lines[at], slips = mended, slips + 1


def _mended(line: str) -> str:
    if len(line) > _MAX_MENDED:
        return line
    if re.fullmatch(r"```\w*|\s*(;|//).*|[\s,;]+", line):
        return ""
    line = re.sub(r"^(\s*[\w.-]+)\s*[:;\t](?!/|\s*=)", r"\1 = ", line.translate(_WORD_PROCESSOR))
    parts = _QUOTED_OR_COMMENT.split(line.rstrip(";"))
    for form, mend in _MENDS.items():
        parts[::2] = [re.sub(form, mend, part) for part in parts[::2]]
    return "".join(parts)


def _is_title(lines: list[str], at: int) -> bool:
    """Plain words above all the settings."""
    above = (line for line in lines[:at] if line.strip() and not line.lstrip().startswith("#"))
    return not any(above) and bool(_TITLE.fullmatch(lines[at].strip()))


def folded(table: dict[str, Any], path: Path) -> dict[str, Any]:
    """The table with its own keys in lower case, and with _ for -."""
    result: dict[str, Any] = {}
    for key, value in table.items():
        if (name := key.strip().lower().replace("-", "_")) in result:
            raise InputError(f"{path} sets {name} twice.\nRemove one of them.")
        result[name] = value
    return result


def unknown_key(path: Path, key: str, known: Iterable[str]) -> InputError:
    names = list(known)
    close = difflib.get_close_matches(key, names, n=1)
    advice = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(names)}."
    return InputError(f"{path} has the unknown key {key}.\n{advice}")
