"""Run a program of the host, and explain its failure."""

import subprocess
from pathlib import Path

from firmware_bridge.errors import InputError

_LINES_SHOWN = 8


def run_program(*command: str | Path, failure: str, advice: str) -> str:
    """Return what it prints. `failure` says what could not be done, without a full stop."""
    result = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if result.returncode:
        output = (result.stderr.strip() or result.stdout.strip()).splitlines()[-_LINES_SHOWN:]
        lines = [line for line in output if not line.startswith("Traceback")]
        quoted = "".join(f"  {line}\n" for line in lines)
        raise InputError(f"{failure} (exit code {result.returncode}).\n{quoted}{advice}")
    return result.stdout
