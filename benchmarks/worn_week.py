"""Whether a worn device's memory stays flat: play it days of signal as fast as it will go.

    python benchmarks/worn_week.py BUNDLE [--days 7]

The rig is that of `ictalink bench --worn`. Recordings are kept for an hour, the page is read now
and then, and a test alert and a mark are made for each line that is printed.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from ictalink.benchmark.process_usage import resident_mb
from ictalink.benchmark.worn_rig import WornRig

LINES = 14


def recorded_s(folder: Path) -> float:
    """Where in the run the newest file starts, as its header says."""
    with max(folder.glob("*.edf")).open("rb") as file:
        return float(file.read(168)[88:].split()[2].partition(b"+")[2])


def main(bundle: Path, days: float) -> None:
    with ExitStack() as held:
        folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        rig = WornRig(bundle, folder, held)
        rig.start_amplifier("port", speed="max")
        device = rig.start_device("port", "--keep-days", 1 / 24)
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
