"""`ictalink bench --worn`: what a worn device costs in real time, beside a loop that only reads."""

import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from edge_runtime.bundle.file import BundleFile
from edge_runtime.system.sensors import Sensors
from firmware_bridge.errors import InputError
from ictalink.benchmark.process_usage import Usage, resident_mb, usage
from ictalink.benchmark.results import Battery, WornFigures, WornRow
from ictalink.benchmark.worn_rig import WornRig

# It reads as seldom as a port's buffer allows, so no program that reads this port can do less.
_BARE_LOOP = """
import serial, sys, time
port = serial.Serial(sys.argv[1], 115200, timeout=0)
port.write(b"b")
while True:
    while port.read(65536):
        pass
    time.sleep(float(sys.argv[2]))
"""
_BARE_SLEEP_S = {"cyton": 0.36, "csv": 0.1}
_SETTLE_S, _MESSAGE_S = 3, 10
_LOOKS_PER_S = 10
_ON_STORAGE = "/var/tmp"  # /tmp may be in memory, where a write costs nothing.

log = logging.getLogger("ictalink")


def measure_worn(
    bundle: Path, seconds: int, power_w: float | None, battery_wh: float | None
) -> WornFigures:
    if not Path("/proc/self/stat").exists():
        raise InputError("--worn reads its figures from Linux's /proc.\nRun it on the board.")
    parent = _ON_STORAGE if "TMPDIR" not in os.environ and os.access(_ON_STORAGE, os.W_OK) else None
    with ExitStack() as held:
        folder = held.enter_context(tempfile.TemporaryDirectory(prefix="ictalink-", dir=parent))
        rig = WornRig(bundle, Path(folder), held)
        for port in ("port", "twin"):
            rig.start_amplifier(port)
        device = rig.start_device("port")
        bare = rig.start("bare", "-c", _BARE_LOOP, "twin", _BARE_SLEEP_S[rig.format]).pid
        time.sleep(_SETTLE_S)
        sensors = Sensors()
        log.info("Measuring a worn device for %d s with its page closed.", seconds)
        closed, floor = _watch({"page_closed": device, "bare_loop": bare}, seconds, sensors.watch)
        measured_w = sensors.summary()["power_w"]
        rows = [floor, closed, *_other_phases(rig, device, seconds)]
        if rig.ask("events")["events"]:
            log.warning("this model raised an alarm on the test noise, which adds to its figures.")
    return {
        "model": BundleFile.read(bundle).bundle.spec.model,
        "amplifier": rig.format,
        "inputs": len(rig.inputs.used),
        "alerts": rig.has_alerts,
        "seconds": seconds,
        "rows": rows,
        "battery": battery(power_w, measured_w, battery_wh),
    }


def battery(stated_w: float | None, measured_w: float | None, wh: float | None) -> Battery:
    watts = stated_w or measured_w or None
    return {
        "power_w": watts,
        "power_source": "stated" if stated_w else "measured" if watts else None,
        "battery_wh": wh,
        "hours": round(wh / watts, 1) if wh and watts else None,
        "wh_per_day": round(24 * watts, 1) if watts else None,
    }


def _other_phases(rig: WornRig, device: int, seconds: int) -> Iterator[WornRow]:
    def as_an_open_page() -> None:
        rig.require_monitoring()
        rig.ask("eeg")

    rig.require_monitoring()
    log.info("And for %d s with it open.", seconds)
    yield from _watch({"page_open": device}, seconds, as_an_open_page)
    if rig.has_alerts:
        rig.ask("test", b"{}")
        yield from _watch({"sending_a_message": device}, min(seconds, _MESSAGE_S), lambda: None)


def _watch(
    processes: dict[str, int], seconds: int, each_second: Callable[[], None]
) -> list[WornRow]:
    before = {name: usage(pid) for name, pid in processes.items()}
    peaks_mb, began = dict.fromkeys(processes, 0.0), time.monotonic()
    for look in range(seconds * _LOOKS_PER_S):
        if not look % _LOOKS_PER_S:
            each_second()
        peaks_mb = {name: max(peaks_mb[name], resident_mb(pid)) for name, pid in processes.items()}
        time.sleep(max(began + (look + 1) / _LOOKS_PER_S - time.monotonic(), 0))
    return [_row(name, before[name], usage(pid), peaks_mb[name]) for name, pid in processes.items()]


def _row(name: str, before: Usage, after: Usage, peak_mb: float) -> WornRow:
    seconds, written = after.at_s - before.at_s, None
    if after.bytes_written is not None and before.bytes_written is not None:
        written = round((after.bytes_written - before.bytes_written) / seconds)
    return {
        "name": name,
        "cpu_percent": round(100 * (after.cpu_s - before.cpu_s) / seconds, 2),
        "wakeups_per_s": round(max(after.wakeups - before.wakeups, 0) / seconds, 1),
        "bytes_written_per_s": written,
        "rss_mb": round(peak_mb, 1),
    }
