"""The seizures and false alarms that differ between two reports."""

from collections.abc import Iterator
from typing import Any

Records = dict[tuple[str, str], dict[str, Any]]

_SAME_ONSET_S = 5  # A drifting clock moves a label a little.
_SAME_DELAY_S = 0.5


def records_of(report: dict[str, Any]) -> Records:
    """By patient and name, from a replay's report or an evaluation's."""
    patients = report.get("patients") or {report["data"].get("patient"): report}
    return {
        (name, record["name"]): record
        for name, patient in patients.items()
        for record in patient.get("records", ())
    }


def changed_seizures(a: Records, b: Records) -> Iterator[dict[str, Any]]:
    for key in (key for key in a if key in b):
        for before in a[key]["seizures"]:
            near = (s for s in b[key]["seizures"] if _close(s["start_s"], before["start_s"]))
            if (after := next(near, None)) is not None and (change := _change(before, after)):
                where = {"patient": key[0], "record": key[1], "start_s": before["start_s"]}
                delays = {"delay_s_a": before["delay_s"], "delay_s_b": after["delay_s"]}
                yield {**where, "change": change, **delays}


def changed_false_alarms(a: Records, b: Records) -> Iterator[dict[str, Any]]:
    for key in (key for key in a if key in b):
        for change, here, there in (("new", b, a), ("gone", a, b)):
            for start_s, end_s in here[key]["false_alarms"]:
                if not any(x <= end_s and start_s <= y for x, y in there[key]["false_alarms"]):
                    where = {"patient": key[0], "record": key[1]}
                    yield {**where, "start_s": start_s, "end_s": end_s, "change": change}


def _close(x: float, y: float) -> bool:
    return abs(x - y) <= _SAME_ONSET_S


def _change(before: dict[str, Any], after: dict[str, Any]) -> str | None:
    was, now = before["delay_s"], after["delay_s"]
    if was is None or now is None:
        return None if was == now else "missed" if now is None else "found"
    return None if abs(now - was) <= _SAME_DELAY_S else "later" if now > was else "earlier"
