"""What the device can tell about itself. A fact that the system does not offer is None."""

from pathlib import Path


def memory_mb() -> dict[str, float | None]:
    """This process's resident memory, now and at its peak, in units of 2**20 bytes."""
    # Not ru_maxrss: a child process inherits that from its parent.
    lines = dict(line.partition(":")[::2] for line in _read("/proc/self/status").splitlines())
    return {
        name: round(int(lines[key].split()[0]) / 1024, 3) if key in lines else None
        for name, key in (("rss_mb", "VmRSS"), ("rss_peak_mb", "VmHWM"))
    }


def board_model() -> str | None:
    """The board's name from its device tree, such as "Raspberry Pi 4 Model B"."""
    return _read("/proc/device-tree/model").strip("\0\n ") or None


def _read(path: str) -> str:
    try:
        return Path(path).read_text(errors="replace")
    except OSError:
        return ""
