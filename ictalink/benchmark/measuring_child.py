"""The measuring process: `time REPEATS CASES` or `start CASE`, as JSON, in a folder of its own."""

import json
import sys
import time
from pathlib import Path

import numpy as np

from edge_runtime.system.telemetry import memory_mb
from ictalink.benchmark.cases import Case
from ictalink.benchmark.pipelines import build
from ictalink.benchmark.results import STATIC, TORCH
from ictalink_train.models import is_custom

# The pipelines take turns, so that a busy or throttled machine slows all alike. The first windows
# of a turn fill the caches again, and are not timed.
_TURNS, _WARM_UP, _TIMED = 20, 10, 50
_WINDOWS_FOR_MEMORY = 100


def time_windows(cases: list[Case], repeats: int) -> list[list[float]]:
    """Each case's median and 99th percentile, in microseconds."""
    for case in cases:
        if case.pipeline in (TORCH, STATIC) and not is_custom(case.model):
            from ictalink.benchmark.networks import write_network

            write_network(case, Path.cwd())
    pipelines = [build(case, Path.cwd()) for case in cases]
    times_ns: list[list[int]] = [[] for _ in cases]
    for turn in range(1 + repeats * _TURNS):
        for (decide, stream), times in zip(pipelines, times_ns, strict=True):
            for number, data in enumerate([stream.next_second() for _ in range(_WARM_UP + _TIMED)]):
                began = time.perf_counter_ns()
                decide(data)
                ended = time.perf_counter_ns()
                if turn and number >= _WARM_UP:
                    times.append(ended - began)
    return [(np.percentile(times, (50, 99)) / 1000).round(1).tolist() for times in times_ns]


def start(case: Case) -> dict[str, float | None]:
    decide, stream = build(case, Path.cwd())
    decide(stream.next_second())
    decided_at = time.monotonic()  # All processes share this clock.
    for _ in range(_WINDOWS_FOR_MEMORY):
        decide(stream.next_second())
    return {"decided_at": decided_at, "rss_mb": memory_mb()["rss_peak_mb"]}


if __name__ == "__main__":
    job, *values = sys.argv[1], *map(json.loads, sys.argv[2:])
    if job == "time":
        print(json.dumps(time_windows([Case(**fields) for fields in values[1]], values[0])))
    else:
        print(json.dumps(start(Case(**values[0]))))
