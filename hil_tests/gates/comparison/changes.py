"""The seizures and false alarms that differ between two reports."""

from collections.abc import Iterator
from dataclasses import dataclass

from edge_runtime.detection.alarm import Span
from hil_tests.schema import FalseAlarmChange, SeizureChange

_SAME_ONSET_S = 5  # A drifting clock moves a label a little.
_SAME_DELAY_S = 0.5


@dataclass(frozen=True)
class Seizure:
    start_s: float
    end_s: float
    delay_s: float | None


@dataclass(frozen=True)
class Record:
    """As much of a record as the reports of every release hold."""

    name: str
    seizures: tuple[Seizure, ...]
    false_alarms: tuple[Span, ...]


Records = dict[tuple[str | None, str], Record]
"""By patient and name."""


def changed_seizures(a: Records, b: Records) -> Iterator[SeizureChange]:
    for key in (key for key in a if key in b):
        for before in a[key].seizures:
            near = (s for s in b[key].seizures if abs(s.start_s - before.start_s) <= _SAME_ONSET_S)
            if (after := next(near, None)) and (change := _change(before.delay_s, after.delay_s)):
                yield {
                    "patient": key[0],
                    "record": key[1],
                    "start_s": before.start_s,
                    "change": change,
                    "delay_s_a": before.delay_s,
                    "delay_s_b": after.delay_s,
                }


def changed_false_alarms(a: Records, b: Records) -> Iterator[FalseAlarmChange]:
    for patient, name in (key for key in a if key in b):
        before, after = a[patient, name].false_alarms, b[patient, name].false_alarms
        for change, here, there in (("new", after, before), ("gone", before, after)):
            for start_s, end_s in _unmatched(here, there):
                yield FalseAlarmChange(
                    patient=patient, record=name, start_s=start_s, end_s=end_s, change=change
                )


def _unmatched(spans: tuple[Span, ...], others: tuple[Span, ...]) -> list[Span]:
    return [(a, b) for a, b in spans if not any(x <= b and a <= y for x, y in others)]


def _change(was: float | None, now: float | None) -> str | None:
    if was is None or now is None:
        return None if was == now else "missed" if now is None else "found"
    return None if abs(now - was) <= _SAME_DELAY_S else "later" if now > was else "earlier"
