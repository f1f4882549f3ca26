"""Run the measurements, each in a fresh process with one thread, and gather their figures."""

import json
import logging
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.detection.engines import choose_engine
from edge_runtime.system.formats import Format
from edge_runtime.system.locks import scratch_folder
from edge_runtime.system.telemetry import board_model
from firmware_bridge.errors import CheckError
from ictalink.benchmark.cases import Case, cases
from ictalink.benchmark.results import Benchmark, CaseName, Row, Skipped
from ictalink.version import __version__

FORMAT = Format("bench", 1)

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

log = logging.getLogger("ictalink")


def run_bench(bundles: Sequence[Path], repeats: int) -> Benchmark:
    rows, skipped = list[Row](), list[Skipped]()
    for bundle in bundles:
        LoadedModel(BundleFile.read(bundle), choose_engine())  # Its errors are best told here.
        listed = list(cases(bundle))
        skipped += [{**_name(case), "reason": reason} for case, reason in listed if reason]
        rows += _measure([case for case, reason in listed if not reason], repeats)
    return {**heading(repeats), "rows": rows, "skipped": skipped}


def heading(repeats: int) -> Benchmark:
    """A result that has no figures yet."""
    return {
        "format": str(FORMAT),
        "machine": {
            "architecture": platform.machine(),
            "board": board_model(),
            "python": platform.python_version(),
            "software": __version__,
        },
        "repeats": repeats,
        "rows": [],
        "skipped": [],
    }


def _measure(chosen: Sequence[Case], repeats: int) -> list[Row]:
    log.info("Measuring %s in %d pipelines.", chosen[0].model, len(chosen))
    with scratch_folder() as folder:
        windows = _in_a_child(folder, "time", repeats, [asdict(case) for case in chosen])
        turns = [[_start(folder, case) for case in chosen] for _ in range(repeats)]
    return list(map(_row, chosen, windows, zip(*turns, strict=True)))


def _row(case: Case, window_us: list[float], starts: Sequence[tuple[float, Any]]) -> Row:
    seconds, megabytes = zip(*starts, strict=True)
    return Row(
        **_name(case),
        window_us_p50=window_us[0],
        window_us_p99=window_us[1],
        rss_mb=None if None in megabytes else round(statistics.median(megabytes), 1),
        startup_s=round(statistics.median(seconds), 3),
    )


def _start(folder: Path, case: Case) -> tuple[float, float | None]:
    began = time.monotonic()
    told = _in_a_child(folder, "start", asdict(case))
    return told["decided_at"] - began, told["rss_mb"]


def _in_a_child(folder: Path, job: str, *values: Any) -> Any:
    command = [
        sys.executable,
        "-m",
        "ictalink.benchmark.measuring_child",
        job,
        *map(json.dumps, values),
    ]
    environment = os.environ | _ONE_THREAD
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"exit code {done.returncode}"
        raise CheckError(
            f"a measuring process failed ({cause}).\n"
            "Check the free memory and `ictalink doctor`. In a base install, the peers are skipped."
        )
    return json.loads(done.stdout.splitlines()[-1])


def _name(case: Case) -> CaseName:
    return {"model": case.model, "pipeline": case.pipeline, "engine": case.engine}
