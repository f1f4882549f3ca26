"""Time and memory of reading a CSV recording, beside pandas on the same file.

python benchmarks/csv_reading.py [--hours H ...]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from edge_runtime.system.telemetry import memory_mb
from ictalink_train.data.signals.signal_file import open_signal_file
from ictalink_train.simulation.scalp import CHANNELS, RATE_HZ

TIMES = {
    "none": None,
    "seconds": lambda n: np.char.mod("%.6f", n / RATE_HZ),
    "dates": lambda n: np.datetime64("2000-01-01", "ms") + (n * 1000 // RATE_HZ),
}
REPEATS = 3


def write_file(path: Path, hours: float, times: str) -> None:
    """A minute of noise with two decimals, again and again."""
    minute = np.random.default_rng(0).normal(0, 40, (60 * RATE_HZ, len(CHANNELS)))
    rows = [",".join(f"{value:.2f}" for value in row) + "\n" for row in minute]
    stamp = TIMES[times]
    with path.open("w") as file:
        file.write(",".join(["time"] * bool(stamp) + list(CHANNELS)) + "\n")
        for first in range(0, round(hours * 3600 * RATE_HZ), len(rows)):
            stamps = stamp(first + np.arange(len(rows))).astype(str) if stamp else None
            file.writelines(
                rows if stamps is None else map(",".join, zip(stamps, rows, strict=True))
            )


def read_once(reader: str, path: Path) -> None:
    """Ours checks the file and then gives every block, as a command would."""
    import pandas  # Both use it, and neither is charged for its import.

    began_s = time.process_time()
    if reader == "pandas":
        pandas.read_csv(path)
    else:
        sum(map(len, open_signal_file(path, RATE_HZ).blocks()))
    print(json.dumps([time.process_time() - began_s, memory_mb()["rss_peak_mb"]]))


def measure(reader: str, path: Path) -> tuple[float, float]:
    """The least CPU time of a few fresh processes, with that one's peak memory."""
    command = [sys.executable, __file__, "--once", reader, str(path)]
    return min(tuple(json.loads(subprocess.check_output(command))) for _ in range(REPEATS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1])
    parser.add_argument("--times", choices=TIMES, nargs="+", default=list(TIMES))
    parser.add_argument("--once", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.once:
        return read_once(options.once[0], Path(options.once[1]))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording.csv")
        for hours, times in ((h, t) for h in options.hours for t in options.times):
            write_file(path, hours, times)
            (our_s, our_mb), (their_s, their_mb) = measure("ours", path), measure("pandas", path)
            print(
                f"{hours:g} h, time column {times}: Ictalink {our_s:.2f} s and {our_mb:.0f} MB, "
                f"pandas {their_s:.2f} s and {their_mb:.0f} MB, ratio {our_s / their_s:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
