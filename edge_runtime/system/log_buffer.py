"""The device's last log lines, for a host that has only the serial link."""

import json
import logging
from collections import deque

_LINES = 100
_LINE_CHARACTERS = 400
_REPLY_BYTES = 15000


class LogBuffer(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._lines: deque[str] = deque(maxlen=_LINES)

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        self._lines.append((prefix + record.getMessage())[:_LINE_CHARACTERS])

    def newest(self) -> list[str]:
        """As many as fit into one frame."""
        lines = list(self._lines)
        while len(json.dumps(lines)) > _REPLY_BYTES:
            del lines[0]
        return lines
