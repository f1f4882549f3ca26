"""What lost packets do to a detector's decisions on labelled seizures, through an emulated Cyton.

    python benchmarks/losses.py DATA --bundle starter

Each record goes from the Cyton's bytes to decisions by the device's own code, in this process and
without a port. Every row is compared with the same record played without a loss.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.alarm import alarm_spans
from edge_runtime.detection.detector import Detector, LoadedModel
from edge_runtime.detection.engines import choose_engine
from edge_runtime.features import bridging
from edge_runtime.features.montage import electrodes
from edge_runtime.wearing.acquisition.input_map import InputMap
from firmware_bridge.amplifiers.cyton.decoder import CytonDecoder
from firmware_bridge.amplifiers.cyton.emulator import CytonBoard
from hil_tests.targets.amplifier.impairments import Impaired, Impairments
from hil_tests.targets.amplifier.playing import wire_bytes
from hil_tests.targets.amplifier.playlist import Playlist
from ictalink_train.data.dataset import Dataset
from ictalink_train.data.records import Recording
from ictalink_train.scoring.scorer import score_recording

HUM_UV, OFFSET_MV = 144, 50  # As in a real Cyton's recording.


@dataclass(frozen=True)
class Row:
    name: str
    loss: float
    burst: int
    longest_bridge_s: float = bridging.LONGEST_BRIDGE_S


ROWS = (
    Row("no loss", 0, 1),
    Row("1% at random, not bridged", 0.01, 1, 0),
    Row("1% at random", 0.01, 1),
    Row("1% in bursts of 20, not bridged", 0.01, 20, 0),
    Row("1% in bursts of 20", 0.01, 20),
    # For the choice of the limit: a gap about every 4 s, bridged whatever its length.
    *(Row(f"gaps of {n / 250:g} s, all bridged", n / 1000, n, 1) for n in (10, 25, 50, 80)),
)


@dataclass(frozen=True)
class Outcome:
    positive: dict[int, bool]
    delays_s: list[float | None]


def play(recording: Recording, eeg, inputs: InputMap, model: LoadedModel, row: Row, seed: int):
    faults = Impairments(row.loss, row.burst, HUM_UV, 60, OFFSET_MV, seed)
    board, decoder = CytonBoard(inputs.layout), CytonDecoder(inputs.layout)
    sent = Impaired(faults, inputs.rate_hz, len(inputs.inputs))(eeg)
    detector, decisions = Detector(model, inputs.signal), []
    first = int(np.isnan(sent[:, 0]).argmin())
    data = wire_bytes(board, sent)
    chunks = [data[at : at + 4096] for at in range(0, len(data), 4096)]
    limits = {"LONGEST_BRIDGE_S": row.longest_bridge_s}
    if row.longest_bridge_s > bridging.LONGEST_BRIDGE_S:
        limits["_MOST_LOST_SHARE"] = 1
    with patch.multiple(bridging, **limits):
        for segment in (segment for chunk in [*chunks, b""] for segment in decoder.feed(chunk)):
            first += segment.lost or 0
            decisions += detector.push(segment.microvolts, first)
            first += len(segment.microvolts)
    alarms = alarm_spans((d.window for d in decisions if d.alarm), recording.file.duration_s)
    delays_s = [seizure["delay_s"] for seizure in score_recording(recording, alarms).seizures]
    return Outcome({d.window: d.positive for d in decisions}, delays_s)


def line(name: str, outcomes: list[Outcome], clean: list[Outcome]) -> str:
    pairs = list(zip(outcomes, clean, strict=True))
    decided = sum(len(o.positive) for o in outcomes)
    changed = sum(c.positive.get(s, p) != p for o, c in pairs for s, p in o.positive.items())
    delays = [both for o, c in pairs for both in zip(o.delays_s, c.delays_s, strict=True)]
    shifts_s = [abs(now - was) for now, was in delays if None not in (now, was)]
    cells = (
        name,
        f"{decided / sum(len(c.positive) for c in clean):.1%}",
        f"{changed / max(decided, 1):.1%}",
        f"{sum(now is not None for now, _ in delays)} of {len(delays)}",
        sum(now is None and was is not None for now, was in delays),
        f"{sum(shift <= 1 for shift in shifts_s)} of {len(shifts_s)}",
        f"{max(shifts_s, default=0):.0f} s",
    )
    return f"| {' | '.join(map(str, cells))} |"


def main(data: Path, bundle: Path) -> None:
    model = LoadedModel(BundleFile.read(bundle), choose_engine())
    channels = model.bundle.spec.front_end.channels
    inputs = InputMap(250, tuple(dict.fromkeys(e for name in channels for e in electrodes(name))))
    outcomes: dict[Row, list[Outcome]] = {row: [] for row in ROWS}
    for seed, recording in enumerate(Dataset.find(data).usable()):
        eeg = np.concatenate(list(Playlist([recording.file], inputs, loop=False)))
        for row in ROWS:
            outcomes[row].append(play(recording, eeg, inputs, model, row, seed))
    print("| | decided | changed | found | newly missed | delay within 1 s | largest shift |")
    for row in ROWS:
        print(line(row.name, outcomes[row], outcomes[ROWS[0]]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--bundle", type=Path, required=True)
    main(**vars(parser.parse_args()))
