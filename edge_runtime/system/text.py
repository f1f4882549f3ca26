"""The one place where a file that someone typed becomes text."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def encoding_of(data: bytes, *, whole: bool = True) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252. The start of a file may end within a character."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if 0 in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=whole)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(data: bytes) -> str:
    """Text in any of those encodings, with any line ends. The result has line feeds only."""
    text = data.decode(encoding_of(data), errors="replace")
    return re.sub(r"\r\r?\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a\0"))


def printable(text: str) -> str:
    """One line that cannot steer a terminal or split a row."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)
