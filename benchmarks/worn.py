"""Measure a worn device in real time, with recording, page and alerts on.

    python benchmarks/worn.py out/simulated --bundle out/model.ictal --format csv

The amplifier is `ictalink amplifier`, the pins are gpiozero's mock ones, and the carer is a server
on loopback. The script asks for what an open page does. Only the device and its children count.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import psutil

from edge_runtime.bundle.file import BundleFile
from edge_runtime.wearing.acquisition.input_map import InputMap
from edge_runtime.wearing.alerts.outbox import RETRY_S

SAMPLES_PER_S = 10


@dataclass(frozen=True)
class Phase:
    name: str
    length_s: float
    page_open: bool = True
    test_alert: bool = False
    carer_status: int = 200


class Carer(BaseHTTPRequestHandler):
    status, accepted = 200, 0

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        Carer.accepted += Carer.status == 200
        self.send_response(Carer.status)
        self.end_headers()

    def log_message(self, format: str, *args: object) -> None:
        pass


def phases(length_s: float) -> list[Phase]:
    return [
        Phase("page closed", length_s, page_open=False),
        Phase("page open", length_s),
        Phase("page open, one message", length_s, test_alert=True),
        Phase("page open, start of an outage", sum(RETRY_S[:-1]), True, True, 503),
        Phase("page open, long outage", length_s, carer_status=503),
    ]


def inputs_for(bundle: Path, format: str) -> InputMap:
    """A Cyton gives electrodes at 250 Hz. As csv, the bundle's channels come at 256 Hz."""
    channels = BundleFile.read(bundle).bundle.spec.front_end.channels
    if format == "csv":
        return InputMap(256, tuple(channels))
    return InputMap(250, tuple(dict.fromkeys("-".join(channels).split("-"))))


@contextmanager
def running(*words: object) -> Iterator[psutil.Process]:
    command = [sys.executable, "-m", "ictalink", *map(str, words)]
    environment = {**os.environ, "GPIOZERO_PIN_FACTORY": "mock"}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment) as process:
        try:
            yield psutil.Process(process.pid)
        finally:
            process.kill()


def ask(page: str, route: str, body: bytes | None = None) -> dict[str, object]:
    request = urllib.request.Request(f"{page}api/{route}", body)
    request.add_header("Content-Type", "application/json")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
        return dict(json.load(answer))


def await_monitoring(state: Path) -> str:
    for _ in range(60):
        with suppress(OSError):
            page = str(json.loads((state / "page.json").read_text())["url"])
            if ask(page, "state")["state"] == "monitoring":
                return page
        time.sleep(1)
    raise SystemExit("The device did not start to monitor.")


def cpu_s(device: psutil.Process) -> float:
    """With its children, both the running and the ended."""
    while True:
        with suppress(psutil.NoSuchProcess):
            children = sum(sum(child.cpu_times()[:2]) for child in device.children())
            return float(children + sum(device.cpu_times()[:4]))


def memory_mb(device: psutil.Process) -> tuple[float, float, float]:
    """Resident in the device, in its child, and in both without the child's mapped libraries."""
    own, resident, private = device.memory_info().rss, 0, 0
    for child in device.children():
        with suppress(psutil.Error):
            # Until it has started its own program, a child shows its parent's pages.
            if child.cmdline() != device.cmdline():
                memory = child.memory_info()
                resident, private = resident + memory.rss, private + memory.rss - memory.shared
    return own / 1e6, resident / 1e6, (own + private) / 1e6


def measure(phase: Phase, device: psutil.Process, page: str) -> str:
    Carer.status, Carer.accepted = phase.carer_status, 0
    began_s, cpu_before_s, samples = time.monotonic(), cpu_s(device), []
    if phase.test_alert:
        ask(page, "test", b"{}")
    for tick in range(round(phase.length_s * SAMPLES_PER_S)):
        second, part = divmod(tick, SAMPLES_PER_S)
        if phase.page_open and not part:
            if (state := ask(page, "state"))["state"] == "not_monitoring":
                raise SystemExit(f"The device stopped monitoring: {state['reason']}")
            for route in ("eeg",) if second % 3 else ("events?limit=20", "eeg"):
                ask(page, route)
        samples.append(memory_mb(device))
        time.sleep(max(began_s + (tick + 1) / SAMPLES_PER_S - time.monotonic(), 0))
    share = (cpu_s(device) - cpu_before_s) / (time.monotonic() - began_s)
    peaks = " | ".join(f"{max(column):.0f} MB" for column in zip(*samples, strict=True))
    return f"| {phase.name} | {share:.1%} | {peaks} | {Carer.accepted} |"


def main(
    data: Path, bundle: Path, format: str, trust: Path | None, seconds: float, folder: Path
) -> None:
    carer = HTTPServer(("127.0.0.1", 0), Carer)
    threading.Thread(target=carer.serve_forever, daemon=True).start()
    port, inputs, alerts, state = (folder / name for name in ("port", "map", "alerts", "state"))
    inputs.write_text(inputs_for(bundle, format).to_toml())
    alerts.write_text(
        f'carers = ["json://127.0.0.1:{carer.server_port}"]\n'
        "buzzer_pin = 17\nled_pin = 27\nbutton_pin = 22\n"
    )
    amplifier = "--amplifier", port, "--amplifier-format", format, "--amplifier-map", inputs
    worn = "--record", folder / "eeg", "--alerts", alerts, "--page", 0, "--link", "pty"
    options = *amplifier, *worn, *(("--trust", trust) if trust else ())
    with (
        running("amplifier", data, "--format", format, "--map", inputs, "--symlink", port),
        running("device", "--state", state, "--bundle", bundle, *options) as device,
    ):
        page = await_monitoring(state)
        print("| | one core | device | child | together | messages |", "|---" * 6 + "|", sep="\n")
        for phase in phases(seconds):
            print(measure(phase, device, page), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="recordings to play, for 14 minutes by default")
    parser.add_argument("--bundle", type=Path, required=True)
    parser.add_argument("--format", choices=("cyton", "csv"), required=True)
    parser.add_argument("--trust", type=Path, help="a public key for the device")
    parser.add_argument("--seconds", type=float, default=120, help="of each steady phase")
    with tempfile.TemporaryDirectory() as scratch:
        main(**vars(parser.parse_args()), folder=Path(scratch))
