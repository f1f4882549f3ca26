"""How many times faster than real time the host's jobs run, on 18 channels of simulated EEG.

    python benchmarks/throughput.py [--bundle B] [--repeats N]

Commands are timed whole, from the start of their process. The peer is `torch_scipy` of `ictalink
bench`, given the same file as serial bytes that are ready in memory.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ictalink
from edge_runtime.bundle.file import BundleFile
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import Kind, pack_samples
from hil_tests.replay.conditions import frames
from ictalink.benchmark.cases import SAMPLES, Case
from ictalink.benchmark.networks import write_network
from ictalink.benchmark.peers import peer
from ictalink.benchmark.results import TORCH
from ictalink_train.data.records import Recording
from ictalink_train.data.signals.signal_file import open_signal_file
from ictalink_train.fitting.feature_cache import FeatureStore

HOURS = 6


def seconds_of(job: Callable[[], object]) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def command(*words: object) -> None:
    line = [sys.executable, "-m", "ictalink", *map(str, words)]
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL)


def measure(bundle: Path, folder: Path) -> dict[str, float]:
    data, spec = folder / "data", BundleFile.read(bundle).bundle.spec
    first = open_signal_file(min(data.rglob("*.edf")))
    edf = first.select(spec.front_end.channels, way_out="Use a bundle for CHB-MIT's channels.")
    case = Case(spec.model, TORCH, "torch", str(bundle))
    recording = Recording("first", "simulated", edf, seizures=())
    write_network(case, folder)
    decide = peer(case, spec, edf.signal, folder)
    wire = [
        Frame(Kind.SAMPLES, 1, pack_samples(second * len(block), block)).encode()
        for second, block in enumerate(frames(edf, edf.samples))
    ]
    of_one_record = {
        "torch_scipy, in process": lambda: list(map(decide, wire)),
        "features, in process": partial(FeatureStore().open, recording, spec.front_end),
        "detect": partial(command, "detect", edf.path, "--bundle", bundle, "--out", folder / "e"),
    }
    factors = {name: recording.seconds / seconds_of(job) for name, job in of_one_record.items()}
    replay = partial(command, "replay", data, "--bundle", bundle, "--out", folder)
    factors["replay"] = HOURS * 3600 / seconds_of(replay)
    report = json.loads((folder / "report.json").read_text())
    return factors | {"replay, streaming alone": report["link"]["realtime_factor"]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bundle", type=Path, default=SAMPLES[0])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        ictalink.simulate_data(hours=HOURS, seed=1, out=Path(folder, "data"))
        runs = [measure(options.bundle, Path(folder)) for _ in range(options.repeats)]
    for name in runs[0]:
        print(f"{name:<26}{statistics.median(run[name] for run in runs):>8,.0f} times real time")
