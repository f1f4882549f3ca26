"""A worn device as a process of its own, and a wearer whose EEG the test decides."""

import json
import os
import select
import subprocess
import threading
import time
import urllib.request
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np

from edge_runtime.wearing.acquisition.input_map import read_map
from firmware_bridge.amplifiers import find_format
from tests.edge_runtime.wearing.carer import TOKEN, until
from tests.rig import COMMAND, ROOT, Pty, reserve

BUNDLE = ROOT / "tests/released/2/compact.ictal"
INPUTS = ("T7-P7", "P7-O1")
RATE_HZ = 250


def write_map(folder, inputs=INPUTS):
    (folder / "map.toml").write_text(f"rate_hz = {RATE_HZ}\ninputs = {json.dumps(inputs)}")
    return folder / "map.toml"


@contextmanager
def running(folder, format, alerts, *, bundle=BUNDLE, page="0", env=os.environ, command=COMMAND):
    """It reads map.toml and the port `amplifier` in `folder`. In the end it is killed."""
    options = "--amplifier", folder / "amplifier", "--amplifier-format", format, "--page", page
    options += "--amplifier-map", "map.toml", "--alerts", "alerts.toml", "--record", "eeg"
    options += "--bundle", bundle, "--state", "state", "--link", "pty"
    (folder / "alerts.toml").write_text(f'wearer = "Sam"\n{alerts}')
    with (folder / "log").open("w") as log:
        env = {**env, "GPIOZERO_PIN_FACTORY": "mock", "no_proxy": "*"}
        program = subprocess.Popen(
            [command, "device", *map(str, options)], cwd=folder, stdout=log, stderr=log, env=env
        )
        try:
            said = (folder / "log").read_text
            until(lambda: "page is at" in said() or program.poll(), 90)
            assert program.poll() is None, said()
            words = said().split()
            url, port = words[words.index("page") + 3], words[words.index("Listening") + 2]
            reserve(os.open(port, os.O_RDONLY | os.O_NOCTTY))
            yield SimpleNamespace(program=program, url=url, port=port, said=said)
        finally:
            program.kill()
            program.wait()
    assert "Traceback" not in said() and TOKEN not in said()


def ask(device, route, body=None):
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(device.url + route, data, {"Content-Type": "application/json"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
        return json.load(answer)


class Head:
    """An amplifier on a pty, with what `signal` names on its inputs.

    That is "calm", "flat", "railed" (one of the two), "silent", or a "seizure" that BUNDLE finds.
    It runs at 125 times real time in `play`, and else at 4, so little passes while a test waits.
    """

    def __init__(self, folder, format, signal="calm"):
        self.signal, self.sent_s, self._hurry_until_s = signal, 0, 0
        self._board = find_format(format).emulator(read_map(write_map(folder), format).layout)
        self._pty, self._open, self._rng = Pty(), True, np.random.default_rng(0)
        self._pty.link(folder / "amplifier")
        os.set_blocking(self._pty.master, False)
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def play(self, signal, seconds):
        self.signal, self._hurry_until_s = signal, self.sent_s + seconds
        until(lambda: self.sent_s >= self._hurry_until_s, 90)

    def close(self):
        """As when it is unplugged."""
        self._open = False
        self._thread.join()
        self._pty.close()

    def _send(self):
        master, waiting = self._pty.master, b""
        while self._open:
            with suppress(BlockingIOError):
                waiting += self._board.answer(os.read(master, 4096))
            if not waiting:
                time.sleep(0.004 if self.sent_s < self._hurry_until_s else 0.125)
                if self.signal != "silent" and self._board.streams(1):
                    waiting = self._board.encode(self._half_a_second())
            elif select.select([], [master], [], 0.05)[1]:
                waiting = waiting[os.write(master, waiting) :]

    def _half_a_second(self):
        signal, time_s = self.signal, np.arange(RATE_HZ // 2)[:, None] / RATE_HZ
        microvolts = self._rng.normal(0, 0 if signal == "flat" else 20, (len(time_s), len(INPUTS)))
        microvolts += 300 * np.sin(2 * np.pi * 6 * time_s) * (signal == "seizure")
        if signal == "railed":
            microvolts[:, 0] = 187_500
        self.sent_s += 0.5
        return microvolts.astype(np.float32)
