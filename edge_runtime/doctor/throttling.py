"""Whether the board is slowed down, or short of power."""

import re
import subprocess
from pathlib import Path

from edge_runtime.doctor.check import Check, found
from edge_runtime.system.machine import Machine
from edge_runtime.system.sensors import clock_limits, firmware_flags

# Bits 0 to 3 of `vcgencmd get_throttled`. Bits 16 to 19 hold the same since the boot.
_PI_FLAGS = ("under-voltage", "a capped frequency", "throttling", "the soft temperature limit")
_PI_LIMIT_C = 80  # The firmware slows the cores from here on, without a trip point in Linux.
_POWER = "Use a stronger supply and a shorter cable: a brown-out can corrupt the card."
_COOLING = "Add a heat sink or a fan, or open the case."


def throttling_checks(machine: Machine) -> list[Check]:
    return [_pi(machine) if machine.is_pi else _linux(machine), _temperature(machine)]


def _pi(machine: Machine) -> Check:
    bits, alarm = _ask_firmware(machine), _voltage_alarm(machine)
    if bits is None and alarm is None:
        # Last, because a kernel that has the hwmon driver logs a warning when this is read.
        bits = firmware_flags(machine)
    if bits is not None:
        return _pi_flags(bits | (alarm or 0))
    if alarm:
        return found("throttling", "fail", "now: under-voltage", _POWER)
    text = "the firmware's flags cannot be read" + (
        "" if alarm is None else "; the voltage is good"
    )
    return found("throttling", "unknown", text, "Install vcgencmd, and run the doctor with sudo.")


def _ask_firmware(machine: Machine) -> int | None:
    command = [str(machine.path("/usr/bin/vcgencmd")), "get_throttled"]
    try:
        answer = subprocess.run(command, capture_output=True, timeout=5).stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    flags = re.search(rb"throttled=(0x[0-9a-fA-F]+)", answer)
    return int(flags[1], 16) if flags else None


def _voltage_alarm(machine: Machine) -> int | None:
    for name in machine.glob("/sys/class/hwmon/*/name"):
        if machine.read(name) == "rpi_volt":
            return machine.number(name.with_name("in0_lcrit_alarm"))
    return None


def _pi_flags(bits: int) -> Check:
    parts = [
        f"{when}: {', '.join(flags)}"
        for when, first in (("now", 0), ("since the boot", 16))
        if (flags := [flag for bit, flag in enumerate(_PI_FLAGS, first) if bits >> bit & 1])
    ]
    if not parts:
        return found("throttling", "pass", "the firmware reports no under-voltage or throttling")
    advice = _POWER if bits & 0x10001 else _COOLING
    return found("throttling", "fail" if bits & 1 else "warn", "; ".join(parts), advice)


def _linux(machine: Machine) -> Check:
    """The kernel's own limits on the clocks, and a Jetson's counts of supply alarms."""
    limits = clock_limits(machine)
    counters = machine.glob("/sys/class/hwmon/*/oc[0-9]_event_cnt")
    counts = [count for count in map(machine.number, counters) if count is not None]
    if active := [kind for kind, state in limits.items() if state]:
        return found("throttling", "warn", f"now: slowed by {', '.join(active)}", _COOLING)
    if any(counts):
        text = f"since the boot: {sum(counts)} over-current or under-voltage events"
        return found("throttling", "warn", text, "Check the supply, or lower the nvpmodel mode.")
    seen = ["no thermal limit on the clocks now"] if limits else []
    seen += ["no supply alarm since the boot"] if counts else []
    if not seen:
        return found("throttling", "unknown", "the kernel does not report it")
    return found("throttling", "pass", ", ".join(seen))


def _temperature(machine: Machine) -> Check:
    zones = [
        (millidegrees / 1000, _limit_c(machine, zone), machine.read(zone / "type") or zone.name)
        for zone in machine.glob("/sys/class/thermal/thermal_zone*")
        if (millidegrees := machine.number(zone / "temp")) is not None
    ]
    if not zones:
        return found("temperature", "unknown", "no thermal zone can be read")
    margins = [(limit - now, now, limit, name) for now, limit, name in zones if limit is not None]
    if not margins:
        hottest = max(zone[0] for zone in zones)
        return found("temperature", "unknown", f"{hottest:.0f} °C, with no limit stated")
    margin, now, limit, name = min(margins)
    text = f"{name} is at {now:.0f} °C, and its first limit at {limit:.0f} °C"
    if margin <= 0:
        return found("temperature", "warn", text, _COOLING)
    return found("temperature", "pass", text)


def _limit_c(machine: Machine, zone: Path) -> float | None:
    """The lowest trip point that does more than start a fan."""
    trips = [
        machine.number(kind.with_name(kind.name.removesuffix("type") + "temp"))
        for kind in machine.glob(f"{zone}/trip_point_*_type")
        if machine.read(kind) in ("passive", "hot", "critical")
    ]
    limits = [trip / 1000 for trip in trips if trip is not None and trip > 0]
    return min([*limits, _PI_LIMIT_C] if machine.is_pi else limits, default=None)
