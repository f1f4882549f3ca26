"""What `ictalink bench` returns, and the same as text."""

from typing import TypedDict

OURS, OURS_COMPRESSED, FLOOR = "ictalink", "ictalink_compressed", "engine_floor"
TORCH, STATIC = "torch_scipy", "onnxruntime_static"

_LINE = "{:<9}{:<21}{:<16}{:>9}{:>9}{:>9}{:>8}{:>9}"


class CaseName(TypedDict):
    model: str
    pipeline: str
    engine: str


class Row(CaseName):
    window_us_p50: float
    window_us_p99: float
    rss_mb: float | None
    startup_s: float


class Skipped(CaseName):
    reason: str


class MachineInfo(TypedDict):
    architecture: str
    board: str | None
    python: str
    software: str


class Benchmark(TypedDict):
    format: str
    machine: MachineInfo
    repeats: int
    rows: list[Row]
    skipped: list[Skipped]


def console_text(result: Benchmark) -> str:
    rows = result["rows"]
    floors = {row["model"]: row["window_us_p50"] for row in rows if row["pipeline"] == FLOOR}
    heads = "model", "pipeline", "engine", "p50 µs", "p99 µs", "× floor", "MB", "start s"
    lines = [_LINE.format(*heads)]
    for row in rows:
        floor = floors.get(row["model"])
        lines.append(
            _LINE.format(
                *(row["model"], row["pipeline"], row["engine"]),
                *(row["window_us_p50"], row["window_us_p99"]),
                f"{row['window_us_p50'] / floor:.2f}" if floor else "-",
                *(row["rss_mb"] or "-", f"{row['startup_s']:.2f}"),
            )
        )
    skips = (f"Skipped {s['pipeline']} on {s['engine']}: {s['reason']}." for s in result["skipped"])
    return "\n".join([*lines, *dict.fromkeys(skips)])
