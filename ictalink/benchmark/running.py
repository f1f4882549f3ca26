"""Run the trials, each in a fresh process with one thread, and gather their figures."""

import json
import logging
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.detection.engines import choose_engine
from edge_runtime.system.telemetry import board_model
from firmware_bridge.errors import CheckError
from ictalink.benchmark.cases import Case, cases
from ictalink.version import __version__

FORMAT = "ictalink-bench/1"

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

log = logging.getLogger("ictalink")


def run_bench(bundles: Sequence[Path], repeats: int) -> dict[str, Any]:
    rows, skipped = [], []
    for bundle in bundles:
        LoadedModel(BundleFile.read(bundle), choose_engine())  # Its errors are best told here.
        listed = list(cases(bundle))
        skipped += [{**_name(case), "reason": reason} for case, reason in listed if reason]
        rows += _measure([case for case, reason in listed if not reason], repeats)
    return {
        "format": FORMAT,
        "machine": {
            "architecture": platform.machine(),
            "board": board_model(),
            "python": platform.python_version(),
            "software": __version__,
        },
        "repeats": repeats,
        "rows": rows,
        "skipped": skipped,
    }


def _measure(chosen: Sequence[Case], repeats: int) -> list[dict[str, Any]]:
    log.info("Measuring %s in %d pipelines.", chosen[0].model, len(chosen))
    with tempfile.TemporaryDirectory(prefix="ictalink-bench-") as folder:
        windows = _trial(folder, "time", repeats, [asdict(case) for case in chosen])
        turns = [[_start(folder, case) for case in chosen] for _ in range(repeats)]
    rows = []
    for case, times, starts in zip(chosen, windows, zip(*turns, strict=True), strict=True):
        seconds, megabytes = zip(*starts, strict=True)
        rss_mb = None if None in megabytes else round(statistics.median(megabytes), 1)
        startup_s = round(statistics.median(seconds), 3)
        rows.append({**_name(case), **times, "rss_mb": rss_mb, "startup_s": startup_s})
    return rows


def _start(folder: str, case: Case) -> tuple[float, float | None]:
    began = time.monotonic()
    told = _trial(folder, "start", asdict(case))
    return told["decided_at"] - began, told["rss_mb"]


def _trial(folder: str, job: str, *values: Any) -> Any:
    command = [sys.executable, "-m", "ictalink.benchmark.trial", job, *map(json.dumps, values)]
    environment = os.environ | _ONE_THREAD
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"exit code {done.returncode}"
        raise CheckError(
            f"a measuring process failed ({cause}).\n"
            "Check the free memory and `ictalink doctor`. In a base install, the peers are skipped."
        )
    return json.loads(done.stdout.splitlines()[-1])


def _name(case: Case) -> dict[str, str]:
    return {"model": case.model, "pipeline": case.pipeline, "engine": case.engine}
