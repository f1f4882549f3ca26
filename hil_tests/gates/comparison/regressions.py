"""Which differences between two reports are more than noise."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.system.formats import Format
from hil_tests.gates.comparison.changes import changed_false_alarms, changed_seizures
from hil_tests.gates.comparison.stored import StoredReport, read_report
from hil_tests.schema import ComparedFigure, Comparison

FORMAT = Format("comparison", 1)

_SIGNIFICANCE = 0.05
_MISSED_FOUND = ("missed", "found")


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


def compare_reports(path_a: Path, path_b: Path) -> Comparison:
    a, b = read_report(path_a), read_report(path_b)
    seizures = list(changed_seizures(a.records, b.records))
    false_alarms = list(changed_false_alarms(a.records, b.records))
    tally = Counter(item["change"] for item in (*seizures, *false_alarms))
    alike = a.records.keys() == b.records.keys()
    notes = []
    if not alike:
        shared = len(a.records.keys() & b.records.keys())
        notes.append(
            f"The reports share {shared} record(s): only the events there are judged."
            if shared
            else "The reports share no record, so the detector was not judged."
        )
    rules = _detection_rules(a, b, tally, alike) | _device_rules(a, b, notes)
    if a.lists_parts or b.lists_parts:
        notes.append(
            "An earlier release timed each part of a long seizure, so delay is not judged."
        )
        rules["events.delay_s_median"] = None
    figures = [
        ComparedFigure(figure=name, a=x, b=y, verdict=_verdict(rule, x, y))
        for name, rule in rules.items()
        for x, y in [(a.number(name), b.number(name))]
        if (x, y) != (None, None)
    ]
    regressions = [figure["figure"] for figure in figures if figure["verdict"] == "worse"]
    # One patient's gain does not make up for another's loss.
    lost, won = (Counter(s["patient"] for s in seizures if s["change"] == c) for c in _MISSED_FOUND)
    if lost - won and "events.detected" not in regressions:
        regressions.append("events.detected")
    if not alike and tally["new"] - tally["gone"] > _chance(tally["new"] + tally["gone"]):
        regressions.append("events.false_alarms")
    if a.sound and not b.sound:
        regressions.append("the device's checks")
    return {
        "format": str(FORMAT),
        "a": {"path": str(path_a), **_setting(a)},
        "b": {"path": str(path_b), **_setting(b)},
        "figures": figures,
        "seizures": seizures,
        "false_alarms": false_alarms,
        "regressions": regressions,
        "notes": notes,
    }


def _detection_rules(
    a: StoredReport, b: StoredReport, tally: Counter[str], alike: bool
) -> dict[str, Noise | None]:
    more = abs(b.false_alarms - a.false_alarms)
    seizure_s = sum(s.end_s - s.start_s for r in a.records.values() for s in r.seizures)
    background_s = (a.number("windows.count") or 0) - seizure_s
    variance = sum(
        (share := a.number(f"windows.{name}") or 0) * (1 - share) / max(count, 1)
        for name, count in (("sensitivity", seizure_s), ("specificity", background_s))
    )
    rules: dict[str, Noise | None] = {
        "events.detected": Noise(0, sign=-1),
        "events.sensitivity": None,
        "events.false_alarms": Noise(_chance(max(tally["new"] + tally["gone"], more))),
        "events.false_alarms_per_day": None,
        "events.false_alarms_per_day_upper": None,
        "events.hours": None,
        "events.delay_s_median": Noise(1.5),
        "events.early_alarms": None,
        # An alarm that stays on finds every seizure, and merges its false alarms into few.
        "events.alarm_share_outside_seizures": Noise(0.05, 2),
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


def _device_rules(a: StoredReport, b: StoredReport, notes: list[str]) -> dict[str, Noise | None]:
    rules = dict(_DEVICE_RULES)
    if a.at("link.speed") == b.at("link.speed") == "max":
        rules |= _QUEUED
    line = ("link.speed", "target.paced", "target.baud")
    if a.at("link") and b.at("link") and any(a.at(name) != b.at(name) for name in line):
        notes.append("The speed or the line differs, so times are shown but not judged.")
        rules |= {name: None for name in rules if name.startswith(("latency_ms", "timing"))}
    return rules


def _verdict(rule: Noise | None, a: float | None, b: float | None) -> str | None:
    return None if rule is None or a is None or b is None else rule.judge(a, b)


def _setting(report: StoredReport) -> dict[str, object]:
    faults = report.at("faults")
    names = ", ".join(faults) if isinstance(faults, dict) else ""
    return {**{name: report.at(name) for name in _SETTING}, "faults": names or None}
