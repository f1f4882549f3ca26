"""Budgets: limits on the figures of a report, from a TOML file. See docs/bench/budgets.md."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args, get_origin, get_type_hints, is_typeddict

from edge_runtime.system.toml_files import folded, read_toml, unknown_key
from firmware_bridge.errors import InputError
from hil_tests.faults.kinds import KINDS
from hil_tests.replay.conditions import Conditions
from hil_tests.replay.results import LATENCIES
from hil_tests.schema import ASPECTS, FaultCost, Figures, LimitResult, Percentiles
from ictalink_train.data.dataset import listing

EVERY_PATIENT = "*"

_OF_SOME = Figures.__optional_keys__
_JUDGED_BY_A_MIN = {
    "events.sensitivity": ASPECTS[:1],
    "events.detected": ASPECTS[:1],
    "windows.sensitivity": ASPECTS[:1],
    "windows.specificity": ASPECTS[1:],
    "windows.balanced_accuracy": ASPECTS,
}
_OF_A_DEVICE = ("target", "latency_ms", "memory_mb", "system")
_OF_A_STREAM = ("timing", "link", "parity", "faults")
_RATES = ("realtime_factor", "compression_ratio", "samples_intact")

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
    path: Path

    @property
    def patient(self) -> str | None:
        return self.keys[1] if self.keys[0] == "patients" else None

    @property
    def figure(self) -> tuple[str, ...]:
        """The keys within a patient's report."""
        return self.keys if self.patient is None else self.keys[2:]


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


def require_testable(
    limits: Sequence[Limit], conditions: Conditions, patients: Sequence[str]
) -> None:
    """Refuse now a limit on what this replay will not have, rather than fail it hours later."""
    labels = [fault.label for fault in conditions.faults]
    for limit in limits:
        start = f"{limit.path} limits {'.'.join(limit.keys)}, but"
        if limit.patient is not None and not any(limits_of(name, [limit]) for name in patients):
            raise InputError(
                f"{start} this replay is of {listing(patients)}.\n"
                'Correct the name, or write [patients."*"] for every patient.'
            )
        if limit.figure[0] == "faults" and (label := limit.figure[1]) not in labels:
            raise InputError(
                f"{start} this replay injects {listing(labels) if labels else 'no fault'}.\n"
                f"Add --fault {_kind_of(label)}, or take the limit out."
            )
        if limit.figure[:2] == ("faults", "bursts") and math.isinf(conditions.speed):
            raise InputError(f"{start} at full speed no frame waits for a burst.\nGive --speed 1.")


def limits_of(patient: str, limits: Sequence[Limit]) -> list[Limit]:
    """Those that name the patient, or every patient."""
    names = EVERY_PATIENT, patient.lower()
    return [limit for limit in limits if (limit.patient or "").lower() in names]


def unjudged(limits: Sequence[Limit], patients: Sequence[str]) -> list[str]:
    """The ASPECTS that no limit covers, for one of the patients at least."""
    shared = [limit for limit in limits if limit.patient is None]
    covered = [
        {aspect for limit in (*shared, *limits_of(name, limits)) for aspect in _aspects(limit)}
        for name in patients
    ]
    return [aspect for aspect in ASPECTS if not all(aspect in own for own in covered)]


def judge(report: Figures, limits: Sequence[Limit]) -> list[LimitResult]:
    """The report's `budget` section."""
    patients: Mapping[str, Figures]
    patients = report.get("patients") or {str(report["data"]["patient"]): report}
    results = []
    for limit in (each for given in limits for each in _for_each_fault(given, limits, report)):
        if limit.patient is None:
            results += _results(limit, report)
            continue
        for name in patients if limit.patient == EVERY_PATIENT else [limit.patient]:
            results += _results(limit, look_up(patients, [name]), f"patients.{name}.")
    return results


def _for_each_fault(limit: Limit, limits: Sequence[Limit], report: Figures) -> Iterator[Limit]:
    """A limit on a kind of fault also holds for a second of that kind, unless that has its own."""
    yield limit
    section, kind, *rest = limit.figure
    for label in report["faults"] if section == "faults" else ():
        keys = (*limit.keys[: -len(limit.figure)], section, label, *rest)
        if _kind_of(label) == kind and all(keys != other.keys for other in limits):
            yield replace(limit, keys=keys)


def _aspects(limit: Limit) -> tuple[str, ...]:
    name = ".".join(limit.figure)
    if name.startswith("events.false_alarms"):
        return ASPECTS[1:] if limit.high is not None else ()
    return _JUDGED_BY_A_MIN.get(name, ()) if (limit.low or 0) > 0 else ()


def _results(limit: Limit, report: object, prefix: str = "") -> list[LimitResult]:
    """The pooled one, and each device's breach: pooling must not hide one slow board.

    But none has to reach the min of a count alone, or to be struck by each fault.
    """
    results, devices = [_result(limit, report, prefix)], look_up(report, ["devices"])
    section, key = limit.figure[:2]
    if section in _OF_A_STREAM and key not in _RATES:
        limit = replace(limit, low=None)
    if section not in (*_OF_A_DEVICE, *_OF_A_STREAM) or limit.low is limit.high is None:
        return results
    for name, device in devices.items() if isinstance(devices, dict) else ():
        own = _result(limit, device, f"{prefix}devices.{name}.")
        if not own["passed"] and (own["value"] is not None or section != "faults"):
            results.append(own)
    return results


def _kind_of(label: str) -> str:
    return re.sub(r"-\d+$", "", label)


def _limits(path: Path, table: object, known: Tables, above: tuple[str, ...]) -> Iterator[Limit]:
    for given, value in folded(_table(path, table, above), path).items():
        key = given.replace("_", "-") if above[-1:] == ("faults",) else given
        kind = _kind_of(key) if above[-1:] == ("faults",) else key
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
    return Limit(keys, bounds.get("min"), bounds.get("max"), path)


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


def _result(limit: Limit, report: object, prefix: str = "") -> LimitResult:
    keys = limit.figure
    figure, value, why = prefix + ".".join(keys), number_at(report, keys), ""
    if keys[0] == "faults" and keys[2] != "hits" and number_at(report, (*keys[:2], "hits")) == 0:
        value, why = None, ", since the fault never struck"
    bounds = {"min": limit.low, "max": limit.high}
    wanted = " and ".join(f"{side} {_text(n)}" for side, n in bounds.items() if n is not None)
    passed = value is not None
    if value is None:
        text = f"{figure} is undefined{why}, and the budget has {wanted}"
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
