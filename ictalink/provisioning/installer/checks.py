"""What must hold before an install changes anything. `install.sh` has checked the processor."""

import os
import platform
import re
import sys
from pathlib import Path

from firmware_bridge.errors import InputError
from ictalink.provisioning.boards import System
from ictalink.provisioning.layout import Layout
from ictalink.provisioning.manifest import CHECKSUMS, UNIT, Manifest, listed_files


def require_whole_kit(kit: Path, manifest: Manifest) -> None:
    """`sha256sum` is content with a list that was cut short."""
    if unlisted := manifest.files() - listed_files(kit):
        raise InputError(
            f"the kit is damaged: {CHECKSUMS} lacks {min(unlisted)}.\n"
            "Copy the whole folder to the board again."
        )


def this_system(manifest: Manifest) -> System:
    series = "{}.{}".format(*sys.version_info)
    system = next(known for known in manifest.board.systems if known.python_series == series)
    library, version = platform.libc_ver()
    if library != "glibc" or _numbers(version) < _numbers(system.glibc):
        raise InputError(
            f"the wheels for Python {series} need glibc {system.glibc}, and this system has "
            f"{version or 'none'}.\nInstall {system.title} on the board."
        )
    return system


def require_root_and_systemd() -> None:
    if os.geteuid() != 0:
        raise InputError("only root may install.\nRun: sudo sh install.sh")
    if not Path("/run/systemd/system").is_dir():
        raise InputError(
            "systemd does not run on this system.\nBoot the board, or try the kit with --root DIR."
        )


def require_our_unit(layout: Layout) -> None:
    """A unit that somebody wrote or edited may name a key, which its replacement would drop."""
    ours = (copy.read_bytes() for copy in layout.releases.glob(f"*/{UNIT}"))
    if layout.unit.exists() and layout.unit.read_bytes() not in ours:
        raise InputError(
            f"{layout.unit} was written or changed by hand, and would be lost.\n"
            "Carry its settings into the kit's options or a drop-in, then move the file away."
        )


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]
