"""Fetch wheels for another system, with the host's pip and its configuration."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from importlib.machinery import PathFinder
from pathlib import Path

from firmware_bridge.errors import InputError
from ictalink.provisioning.boards import System

_OLDEST_GLIBC_MINOR = 17


class ConflictError(InputError):
    """No set of versions meets all the requirements."""


def download(requirements: Sequence[str], system: System, folder: Path) -> list[Path]:
    """Fill a new folder with the requirements and all that they need on `system`."""
    result = _pip_download(requirements, system, folder)
    if result.returncode:
        kind = ConflictError if "ResolutionImpossible" in result.stderr else InputError
        raise kind(
            f"pip cannot gather the wheels for {system.title}:\n{_complaint(result)}\n"
            "Check the network and `pip config list`, or add what is missing with --wheels."
        )
    return sorted(folder.glob("*.whl"))


def misfit(wheel: Path, system: System) -> str | None:
    """Why a wheel cannot be installed on `system`, if it cannot. Uses no network."""
    with tempfile.TemporaryDirectory() as folder:
        result = _pip_download(["--no-index", "--no-deps", str(wheel)], system, Path(folder))
    return _complaint(result) if result.returncode else None


def _pip_download(
    arguments: Sequence[str], system: System, folder: Path
) -> subprocess.CompletedProcess[str]:
    # Not importlib.util.find_spec: setuptools hooks that, and unloads distutils when pip is named.
    if PathFinder.find_spec("pip") is None:
        raise InputError(f"this Python has no pip.\nRun: {sys.executable} -m ensurepip")
    script = Path(__file__).with_name("board_pip.py")
    command = [sys.executable, str(script), json.dumps(_markers(system)), "download"]
    command += ["--disable-pip-version-check", "--no-input", "--only-binary=:all:"]
    command += [f"--dest={folder}", *_tags(system), *arguments]
    return subprocess.run(command, capture_output=True, text=True, errors="replace")


def _tags(system: System) -> list[str]:
    minors = range(int(system.glibc.split(".")[1]), _OLDEST_GLIBC_MINOR - 1, -1)
    platforms = [*(f"manylinux_2_{minor}" for minor in minors), "manylinux2014", "linux"]
    return [
        "--implementation=cp",
        f"--python-version={system.python}",
        f"--abi=cp{system.python_series.replace('.', '')}",
        *(f"--platform={platform}_{system.machine}" for platform in platforms),
    ]


def _markers(system: System) -> dict[str, str]:
    return {
        "implementation_name": "cpython",
        "implementation_version": system.python,
        "os_name": "posix",
        "platform_machine": system.machine,
        "platform_python_implementation": "CPython",
        "platform_system": "Linux",
        "python_full_version": system.python,
        "python_version": system.python_series,
        "sys_platform": "linux",
    }


def _complaint(result: subprocess.CompletedProcess[str]) -> str:
    lines = result.stderr.splitlines()
    errors = [line.removeprefix("ERROR: ") for line in lines if line.startswith("ERROR: ")]
    return "\n".join(f"  {line[:300]}" for line in errors or lines[-1:])
