"""Budgets: limits on the figures of a report, from a TOML file. See docs/bench/budgets.md."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args, get_origin, get_type_hints, is_typeddict

from edge_runtime.system.toml_files import folded, read_toml, unknown_key
from firmware_bridge.errors import InputError
from hil_tests.faults.kinds import KINDS
from hil_tests.replay.results import LATENCIES
from hil_tests.schema import FaultCost, Figures, LimitResult, Percentiles

EVERY_PATIENT = "*"
_OF_SOME = Figures.__optional_keys__

Tables = dict[str, "Tables | None"]


def _numbers_in(section: type) -> Tables:
    tables: Tables = {}
    for key, hint in get_type_hints(section).items():
        if is_typeddict(hint):
            tables[key] = _numbers_in(hint)
        elif {int, float, bool} & {hint, *get_args(hint)} and get_origin(hint) not in (list, dict):
            tables[key] = None
    return tables


FIGURES: Tables = {
    **{name: table for name, table in _numbers_in(Figures).items() if name not in _OF_SOME},
    "latency_ms": dict.fromkeys(LATENCIES, _numbers_in(Percentiles)),
    "faults": dict.fromkeys(KINDS, _numbers_in(FaultCost)),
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


def judge(report: Figures, limits: Sequence[Limit]) -> list[LimitResult]:
    """The report's `budget` section."""
    patients: Mapping[str, Figures]
    patients = report.get("patients") or {str(report["data"]["patient"]): report}
    results = []
    for limit in limits:
        names = [limit.keys]
        if limit.keys[:2] == ("patients", EVERY_PATIENT):
            names = [("patients", name, *limit.keys[2:]) for name in patients]
        for keys in names:
            value = number_at({**report, "patients": patients}, keys)
            results.append(_result(".".join(keys), limit, value))
    return results


def _limits(path: Path, table: object, known: Tables, above: tuple[str, ...]) -> Iterator[Limit]:
    for given, value in folded(_table(path, table, above), path).items():
        key = given.replace("_", "-") if above[-1:] == ("faults",) else given
        kind = re.sub(r"-\d+$", "", key) if above[-1:] == ("faults",) else key
        if kind not in known:
            names = [".".join((*above, name)) for name in known]
            raise unknown_key(path, ".".join((*above, key)), names)
        if (below := known[kind]) is None:
            yield _limit(path, (*above, key), value)
        else:
            yield from _limits(path, value, below, (*above, key))


def _table(path: Path, value: object, keys: tuple[str, ...]) -> dict[str, object]:
    if not isinstance(value, dict):
        name = ".".join(keys)
        raise InputError(f"{path}: {name} is a table of figures.\nName one of them under [{name}].")
    return value


def _limit(path: Path, keys: tuple[str, ...], value: object) -> Limit:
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


def look_up(report: object, keys: Sequence[str]) -> object:
    """None where the report has no such key, in any case of its letters."""
    for key in keys:
        table = report if isinstance(report, dict) else {}
        spellings = {name.lower(): item for name, item in table.items()}
        report = table.get(key, spellings.get(key.lower()))
    return report


def number_at(report: object, keys: Sequence[str]) -> float | None:
    value = look_up(report, keys)
    return value if isinstance(value, int | float) and math.isfinite(value) else None


def _result(figure: str, limit: Limit, value: float | None) -> LimitResult:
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
    return LimitResult(
        figure=figure, min=limit.low, max=limit.high, value=value, passed=passed, text=text
    )


def _text(number: float) -> str:
    return str(number).lower() if isinstance(number, int) else f"{number:.8g}"
