"""Temperature, throttling and power, as far as the board's sysfs offers them."""

import re
import threading
import time
from pathlib import Path
from typing import TypedDict

from edge_runtime.system.machine import Machine

ROOT = Path("/")

_READ_EVERY_S = 2
_PI_FLAGS_NOW = 0xF


class Readings(TypedDict):
    temperature_c: float | None
    throttled: bool | None
    power_w: float | None


class Sensors:
    """The figures since this object was made. One that no sensor gives is None."""

    def __init__(self) -> None:
        self._machine = Machine(ROOT)
        self._hottest_c: float | None = None
        self._throttled: bool | None = None
        self._power_sum_w, self._power_readings = 0.0, 0
        self._reading = threading.Lock()
        self._read_at = time.monotonic()

    def watch(self) -> None:
        """Call it often. A sensor behind I²C takes milliseconds, so a thread reads them."""
        if (now := time.monotonic()) - self._read_at >= _READ_EVERY_S:
            self._read_at = now
            if not self._reading.locked():
                threading.Thread(target=self._read, daemon=True).start()

    def summary(self) -> Readings:
        self._read()
        count = self._power_readings
        return {
            "temperature_c": self._hottest_c,
            "throttled": self._throttled,
            "power_w": round(self._power_sum_w / count, 3) if count else None,
        }

    def _read(self) -> None:
        with self._reading:
            machine = self._machine
            known = [t for t in (self._hottest_c, *_temperatures_c(machine)) if t is not None]
            self._hottest_c = max(known, default=None)
            if limits := _limits(machine):
                self._throttled = self._throttled or any(limits)
            if (watts := _power_w(machine)) is not None:
                self._power_sum_w += watts
                self._power_readings += 1


def clock_limits(machine: Machine) -> dict[str, int]:
    """The kernel's own limits on the clocks, by name. One at 0 is not in force."""
    return {
        kind: state
        for file in machine.glob("/sys/class/thermal/cooling_device*/type")
        if re.search("cpufreq|devfreq|throttle", kind := machine.read(file))
        and (state := machine.number(file.with_name("cur_state"))) is not None
    }


def firmware_flags(machine: Machine) -> int | None:
    """A Raspberry Pi's, as `vcgencmd get_throttled` prints them."""
    files = machine.glob("/sys/devices/platform/soc*/*firmware/get_throttled")
    text = machine.read(files[0]) if files else ""
    return int(text, 16) if re.fullmatch("[0-9a-f]+", text) else None


def _temperatures_c(machine: Machine) -> list[float]:
    values = map(machine.number, machine.glob("/sys/class/thermal/thermal_zone*/temp"))
    return [millidegrees / 1000 for millidegrees in values if millidegrees is not None]


def _limits(machine: Machine) -> list[int]:
    flags = firmware_flags(machine)
    return [*clock_limits(machine).values(), *([] if flags is None else [flags & _PI_FLAGS_NOW])]


def _power_w(machine: Machine) -> float | None:
    """A Jetson's input rail, or the sum of its rails if it has none; else one monitor chip's."""
    rails = {}
    for name in machine.glob("/sys/class/hwmon/*/name"):
        chip, folder = machine.read(name), name.parent
        if chip == "ina3221":
            for n in (1, 2, 3):
                mv, ma = (machine.number(folder / f"{kind}{n}_input") for kind in ("in", "curr"))
                if mv is not None and ma is not None:
                    rails[machine.read(folder / f"in{n}_label") or f"{folder}{n}"] = mv * ma / 1e6
        elif re.fullmatch(r"ina2\d\d", chip) and (uw := machine.number(folder / "power1_input")):
            return uw / 1e6
    # On an AGX Orin the memory's rail is a part of the 5 V one.
    rails.pop("VDDQ_VDD2_1V8AO", None)
    return rails.get("VDD_IN", sum(rails.values())) if rails else None
