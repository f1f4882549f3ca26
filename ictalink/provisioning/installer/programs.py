"""Run the board's programs, and explain their failures."""

import os
import subprocess
from pathlib import Path

from firmware_bridge.errors import CheckError

Word = str | Path


def attempt(*command: Word) -> subprocess.CompletedProcess[str]:
    """Run a program, untouched by the caller's Python and pip settings and working folder."""
    clean = {
        key: text for key, text in os.environ.items() if not key.startswith(("PYTHON", "PIP_"))
    }
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            cwd="/",
            env={**clean, "PIP_CONFIG_FILE": os.devnull, "ORT_DISABLE_TELEMETRY": "1"},
        )
    except OSError as error:
        return subprocess.CompletedProcess(command, 127, f"{command[0]}: {error.strerror}")


def run(*command: Word, failure: str, advice: str) -> str:
    result = attempt(*command)
    if result.returncode:
        lines = result.stdout.strip().splitlines()[-8:] or [f"exit code {result.returncode}"]
        raise CheckError("\n".join([f"{failure}:", *(f"  {line}" for line in lines), advice]))
    return result.stdout.strip()
