"""Budgets: limits on the figures of a report, from a TOML file. See docs/bench/budgets.md."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edge_runtime.system.toml_files import folded, read_toml, unknown_key
from firmware_bridge.errors import InputError
from hil_tests.faults.kinds import KINDS
from hil_tests.replay.results import LATENCIES

EVERY_PATIENT = "*"

_COSTS = (
    "hits samples_lost seconds_blind longest_blind_s recovery_s deadlines_missed windows_changed "
    "seizures_missed false_alarms_added"
)
_SECTIONS = {
    "data": "hours",
    "model": "tflite_bytes",
    "target": "baud paced paced_in_software",
    "events": "seizures detected false_alarms sensitivity false_alarms_per_day delay_s_median",
    "windows": "count sensitivity specificity balanced_accuracy auroc",
    "timing": "deadline_ms deadlines_missed warm_up_windows warm_up_ms_max",
    "memory_mb": "rss_peak rss_growth",
    "system": "cpu_percent cpu_percent_real_time temperature_c throttled power_w",
    "link": "samples_sent samples_received samples_lost samples_lost_to_faults samples_intact gaps "
    "bad_frames seconds_blind channels_sent compression_ratio speed realtime_factor predicted_s "
    "elapsed_s records_resumed seed",
    "parity": "windows_compared windows_differing windows_missing alarm_windows_differing "
    "windows_unexpected max_output_steps",
}
FIGURES: dict[str, Any] = {
    **{section: dict.fromkeys(keys.split()) for section, keys in _SECTIONS.items()},
    "latency_ms": {part: dict.fromkeys(("p50", "p99", "max")) for part in LATENCIES},
    "faults": {name: dict.fromkeys(_COSTS.split()) for name in KINDS},
}
"""The tables of a report, down to each number, which is None here."""


@dataclass(frozen=True)
class Limit:
    keys: tuple[str, ...]
    low: float | None
    high: float | None


def read_budget(path: Path) -> list[Limit]:
    """Every key is checked now, not after hours of replay."""
    tables = folded(read_toml(path), path)
    patients = tables.pop("patients", {})
    limits = list(_limits(path, tables, FIGURES, ()))
    for name, sections in _table(path, patients, ("patients",)).items():
        limits += _limits(path, sections, FIGURES, ("patients", name))
    if not limits:
        raise InputError(
            f"{path} sets no limit.\nWrite one, as in `memory_mb.rss_peak = {{max = 64}}`."
        )
    return limits


def judge(report: dict[str, Any], limits: Sequence[Limit]) -> list[dict[str, Any]]:
    """The report's `budget` section."""
    patients = report.get("patients") or {report["data"]["patient"]: report}
    results = []
    for limit in limits:
        names = [limit.keys]
        if limit.keys[:2] == ("patients", EVERY_PATIENT):
            names = [("patients", name, *limit.keys[2:]) for name in patients]
        for keys in names:
            value = _look_up({**report, "patients": patients}, keys)
            results.append(_result(".".join(keys), limit, value))
    return results


def _limits(
    path: Path, table: Any, known: dict[str, Any], above: tuple[str, ...]
) -> Iterator[Limit]:
    for given, value in folded(_table(path, table, above), path).items():
        key = given.replace("_", "-") if above[-1:] == ("faults",) else given
        kind = re.sub(r"-\d+$", "", key) if above[-1:] == ("faults",) else key
        if kind not in known:
            names = [".".join((*above, name)) for name in known]
            raise unknown_key(path, ".".join((*above, key)), names)
        if known[kind] is None:
            yield _limit(path, (*above, key), value)
        else:
            yield from _limits(path, value, known[kind], (*above, key))


def _table(path: Path, value: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(value, dict):
        name = ".".join(keys)
        raise InputError(f"{path}: {name} is a table of figures.\nName one of them under [{name}].")
    return value


def _limit(path: Path, keys: tuple[str, ...], value: Any) -> Limit:
    name = ".".join(keys)
    bounds = folded(value, path) if isinstance(value, dict) else {}
    for key in bounds.keys() - {"min", "max"}:
        raise unknown_key(path, f"{name}.{key}", (f"{name}.min", f"{name}.max"))
    numbers = all(isinstance(n, int | float) and abs(n) < math.inf for n in bounds.values())
    if not bounds or not numbers:
        raise InputError(
            f"{path}: {name} needs a min or a max that is a number.\n"
            f"Write it as `{name} = {{max = 10}}`, without quotes or a unit."
        )
    if bounds.get("min", -math.inf) > bounds.get("max", math.inf):
        raise InputError(f"{path}: the min of {name} is above its max.\nCorrect one of them.")
    return Limit(keys, bounds.get("min"), bounds.get("max"))


def _look_up(report: dict[str, Any], keys: Sequence[str]) -> float | None:
    value: Any = report
    for key in keys:
        spellings = {name.lower(): item for name, item in value.items()}
        if (value := value.get(key, spellings.get(key.lower()))) is None:
            return None
    return value if isinstance(value, int | float) else None


def _result(figure: str, limit: Limit, value: float | None) -> dict[str, Any]:
    bounds = {"min": limit.low, "max": limit.high}
    wanted = " and ".join(f"{side} {_text(n)}" for side, n in bounds.items() if n is not None)
    passed = value is not None
    if value is None:
        text = f"{figure} is undefined, and the budget has {wanted}"
    elif limit.high is not None and value > limit.high:
        passed, text = False, f"{figure} is {_text(value)}, over its max of {_text(limit.high)}"
    elif limit.low is not None and value < limit.low:
        passed, text = False, f"{figure} is {_text(value)}, under its min of {_text(limit.low)}"
    else:
        text = f"{figure} is {_text(value)}, within {wanted}"
    return {"figure": figure, **bounds, "value": value, "passed": passed, "text": text}


def _text(number: float) -> str:
    return str(number).lower() if isinstance(number, int) else f"{number:.8g}"
