"""A QR code in the terminal."""

import io
from typing import TextIO

import segno


def show_qr_code(text: str, stream: TextIO) -> None:
    """A terminal is told the colours, since a camera may not read dark and light swapped."""
    code, coloured = segno.make_qr(text), stream.isatty()
    try:
        "█▀▄".encode(stream.encoding or "utf-8")
    except UnicodeEncodeError:
        if coloured:
            code.terminal(stream)
        return
    code.terminal(drawn := io.StringIO(), compact=True)
    for line in drawn.getvalue().splitlines():
        print(f"\x1b[97;40m{line}\x1b[0m" if coloured else line, file=stream)
