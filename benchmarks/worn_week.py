"""Whether a worn device's memory stays flat: play it days of signal as fast as it will go.

    python benchmarks/worn_week.py BUNDLE [--days 7]

The rig is that of `ictalink bench --worn`. Recordings are kept for an hour, the page is read now
and then, and a test alert and a mark are made for each line that is printed.
"""

import argparse
import socket
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from firmware_bridge.amplifiers import find_format
from hil_tests.targets.amplifier.impairments import Impaired, Impairments
from hil_tests.targets.amplifier.playing import wire_bytes
from ictalink.benchmark.process_usage import resident_mb
from ictalink.benchmark.worn_rig import WornRig

LINES = 14


def recorded_s(folder: Path) -> float:
    """Where in the run the newest file starts, as its header says."""
    with max(folder.glob("*.edf")).open("rb") as file:
        return float(file.read(168)[88:].split()[2].partition(b"+")[2])


def play(server: socket.socket, rig: WornRig) -> None:
    """The same 512 s again and again, from a socket, which is much faster than a pty."""
    inputs = rig.inputs
    noise = np.random.default_rng(0).normal(0, 20, (128_000, len(inputs.inputs)))
    impaired = Impaired(Impairments(0.01, 20, 144, 50, 50), inputs.rate_hz, len(inputs.inputs))
    board = find_format(rig.format).emulator(inputs.layout)
    data = wire_bytes(board, impaired(noise))
    with suppress(OSError), server.accept()[0] as connection:
        while True:
            connection.sendall(data)


def main(bundle: Path, days: float) -> None:
    with ExitStack() as held:
        folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        rig = WornRig(bundle, folder, held)
        server = held.enter_context(socket.create_server(("127.0.0.1", 0)))
        threading.Thread(target=play, args=(server, rig), daemon=True).start()
        port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        device = rig.start_device(port, "--keep-days", 1 / 24)
        for line in range(1, LINES + 1):
            rig.ask("test", b"{}")
            rig.ask("mark", b"{}")
            while True:
                time.sleep(5)
                rig.ask("eeg")
                if (worn_s := recorded_s(folder / "eeg")) >= line / LINES * days * 86400:
                    break
            print(f"day {worn_s / 86400:4.1f}: {resident_mb(device):.1f} MB", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bundle", type=Path)
    parser.add_argument("--days", type=float, default=7)
    main(**vars(parser.parse_args()))
