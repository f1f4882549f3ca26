"""A worn device with everything on, an emulated amplifier, and a carer's service on loopback."""

import json
import os
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from edge_runtime.bundle.file import BUNDLE, BundleFile
from edge_runtime.features.montage import electrodes
from edge_runtime.wearing.acquisition.input_map import InputMap
from firmware_bridge.amplifiers.cyton import FORMAT as CYTON
from firmware_bridge.errors import CheckError
from firmware_bridge.protocol.signing import PrivateKey

_START_S = 120
_NOISE_S, _NOISE_UV = 120, 20
_PINS = "buzzer_pin = 17\nled_pin = 27\nbutton_pin = 22\n"
# As much as the real Cyton recordings have.
_IMPAIRMENTS = "--loss", 0.006, "--burst", 6, "--hum-uv", 140, "--offset-mv", 50


class _Carer(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.send_response(200)
        self.end_headers()

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.do_GET()

    def log_message(self, format: str, *args: object) -> None:
        pass


class WornRig:
    """`held` stops its processes. The pins are gpiozero's mock ones, so that no buzzer sounds."""

    def __init__(self, bundle: Path, folder: Path, held: ExitStack) -> None:
        self._bundle, self._folder, self._held = BUNDLE.locate(bundle).absolute(), folder, held
        self.format, self.inputs = _amplifier_for(bundle)
        self.has_alerts = all(map(find_spec, ("apprise", "gpiozero")))
        self._page = ""
        (folder / "map.toml").write_text(self.inputs.to_toml())
        _write_noise(folder / "noise.edf", self.inputs)

    def start(self, name: str, *words: object) -> "subprocess.Popen[bytes]":
        """Python with these arguments, in the rig's folder."""
        return self._held.enter_context(_running(self._folder, name, words))

    def start_amplifier(self, port: str) -> None:
        play = "noise.edf", "--format", self.format, "--map", "map.toml", "--symlink", port
        self.start(port, "-m", "ictalink", "amplifier", *play, "--loop", *_IMPAIRMENTS)

    def start_device(self, port: str, *more: object) -> int:
        """Returns its process id, once it is monitoring."""
        (self._folder / "key.pub").write_bytes(PrivateKey.generate().public.pem())
        options = (
            "--state",
            "state",
            "--bundle",
            self._bundle,
            "--link",
            "pty",
            "--trust",
            "key.pub",
        )
        amplifier = "--amplifier", port, "--amplifier-format", self.format
        worn = "--amplifier-map", "map.toml", "--record", "eeg", "--page", 0, *self._alerts()
        device = self.start(
            "device", "-m", "ictalink", "device", *options, *amplifier, *worn, *more
        )
        deadline = time.monotonic() + _START_S
        while device.poll() is None and time.monotonic() < deadline:
            with suppress(OSError, ValueError, CheckError):
                self._page = json.loads((self._folder / "state/page.json").read_text())["url"]
                self.require_monitoring()
                return device.pid
            time.sleep(0.5)
        said = (self._folder / "device.log").read_text(errors="replace").strip().splitlines()
        raise CheckError(
            f"the worn device did not begin to monitor ({' '.join(said[-2:])}).\n"
            "Run `ictalink doctor`."
        )

    def ask(self, route: str, body: bytes | None = None) -> Any:
        """What the wearer's page would."""
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"{self._page}api/{route}", body, headers)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(request, timeout=30) as answer:
                return json.load(answer)
        except OSError as error:
            raise CheckError(f"the worn device does not answer ({error}).\nTry again.") from error

    def require_monitoring(self) -> None:
        """A device that is not deciding would look cheap."""
        if (answer := self.ask("state"))["state"] in (None, "not_monitoring"):
            raise CheckError(
                f"the worn device stopped monitoring ({answer.get('reason')}).\n"
                "Try again while the machine is idle."
            )

    def _alerts(self) -> tuple[str, ...]:
        if not self.has_alerts:
            return ()
        carer = self._held.enter_context(HTTPServer(("127.0.0.1", 0), _Carer))
        threading.Thread(target=carer.serve_forever, daemon=True).start()
        self._held.callback(carer.shutdown)
        address = f"127.0.0.1:{carer.server_port}"
        text = f'carers = ["json://{address}"]\nheartbeat = "http://{address}"\n{_PINS}'
        (self._folder / "alerts.toml").write_text(text)
        return "--alerts", "alerts.toml"


def _amplifier_for(bundle: Path) -> tuple[str, InputMap]:
    """A Cyton if it has inputs enough for the bundle's electrodes, and otherwise csv."""
    channels = BundleFile.read(bundle).bundle.spec.front_end.channels
    ends = dict.fromkeys(end for channel in channels for end in electrodes(channel) if end)
    assert CYTON.standard is not None
    rate_hz, room = CYTON.standard
    if len(ends) <= room and all(electrodes(channel)[1] for channel in channels):
        return "cyton", InputMap(rate_hz, tuple(ends))
    return "csv", InputMap(256, ("counter", *channels))


def _write_noise(path: Path, inputs: InputMap) -> None:
    dice, signals = np.random.default_rng(0), []
    for name in inputs.signal.channels:
        white = dice.normal(size=round(_NOISE_S * inputs.rate_hz))
        noise = np.convolve(white, 0.97 ** np.arange(200), "same")  # Mostly slow, as EEG is.
        noise *= _NOISE_UV / noise.std()
        signals.append(edfio.EdfSignal(noise, inputs.rate_hz, label=name, physical_dimension="uV"))
    edfio.Edf(signals).write(path)


@contextmanager
def _running(
    folder: Path, name: str, words: Sequence[object]
) -> Iterator["subprocess.Popen[bytes]"]:
    command = [sys.executable, *map(str, words)]
    environment = os.environ | {"GPIOZERO_PIN_FACTORY": "mock", "no_proxy": "127.0.0.1"}
    with (
        (folder / f"{name}.log").open("wb") as log,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.kill()
