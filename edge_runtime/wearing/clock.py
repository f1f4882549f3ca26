"""Time across restarts of the program, on a board whose calendar clock may be wrong."""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class Stamp:
    """A moment: `boot_s` into the board's boot named `boot`, when its clock said `unix`."""

    boot: str | None
    boot_s: float
    unix: float

    @classmethod
    def now(cls) -> "Stamp":
        return cls(boot_id(), round(uptime_s(), 3), round(time.time(), 3))

    def shares_boot(self, other: "Stamp") -> bool:
        return self.boot is not None and self.boot == other.boot

    def since(self, earlier: "Stamp") -> float:
        """Exact within a boot. A board without a clock battery can tell only the least."""
        if self.shares_boot(earlier):
            return max(self.boot_s - earlier.boot_s, 0)
        return max(self.unix - earlier.unix, self.boot_s if self.boot else 0)


def is_possible(unix: float) -> bool:
    """From 2025, before which there was no such device, to the end of 2084, EDF's last year."""
    return 1_735_689_600 <= unix < 3_629_145_600


def uptime_s() -> float:
    """A clock that never jumps, and that the next process of this boot shares."""
    boot_clock = getattr(time, "CLOCK_BOOTTIME", None)
    return time.monotonic() if boot_clock is None else time.clock_gettime(boot_clock)


@cache
def boot_id() -> str | None:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None
