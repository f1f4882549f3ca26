"""What the device can tell about itself. A fact that the system does not offer is None."""

from pathlib import Path

from edge_runtime.system.machine import Machine
from firmware_bridge.protocol.replies import Memory

_MACHINE = Machine(Path("/"))


def memory_mb() -> Memory:
    """This process's resident memory, now and at its peak, in units of 2**20 bytes."""
    # Not ru_maxrss: a child process inherits that from its parent.
    status = _MACHINE.read("/proc/self/status")
    lines = dict(line.partition(":")[::2] for line in status.splitlines())
    now, peak = (
        round(int(lines[key].split()[0]) / 1024, 3) if key in lines else None
        for key in ("VmRSS", "VmHWM")
    )
    return {"rss_mb": now, "rss_peak_mb": peak}


def board_model() -> str | None:
    """The board's name from its device tree, such as "Raspberry Pi 4 Model B"."""
    return _MACHINE.model or None
