"""The `ictalink` command: parse, call, print, and turn errors into exit codes."""

import atexit
import gc
import io
import json
import logging
import os
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

from firmware_bridge.errors import IctalinkError
from ictalink.declaration import Command, named_by
from ictalink.interrupts import raise_on_signals
from ictalink.parser import build_parser, parse


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal may lack a name's letters.
    _log_to_console()
    raise_on_signals()
    atexit.register(gc.freeze)  # Collecting torch's objects at the exit takes most of a second.
    command = None
    try:
        options = parse(build_parser(), sys.argv[1:] if argv is None else argv)
        command = options.pop("command")
        _call(command, options)
    except IctalinkError as error:
        print(_inert(f"error: {error}"), file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt as interrupt:
        logging.getLogger("ictalink").info("Stopped.")
        if command is not None and command.until_stopped:
            return 0
        return 128 + int((*interrupt.args, signal.SIGINT)[0])
    return 0


def _call(command: Command, options: dict[str, object]) -> None:
    as_json = options.pop("as_json", False)
    result = command.function(**options)
    if as_json:
        _print(json.dumps(result, indent=2))
    elif command.text is not None:
        given = {p.name: options.get(p.name, p.default) for p in command.parameters}
        if text := command.text(result, **named_by(command.text, given, skip=1)):
            _print(text)
    if command.judge is not None:
        command.judge(result)


def _print(text: str) -> None:
    try:
        print(_inert(text), flush=True)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough. The exit code stays.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Console(logging.Handler):
    """Progress goes to standard output, and warnings to standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # A closed terminal or a full log must not stop a detector.
            if record.levelno < logging.WARNING:
                _print(record.getMessage())
            else:
                print(_inert(f"warning: {record.getMessage()}"), file=sys.stderr, flush=True)


def _inert(message: str) -> str:
    """A file's name may hold what steers a terminal, or bytes that are no text."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", message)


def _log_to_console() -> None:
    log = logging.getLogger("ictalink")
    log.handlers, log.propagate = [_Console()], False
    log.setLevel(logging.INFO)
