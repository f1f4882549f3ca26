"""What `ictalink bench` returns, and the same as text."""

from typing import Literal, TypedDict

OURS, OURS_COMPRESSED, FLOOR = "ictalink", "ictalink_compressed", "engine_floor"
TORCH, STATIC = "torch_scipy", "onnxruntime_static"

_LINE = "{:<{width}}{:<21}{:<16}{:>9}{:>9}{:>9}{:>8}{:>9}"
_WORN_LINE = "{:<19}{:>13}{:>12}{:>14}{:>8}"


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


class WornRow(TypedDict):
    name: str
    cpu_percent: float
    wakeups_per_s: float
    bytes_written_per_s: int | None
    rss_mb: float


class Battery(TypedDict):
    power_w: float | None
    power_source: Literal["stated", "measured"] | None
    battery_wh: float | None
    hours: float | None
    wh_per_day: float | None


class WornFigures(TypedDict):
    model: str
    amplifier: str
    inputs: int
    alerts: bool
    seconds: int
    rows: list[WornRow]
    battery: Battery


class _WornSection(TypedDict, total=False):
    worn: WornFigures


class Benchmark(_WornSection):
    """With --worn it has `worn`, and no `rows`."""

    format: str
    machine: MachineInfo
    repeats: int
    rows: list[Row]
    skipped: list[Skipped]


def console_text(result: Benchmark) -> str:
    if "worn" in result:
        return _worn_text(result["worn"])
    rows = result["rows"]
    floors = {row["model"]: row["window_us_p50"] for row in rows if row["pipeline"] == FLOOR}
    heads = "model", "pipeline", "engine", "p50 µs", "p99 µs", "× floor", "MB", "start s"
    width = max([8, *(len(row["model"]) for row in rows)]) + 1
    lines = [_LINE.format(*heads, width=width)]
    for row in rows:
        floor = floors.get(row["model"])
        lines.append(
            _LINE.format(
                *(row["model"], row["pipeline"], row["engine"]),
                *(row["window_us_p50"], row["window_us_p99"]),
                f"{row['window_us_p50'] / floor:.2f}" if floor else "-",
                *(row["rss_mb"] or "-", f"{row['startup_s']:.2f}"),
                width=width,
            )
        )
    skips = (f"Skipped {s['pipeline']} on {s['engine']}: {s['reason']}." for s in result["skipped"])
    return "\n".join([*lines, *dict.fromkeys(skips)])


def _worn_text(worn: WornFigures) -> str:
    parts = (
        "recording, page and alerts" if worn["alerts"] else "recording and page, no alerts extra"
    )
    lines = [
        f"{worn['model']}, an emulated {worn['amplifier']} of {worn['inputs']} inputs, {parts}",
        _WORN_LINE.format("", "% of a core", "wake-ups/s", "kB/s written", "MB"),
    ]
    for row in worn["rows"]:
        written = row["bytes_written_per_s"]
        figures = f"{row['cpu_percent']:.2f}", row["wakeups_per_s"]
        kilobytes = "-" if written is None else f"{written / 1000:.1f}"
        lines.append(_WORN_LINE.format(row["name"], *figures, kilobytes, row["rss_mb"]))
    return "\n".join([*lines, "", _battery_text(worn["battery"])])


def _battery_text(battery: Battery) -> str:
    if battery["power_w"] is None:
        return "This machine has no power sensor. For hours, give --power-w and --battery-wh."
    draw = f"At a {battery['power_source']} {battery['power_w']:g} W"
    day = f"a day takes {battery['wh_per_day']:g} Wh"
    if battery["hours"] is None:
        return f"{draw}, {day}. For hours, give --battery-wh."
    return f"{draw}, {battery['battery_wh']:g} Wh last {battery['hours']:g} hours, and {day}."
