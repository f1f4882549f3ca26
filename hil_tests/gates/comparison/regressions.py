"""Which differences between two reports are more than noise."""

import json
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edge_runtime.system.files import require_file
from edge_runtime.system.text import decode
from firmware_bridge.errors import InputError
from hil_tests.gates.comparison.changes import (
    Records,
    changed_false_alarms,
    changed_seizures,
    records_of,
)
from hil_tests.gates.junit import JUNIT_FILE, ended_in_error

FORMAT = "ictalink-comparison/1"

_READS = "ictalink-report/1"
_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Noise:
    """A figure may rise by `floor`, and also to `ratio` times itself. `sign` -1 is for a fall."""

    floor: float
    ratio: float = 1
    sign: int = 1

    def judge(self, a: float, b: float) -> str:
        if abs(b - a) <= max(self.floor, min(abs(a), abs(b)) * (self.ratio - 1)):
            return "same"
        return "worse" if (b - a) * self.sign > 0 else "better"


_ON_THE_DEVICE = Noise(0.25, 2)
_DEVICE_RULES: dict[str, Noise | None] = {
    "latency_ms.features.p50": _ON_THE_DEVICE,
    "latency_ms.inference.p50": _ON_THE_DEVICE,
    "latency_ms.sample_to_decision.p50": Noise(3, 2),
    "latency_ms.sample_to_decision.p99": Noise(25, 3),
    "timing.deadlines_missed": Noise(2, 1.5),
    "memory_mb.rss_peak": Noise(3, 1.1),
    "memory_mb.rss_growth": Noise(1.5),
    "system.cpu_percent_real_time": None,
    "system.temperature_c": None,
    "system.power_w": None,
    "link.samples_lost": Noise(0),
    "parity.windows_missing": Noise(0),
    "model.tflite_bytes": None,
}
# At full speed the round trip is mostly a queue, whose length depends on which end is faster.
_QUEUED = {"latency_ms.sample_to_decision.p50": Noise(40, 5)}
_QUEUED["latency_ms.sample_to_decision.p99"] = Noise(100, 5)
_SETTING = (
    *("model.name", "model.bundle_sha256", "target.kind", "target.board", "target.machine"),
    *("target.engine", "target.provider", "target.baud", "target.paced", "link.speed"),
    *("data.kind", "data.hours", "events.seizures"),
)


def compare_reports(path_a: Path, path_b: Path) -> dict[str, Any]:
    (a, records_a), (b, records_b) = _read(path_a), _read(path_b)
    seizures = list(changed_seizures(records_a, records_b))
    false_alarms = list(changed_false_alarms(records_a, records_b))
    tally = Counter(item["change"] for item in seizures + false_alarms)
    alike = records_a.keys() == records_b.keys()
    notes = []
    if not alike:
        shared = len(records_a.keys() & records_b.keys())
        notes.append(f"The reports share {shared} record(s): only the events there are judged.")
    rules = _detection_rules(a, b, records_a, tally, alike) | _device_rules(a, b, notes)
    figures = [
        {"figure": name, "a": x, "b": y, "verdict": _verdict(rule, x, y)}
        for name, rule in rules.items()
        for x, y in [(_number(a, name), _number(b, name))]
        if (x, y) != (None, None)
    ]
    regressions = [figure["figure"] for figure in figures if figure["verdict"] == "worse"]
    if not alike and tally["missed"] > tally["found"]:
        regressions.append("events.detected")
    if not alike and tally["new"] - tally["gone"] > _chance(tally["new"] + tally["gone"]):
        regressions.append("events.false_alarms")
    if _sound(a) and not _sound(b):
        regressions.append("the device's checks")
    return {
        "format": FORMAT,
        "a": {"path": str(path_a), **_setting(a)},
        "b": {"path": str(path_b), **_setting(b)},
        "figures": figures,
        "seizures": seizures,
        "false_alarms": false_alarms,
        "regressions": regressions,
        "notes": notes,
    }


def _read(path: Path) -> tuple[dict[str, Any], Records]:
    if path.is_dir():
        if ended_in_error(path):
            raise InputError(
                f"the last replay into {path} ended in an error, which {JUNIT_FILE} holds, so any "
                f"report there is an earlier one.\nReplay again, or name {path / 'report.json'}."
            )
        path /= "report.json"
    require_file(path)
    try:
        report = json.loads(decode(path.read_bytes()))
        if (found := report["format"]) != _READS:
            raise ValueError(f"its format is {found!r}")
        records = records_of(report)
        for _ in (*changed_seizures(records, records), *changed_false_alarms(records, records)):
            pass  # Whatever is malformed fails here, where the file can be named.
        int(report["events"]["false_alarms"]), _sound(report)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not a report that this release reads ({cause}).\n"
            "Name the report.json of `run`, `replay` or `evaluate`, or its folder."
        ) from error
    return report, records


def _detection_rules(
    a: dict[str, Any], b: dict[str, Any], records: Records, tally: Counter[str], alike: bool
) -> dict[str, Noise | None]:
    more = abs(b["events"]["false_alarms"] - a["events"]["false_alarms"])
    seizure_s = sum(s["end_s"] - s["start_s"] for r in records.values() for s in r["seizures"])
    background_s = (_number(a, "windows.count") or 0) - seizure_s
    variance = sum(
        (share := _number(a, f"windows.{name}") or 0) * (1 - share) / max(count, 1)
        for name, count in (("sensitivity", seizure_s), ("specificity", background_s))
    )
    rules: dict[str, Noise | None] = {
        "events.detected": Noise(0, sign=-1),
        "events.sensitivity": None,
        "events.false_alarms": Noise(_chance(max(tally["new"] + tally["gone"], more))),
        "events.false_alarms_per_day": None,
        "events.delay_s_median": Noise(1.5),
        # Two standard errors of the mean of the two shares.
        "windows.balanced_accuracy": Noise(max(math.sqrt(abs(variance)), 0.01), sign=-1),
        "windows.auroc": None,
    }
    return rules if alike else dict.fromkeys(rules)


def _chance(changes: int) -> int:
    """The largest excess of new over vanished false alarms that a sign test puts down to chance."""
    tail = 0.0
    for new in range(changes, -1, -1):
        ways = math.lgamma(changes + 1) - math.lgamma(new + 1) - math.lgamma(changes - new + 1)
        if (tail := tail + math.exp(ways - changes * math.log(2))) > _SIGNIFICANCE:
            break
    return 2 * new - changes


def _device_rules(
    a: dict[str, Any], b: dict[str, Any], notes: list[str]
) -> dict[str, Noise | None]:
    rules = dict(_DEVICE_RULES)
    if _at(a, "link.speed") == _at(b, "link.speed") == "max":
        rules |= _QUEUED
    line = ("link.speed", "target.paced", "target.baud")
    if "link" in a and "link" in b and any(_at(a, name) != _at(b, name) for name in line):
        notes.append("The speed or the line differs, so times are shown but not judged.")
        rules |= {name: None for name in rules if name.startswith(("latency_ms", "timing"))}
    return rules


def _verdict(rule: Noise | None, a: float | None, b: float | None) -> str | None:
    return None if rule is None or a is None or b is None else rule.judge(a, b)


def _sound(report: dict[str, Any]) -> bool:
    """By the checks of the device. Those of a budget are named after a figure."""
    checks = _at(report, "verdict.checks") or ()
    return all(check["passed"] for check in checks if "." not in check["name"])


def _setting(report: dict[str, Any]) -> dict[str, Any]:
    faults = report.get("faults")
    names = ", ".join(faults) if isinstance(faults, dict) else ""
    return {**{name: _at(report, name) for name in _SETTING}, "faults": names or None}


def _number(report: dict[str, Any], name: str) -> float | None:
    if name == "link.samples_lost":  # A report of the first release has only these two.
        sent, received = (_number(report, f"link.samples_{x}") for x in ("sent", "received"))
        return None if sent is None or received is None else sent - received
    value = _at(report, name)
    return value if isinstance(value, int | float) and math.isfinite(value) else None


def _at(report: Any, name: str) -> Any:
    for key in name.split("."):
        report = report.get(key) if isinstance(report, dict) else None
    return report
