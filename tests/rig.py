"""The real parts that tests are built from: the command, a cable, a device process, EDF files."""

import os
import select
import subprocess
import sys
import textwrap
import threading
import tty
from collections import deque
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np

from edge_runtime.bundle.file import BundleFile
from firmware_bridge.host.client import Client
from firmware_bridge.protocol.framing import FrameParser
from firmware_bridge.protocol.messages import Kind
from firmware_bridge.transport.link import open_link

COMMAND = str(Path(sys.executable).with_name("ictalink"))
ROOT = Path(__file__).parents[1]


def ictalink(*args, code=0, command=COMMAND, **options):
    result = subprocess.run(
        [command, *map(str, args)], capture_output=True, text=True, timeout=600, **options
    )
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == code, result.stdout + result.stderr
    return result


_reserved = deque()


def reserve(slave):
    """Take over a pty's descriptor, and keep it until long after its test has ended.

    That keeps the pty's number from being given out again. Otherwise a program that reconnects
    by name after an unplug may open another test's pty, or someone's terminal.
    """
    _reserved.append(slave)
    if len(_reserved) > 16:
        os.close(_reserved.popleft())


class Pty:
    """A raw pty. Once it is closed, `name` leads nowhere."""

    def __init__(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.name, self._open = os.ttyname(self.slave), True

    def link(self, path):
        path.unlink(missing_ok=True)
        path.symlink_to(self.name)

    def close(self):
        if self._open:
            self._open = False
            os.close(self.master)
            reserve(self.slave)


class Cable:
    """A null-modem cable between two ptys. `to_device` and `to_host` may alter what passes."""

    def __init__(self):
        self.to_device = self.to_host = lambda data: data
        self._host, self._device = Pty(), Pty()
        self.host_port, self.device_port = self._host.name, self._device.name
        self._open = True
        self._threads = [
            threading.Thread(target=self._carry, args=(source.master, sink.master, name))
            for source, sink, name in (
                (self._host, self._device, "to_device"),
                (self._device, self._host, "to_host"),
            )
        ]
        for thread, sink in zip(self._threads, (self._device, self._host), strict=True):
            os.set_blocking(sink.master, False)
            thread.start()

    def _carry(self, source, sink, name):
        waiting = b""
        while self._open:
            readable, writable, _ = select.select([source], [sink] if waiting else [], [], 0.02)
            if readable:
                waiting += getattr(self, name)(os.read(source, 65536))
            if writable:
                waiting = waiting[os.write(sink, waiting) :]

    def close(self):
        if self._open:
            self._open = False
            for thread in self._threads:
                thread.join()
            self._host.close()
            self._device.close()


def dropping(should_drop):
    parser = FrameParser()
    return lambda data: b"".join(f.encode() for f in parser.feed(data) if not should_drop(f))


@contextmanager
def device_process(port, state, *options, **popen):
    command = [COMMAND, "device", "--link", str(port), "--state", str(state), *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **popen) as process:
        try:
            line = next(line for line in process.stdout if line.startswith("Listening"))
            process.port = line.split()[2]
            if port == "pty":
                with suppress(OSError):  # Some tests' devices die at once.
                    reserve(os.open(process.port, os.O_RDONLY | os.O_NOCTTY))
            yield process
        finally:
            process.kill()


@contextmanager
def connected(port):
    with closing(open_link(port)) as link:
        yield Client(link)


def status(port):
    with connected(port) as client:
        return client.status()


def exchange(program, frame):
    """The answer of a device in this process, even one that takes time."""
    replies = program.answer(frame)
    while not replies and frame.kind < Kind.REPLY:
        select.select([program.worker], [], [], 1)
        program.worker.silence()
        replies = list(program.finished() or ())[1:]
    return replies


def variant(file, **changes):
    """Another bundle, with the same network unless that is changed."""
    return BundleFile.parse(replace(file.bundle, **changes).pack(), "variant")


def saved(file, path):
    path.write_bytes(file.data)
    return path


def patched(folder, code):
    """An environment in which every Python process first runs `code`."""
    folder.mkdir(exist_ok=True)
    (folder / "sitecustomize.py").write_text(textwrap.dedent(code))
    paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}


_NO_CHILD = """
import sys
if "device" in sys.orig_argv:
    from edge_runtime.detection import safe_loading
    safe_loading._probe = lambda *args: None
"""


def without_child(folder, code=""):
    """An environment in which a device runs each self-test only in its own process, for speed.

    The device, and no other process, also runs `code` first.
    """
    return patched(folder, _NO_CHILD + textwrap.indent(textwrap.dedent(code), "    "))


def write_edf(path, signals, rate_hz=256, unit="uV", limit=3276.7):
    path.parent.mkdir(parents=True, exist_ok=True)
    options = {"physical_dimension": unit, "physical_range": (-limit, limit)}
    options["digital_range"] = (-32767, 32767)
    edfio.Edf(
        [edfio.EdfSignal(data, rate_hz, label=name, **options) for name, data in signals.items()]
    ).write(path)
    return path


def write_patient(folder, seizures, channels=("C3-P3",), rate_hz=256, length_s=40):
    """Noise, with a plain 4 Hz rhythm in each span. `seizures` maps a record to a span or None."""
    rng, lines = np.random.default_rng(0), []
    time = np.arange(length_s * rate_hz) / rate_hz
    for name, span in seizures.items():
        start, end = span or (0, 0)
        rhythm = 150 * np.sin(2 * np.pi * 4 * time) * ((time >= start) & (time < end))
        signals = {channel: rng.normal(0, 20, len(time)) + rhythm for channel in channels}
        write_edf(folder / f"{name}.edf", signals, rate_hz)
        lines += [f"File Name: {name}.edf", f"Number of Seizures in File: {int(bool(span))}"]
        if span:
            lines += [f"Seizure Start Time: {start} seconds", f"Seizure End Time: {end} seconds"]
    (folder / f"{folder.name}-summary.txt").write_text("\n".join(lines) + "\n")
    return folder
