"""Write the Delhi segments as BIDS, so that `ictalink evaluate` can read them.

    python benchmarks/delhi.py delhi.zip delhi-bids

Each of five runs joins ten interictal, ten preictal and ten ictal segments, in the source's order.
"""

import sys
from pathlib import Path

import edfio
import numpy as np

from ictalink_train.papers.methods.delhi import RATE_HZ, STAGES, read_segments

RUNS = 5


def convert(source: Path, out: Path) -> None:
    segments = {(each.stage, each.number): each.samples_uv for each in read_segments(source)}
    folder = out / "sub-delhi" / "eeg"
    folder.mkdir(parents=True, exist_ok=True)
    for run, numbers in enumerate(np.arange(1, 51).reshape(RUNS, -1).tolist(), start=1):
        joined = np.concatenate([segments[stage, n] for stage in STAGES for n in numbers])
        onset_s, seconds = len(joined) * 2 / 3 / RATE_HZ, len(joined) // RATE_HZ
        signal = edfio.EdfSignal(
            joined[: seconds * RATE_HZ], RATE_HZ, label="EEG", physical_dimension="uV"
        )
        edfio.Edf([signal]).write(folder / f"sub-delhi_run-{run}_eeg.edf")
        (folder / f"sub-delhi_run-{run}_events.tsv").write_text(
            f"onset\tduration\teventType\n{onset_s:.2f}\t{seconds - onset_s:.2f}\tsz\n"
        )


if __name__ == "__main__":
    convert(*map(Path, sys.argv[1:]))
