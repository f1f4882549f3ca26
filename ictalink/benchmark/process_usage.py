"""What another process has used so far, from Linux's /proc."""

import os
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Usage:
    at_s: float
    cpu_s: float
    """With that of the children that have ended."""
    wakeups: int
    """Of the threads that are still there."""
    bytes_written: int | None
    """To storage, which takes whole pages. None if the kernel does not count them."""


def usage(pid: int) -> Usage:
    folder = Path(f"/proc/{pid}")
    own_s = time.clock_gettime(~pid << 3 | 2)  # The number of Linux's clock of its CPU time.
    children_ticks = _read(folder / "stat").rpartition(")")[2].split()[13:15]
    wakeups = (_field(task / "status", "voluntary_ctxt_switches") for task in folder.glob("task/*"))
    return Usage(
        time.monotonic(),
        own_s + sum(map(int, children_ticks)) / os.sysconf("SC_CLK_TCK"),
        sum(filter(None, wakeups)),
        _field(folder / "io", "write_bytes"),
    )


def resident_mb(pid: int) -> float:
    """With its children, apart from the libraries that those map, which are mostly its own too."""
    folder = Path(f"/proc/{pid}")
    kilobytes = _field(folder / "status", "VmRSS") or 0
    for child in " ".join(map(_read, folder.glob("task/*/children"))).split():
        # Until it has started its own program, a child shows its parent's pages.
        if _read(Path(f"/proc/{child}/cmdline")) != _read(folder / "cmdline"):
            kilobytes += _field(Path(f"/proc/{child}/status"), "RssAnon") or 0
    return kilobytes / 1024


def _field(path: Path, name: str) -> int | None:
    found = re.search(rf"^{name}:\s*(\d+)", _read(path), re.MULTILINE)
    return int(found[1]) if found else None


def _read(path: Path) -> str:
    with suppress(OSError):  # A thread or a child may have just ended.
        return path.read_text(errors="replace")
    return ""
